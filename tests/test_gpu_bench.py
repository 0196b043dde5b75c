"""The measure by which a GPU's answers are compared with the CPU's."""

import numpy as np
import pytest

from bench.gpu.against_cpu import difference

EXPECTED = np.array([[100.0, 0.0], [200.0, 50.0], [np.inf, 50.0]])


@pytest.mark.parametrize(
    ("place", "value", "off"),
    [
        ((0, 0), 100, 0),
        ((0, 0), 101, 0.01),
        ((0, 1), 0.1, 0.2),
        ((1, 1), np.nan, np.inf),
        ((2, 0), 1e9, np.inf),
    ],
)
def test_difference(place, value, off):
    found = EXPECTED.copy()
    found[place] = value
    assert difference(found, EXPECTED) == pytest.approx(off)
