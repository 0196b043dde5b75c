"""Kuo and Yang's sampler for Goel-Okumoto on failure times, in Numba.

Each chain keeps its generator (SplitMix64) in a register. One polar pair of normals serves both gamma
variates, the squeeze avoids their logarithms, and the Poisson count comes by inversion.
"""

import math

import numpy as np
from numba import njit, prange, uint64

_inline = njit(fastmath=True, inline="always", error_model="numpy")


@_inline
def _uniform(state):
    state += uint64(0x9E3779B97F4A7C15)
    z = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return state, (np.int64((z ^ (z >> uint64(31))) >> uint64(11)) + 0.5) * 2.0**-53


@_inline
def _normals(state):
    while True:
        state, x = _uniform(state)
        state, y = _uniform(state)
        x, y = 2 * x - 1, 2 * y - 1
        square = x * x + y * y
        if square < 1:
            factor = math.sqrt(-2 * math.log(square) / square)
            return state, x * factor, y * factor


@_inline
def _gamma(state, d, c, z):
    while True:
        state, u = _uniform(state)
        v = (1 + c * z) ** 3
        if v > 0 and (u < 1 - 0.0331 * z**4 or math.log(u) < z * z / 2 + d * (1 - v + math.log(v))):
            return state, d * v
        state, z, _ = _normals(state)


@_inline
def _poisson(state, rate):
    state, u = _uniform(state)
    count, term = 0, math.exp(-rate)
    while u > term > 0:
        u, count = u - term, count + 1
        term *= rate / count
    return state, count


def _chains(m, total, end, a, b, c, d, chains, draws, warmup, seed):
    omegas, rates = np.empty((chains, draws)), np.empty((chains, draws))
    rate_d = c + m - 1 / 3
    rate_c, shrink = 1 / math.sqrt(9 * rate_d), 1 / (b + 1)
    for chain in prange(chains):
        state = (uint64(seed) + (uint64(chain) << uint64(32))) * uint64(0xD1342543DE82EF95)
        omega, rate = (a + m) * shrink, (c + m) / (d + total)
        for sweep in range(-warmup, draws):
            state, first, second = _normals(state)
            state, unfound = _poisson(state, omega * math.exp(-rate * end))
            omega_d = a + m + unfound - 1 / 3
            state, omega = _gamma(state, omega_d, 1 / math.sqrt(9 * omega_d), first)
            state, rate = _gamma(state, rate_d, rate_c, second)
            omega, rate = omega * shrink, rate / (d + total + unfound * end)
            if sweep >= 0:
                omegas[chain, sweep], rates[chain, sweep] = omega, rate
    return omegas, rates


one_thread = njit(fastmath=True, error_model="numpy")(_chains)
all_cores = njit(fastmath=True, error_model="numpy", parallel=True)(_chains)
