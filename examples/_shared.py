"""What the papers' examples share: their options, their tables and their figures."""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure


def options(description: str, quick: str = "no effect: this example is always short") -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, help="a folder for the figures")
    parser.add_argument("--quick", action="store_true", help=quick)
    return parser.parse_args()


def show(title: str, columns: list[str], rows: dict, digits: int = 4) -> None:
    """Print a table whose `rows` give, by label, the printed values and ours under each name."""
    table = pd.concat({label: pd.DataFrame(row, columns).T for label, row in rows.items()})
    text = table.astype(float).to_string(float_format=f"{{:.{digits}g}}".format, na_rep="-")
    print(f"{title}\n{text}\n")


def save(figures: dict[str, Figure], out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png", dpi=80)
