"""Musa's 16 systems and the Tomcat modules, read from the pysrat package, and Apache's bug counts."""

import csv
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from srmjax import FailureCounts, FailureTimes

_SYSTEMS = [f"sys{n}" for n in (1, 2, 3, 4, 5, 6, "14c", 17, 27, 40)]
_SYSTEMS += [f"ss{n}" for n in ("1a", "1b", "1c", 2, 3, 4)]
MUSA = [system + suffix for system in _SYSTEMS for suffix in ("", "g")]
TOMCAT = ["catalina", "connector", "jasper", "servlets", "webapps"]


def _columns(path: str) -> dict[str, np.ndarray]:
    rows = list(csv.DictReader((files("pysrat") / "datasets" / path).read_text().splitlines()))
    return {
        name: np.array([float(row[name]) for row in rows])
        for name in ("time", "fault", "indicator")
        if name in rows[0]
    }


def musa(name: str) -> FailureTimes | FailureCounts:
    """A system's failure times ("sys17") or daily counts ("sys17g")."""
    table = _columns(f"musa/{name}.csv")
    ends = np.cumsum(table["time"])
    if name.endswith("g"):
        return FailureCounts(table["fault"], ends)
    return FailureTimes(ends[table["indicator"] == 1], end=ends[-1])


def tomcat(name: str) -> FailureCounts:
    """A module's monthly counts, with time in days."""
    table = _columns(f"smetrics/tomcat5_{name}.csv")
    return FailureCounts(table["fault"], np.cumsum(table["time"]))


def apache() -> dict[str, np.ndarray]:
    """Bugs in 50 equal periods, for each project ("kafka") and release ("kafka/0.8.1")."""
    return tracker_series(Path(__file__).with_name("apache.csv"))


def tracker_series(path: Path) -> dict[str, np.ndarray]:
    """From a file with no header and a line for each series: a name, the days in a period, and 50 counts."""
    series: dict[str, np.ndarray] = {}
    for number, cells in enumerate(csv.reader(path.read_text("utf-8-sig").splitlines()), 1):
        if not cells or cells[0].startswith("#"):
            continue
        name, *numbers = (cell.strip() for cell in cells)
        if len(numbers) != 51 or not all(cell.isdecimal() for cell in numbers):
            raise ValueError(f"line {number} of {path} needs a name, the days in a period, and 50 counts")
        if name in series:
            raise ValueError(f"line {number} of {path} repeats the name {name!r}: write, say, {name}/2")
        series[name] = np.array(numbers[1:], int)
    return series


def tomcat_metrics() -> pd.DataFrame:
    """A row of static metrics for each module, and for "tester" too."""
    return pd.read_csv(files("pysrat") / "datasets/smetrics/tomcat5_smetrics.csv", index_col=0)
