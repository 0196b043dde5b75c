"""What the fuzzer found, and tables of known names over any cells, which bytes at random seldom make."""

import random

import pytest

from tests.fuzz import targets

NAMES = (
    "Week Month Year Date Created Time FT FN IF TTF Start End From To Length Bugs Failure fault FC CFC Total "
    "High Low P1 P2 Qty n indicator Event c Censored Status Type Labels Severity Component System Release "
    "Summary Key Updated pull_request Rig Hours"
)
KINDS = [
    "0 1",
    "0 1 2 3 5 8",
    "1 2 3 4 12 52",
    "0.5 -3 1e99 1e400 1e-320 nan 7",
    "2024-01-01 2024-01-08 2024-02-01 2024-02-29 1900-01-01 2199-12-31",
    "2024-01-01T09:00Z 2024-01-02T09:00+09:00 2024-03-01T00:00-12:00",
    "Jan Feb Mar Dec Jan-24 2024-W05",
    "1:30:00 26:00:00 2h -1:00:00",
    "start end fail censored F S E",
    "High Major A B bug Task Duplicate Total",
]


def random_table(rng):
    size, names = rng.randint(1, 8), rng.sample(NAMES.split(), rng.randint(1, 4))
    columns = []
    for _ in names:
        cells = rng.choices(rng.choice(KINDS + KINDS[:3] * 3).split(), k=size)
        cells = sorted(cells, key=lambda cell: (len(cell), cell)) if rng.random() < 0.5 else cells
        columns.append([rng.choice(["", "x"]) if rng.random() < 0.03 else cell for cell in cells])
    rows = "\n".join(map(",".join, [names, *zip(*columns, strict=True)]))
    return bytes([rng.randrange(len(targets.CHOICES)) * (rng.random() < 0.7)]) + rows.encode()


@pytest.mark.parametrize("seed", range(4))
def test_any_table_gives_data_or_our_own_error(seed):
    rng = random.Random(seed)
    for _ in range(1000):
        targets.readers(random_table(rng))


@pytest.mark.parametrize("content", [b"\4time,fault,indicator\n9,0,1\n12,0,1"])
def test_findings_in_the_readers(content):
    targets.readers(content)
