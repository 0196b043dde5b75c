"""A gamma mixture on a large lattice, condensed to a short one so that a search for a quantile is cheap.

The components differ in one number z only, and a component's cdf is a smooth function of it. So each weight
is shared among eight neighbouring points of an even grid, by the coefficients of Lagrange interpolation. A
sum over the grid then equals the sum of the interpolated cdf over the nodes.

Where neighbouring nodes differ in z by more than a component's spread, they leave a ripple in the cdf. The
true law of z is smooth there, so a low-pass filter takes the ripple out and leaves the law.
"""

import math
from dataclasses import KW_ONLY
from functools import cache
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from srmjax_kernels._laws.mixture import Weights
from srmjax_kernels._numerics.elementary import log1p, polynomial
from srmjax_kernels._numerics.pytree import pytree

_ORDER = 8
OFFSETS = np.arange(_ORDER) + 1 - _ORDER // 2  # of the points that serve the cell from 0 to 1
LAGRANGE = np.linalg.inv(np.vander(OFFSETS, increasing=True))  # [power, point]
_REMAINDER = abs(np.prod(0.5 - OFFSETS)) / math.factorial(_ORDER)  # times a difference of that order
_TILE = 8  # outer nodes spread at once, so that their shares stay in cache
_ENDS = np.array([-OFFSETS[0], -OFFSETS[-1] - 1])  # the first and last points that have all their neighbours
_SPREADS, _MARGIN = 7.0, 4.0  # the grid's reach: in standard deviations of z, and then in its units
# From the four sub-lattices of even and odd nodes, to their sum and its three alternating sums.
_SIGNS = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]])


@pytree
class Bins(Weights):
    """Signed weights on evenly spaced `points`. Nodes beyond the grid count as if they were at its ends."""

    _: KW_ONLY
    points: Float[Array, " bins"]
    doubt: Array  # how far the lattice and the filter may put the cdf off, near the quantile

    @classmethod
    def near(cls, q: Array, nodes: Weights, z: Array, shape: Array, size: int) -> Self:
        """For the quantile q. A component's cdf rises over about one unit of z, like a log-gamma law's."""
        points = _grid(nodes, z, size)
        step = points[1] - points[0]
        # The transform is periodic, so padding keeps what a filter smears past one end away from the other.
        pad, sums = size // 2, _SIGNS @ _spread(nodes, (z - points[0]) / step, size)
        spectra, angles = (
            jnp.fft.rfft(jnp.pad(sums, [(0, 0), (pad, pad)])),
            np.fft.rfftfreq(2 * size) * math.tau,
        )

        # Each frequency's part in the cdf, at about the quantile.
        damped = spectra * jnp.exp(-shape / 2 * log1p((angles / step) ** 2 / shape))
        place = jnp.argmax(jnp.cumsum(jnp.fft.irfft(damped[0])) >= q)
        n, turns = np.arange(1, size + 1), jnp.asarray(np.exp(1j * np.pi * np.arange(2 * size) / size))
        waves = damped[:, 1:] * (turns[n * place % (2 * size)] - 1) * (1 / (np.pi * n))

        # A filter's error is its last band, and the ripple that it passes. That is as the ripple that every
        # other node would leave under half the cut-off, raised to a power.
        gains, last_bands, halved = _filters(size)
        tail = jnp.minimum(q, 1 - q)
        ripples = _amplitudes(waves[1:], halved).sum(axis=0) / tail
        doubts = 2 * (_amplitudes(waves[0], last_bands) + tail * ripples**2 * jnp.sqrt(ripples))
        best = jnp.argmin(doubts)
        before, values, after = jnp.split(
            jnp.fft.irfft(spectra[0] * jnp.asarray(gains)[best]), [pad, pad + size]
        )
        values = values.at[_ENDS].add(jnp.stack([before.sum(), after.sum()]))
        return cls(values, points=points, doubt=doubts[best])

    def estimate(self, f: Array) -> tuple[Array, Array]:
        """For each component's probability f. An error below TOLERANCE leaves the tail five digits."""
        terms = ((-1) ** i * math.comb(_ORDER, i) * f[i : len(f) - _ORDER + i] for i in range(_ORDER + 1))
        difference = sum(terms)  # jnp.diff is slow
        mean, remainders = self.mean(f), _REMAINDER * self.values[_ORDER // 2 : -_ORDER // 2] * difference
        between = jnp.abs(remainders.sum()) + jnp.abs(remainders).sum() / 16  # most of them cancel
        beyond = jnp.abs(self.values[_ENDS]) @ jnp.abs(jnp.minimum(f, 1 - f)[_ENDS])
        return mean, jnp.sqrt((self.doubt + between + beyond) / jnp.abs(jnp.minimum(mean, 1 - mean))) / 30


def _amplitudes(waves: Array, gains: np.ndarray) -> Array:
    """|waves @ gain| for each of the gains, in real arithmetic, which XLA runs several times as fast."""
    return jnp.sqrt((waves.real @ gains.T) ** 2 + (waves.imag @ gains.T) ** 2)


def _grid(nodes: Weights, z: Array, size: int) -> Array:
    """Points that cover the law of z. A third of the lattice shows that well enough."""
    weights, z = (x.reshape(-1, nodes.grid[-1])[::3].ravel() for x in (nodes.values, z))
    centre = weights @ z / weights.sum()
    reach = _SPREADS * jnp.sqrt(weights @ (z - centre) ** 2 / weights.sum()) + _MARGIN
    used = jnp.where(weights > 1e-14, z, centre)
    first, last = jnp.maximum(centre - reach, used.min()), jnp.minimum(centre + reach, used.max())
    return jnp.linspace(first - _MARGIN, last + _MARGIN, size)


def _spread(nodes: Weights, places: Array, size: int) -> Float[Array, "4 bins"]:
    """The weights on the grid, for each sub-lattice. `places` are in steps from its first point."""
    outer, inner = np.indices((_TILE, nodes.grid[1]), np.int32).reshape(2, -1) % 2
    windows = lax.ScatterDimensionNumbers((1,), (), (0,))

    def add(sums: Array, tile: tuple[Array, Array]) -> tuple[Array, None]:
        weights, places = tile
        cells = jnp.floor(places)
        shares = weights[:, None] * polynomial(list(LAGRANGE), (places - cells)[:, None])
        firsts = cells.astype(jnp.int32) + (size * (2 * outer + inner) + int(OFFSETS[0]))
        return lax.scatter_add(sums, firsts[:, None], shares, windows, mode="promise_in_bounds"), None

    places = jnp.fmin(jnp.fmax(places, _ENDS[0]), size + _ENDS[1])
    tiles = nodes.values.reshape(-1, len(outer)), places.reshape(-1, len(outer))
    return lax.scan(add, jnp.zeros(4 * size), tiles)[0].reshape(4, size)


@cache
def _filters(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[cut-offs, frequencies]: each filter's gain, that of its last band, and that of half its cut-off.

    The last filter passes everything. The other two arrays leave out frequency 0.
    """
    cuts, frequencies = np.append(np.geomspace(12, size, 23), np.inf)[:, None], np.arange(size + 1)

    def gain(cut: np.ndarray) -> np.ndarray:
        return np.exp(-((frequencies / cut) ** 8) * math.log(2))

    return gain(cuts), (gain(cuts) - gain(0.85 * cuts))[:, 1:], gain(cuts / 2)[:, 1:]
