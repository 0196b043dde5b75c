"""The nonparametric Gibbs sampler in Numba, for failure times and a uniform prior on N.

It shares our savings: one pool of jumps for the whole path, and no exponential in the draw of N.
"""

import math

import numba
import numpy as np


@numba.njit(fastmath=True, inline="always")
def _path(random, levels, weight, low, m, epsilon):
    """-log(1 - F(end)), where `levels` holds the prior mass beyond each discovery, rising."""
    total = 0.0
    for later in range(len(levels)):
        total += random.standard_exponential() / (levels[later] + m + later)

    reach = math.log1p(2 / (epsilon * (low + max(m, 1))))
    gap = 1 / (weight - low)
    arrival = gap * random.standard_exponential()
    while arrival < reach:
        x, y = low + (weight - low) * random.random(), 2 / (math.exp(arrival) - 1)
        ahead = 0
        for level in levels:
            ahead += level < x
        z = y / (x + max(m + ahead, 1))
        u = random.random()
        # Most jumps are small, and pass by the squeeze alone.
        if z > epsilon and (u < 1 - y or u * -math.expm1(-z) < z * (1 + y / 2) * math.exp(-y)):
            total += z
        arrival += gap * random.standard_exponential()

    if m == 0:
        x = low * math.exp(random.standard_exponential())
        while x < levels[0]:
            z = random.standard_exponential() / x
            total += z if z > epsilon else 0.0
            x *= math.exp(random.standard_exponential())
    return total


@numba.njit(fastmath=True)
def gibbs(random, times, end, weight, rate, n_max, epsilon, chains, draws, warmup):
    """[chains, draws] of N."""
    k = len(times)
    levels, low = weight * np.exp(-rate * times[::-1]), weight * math.exp(-rate * end)
    ratios = np.arange(k + 1, n_max + 1) / np.arange(1, n_max - k + 1)
    cumulative, kept = np.ones(n_max - k + 1), np.empty((chains, draws))
    for chain in range(chains):
        m = random.integers(0, n_max - k + 1)
        for sweep in range(-warmup, draws):
            survival = math.exp(-_path(random, levels, weight, low, m, epsilon))
            term, last = 1.0, 0
            while last < n_max - k and term > 1e-17 * cumulative[last]:
                term *= ratios[last] * survival
                cumulative[last + 1] = cumulative[last] + term
                last += 1
            m = np.searchsorted(cumulative[: last + 1], random.random() * cumulative[last])
            if sweep >= 0:
                kept[chain, sweep] = k + m
    return kept
