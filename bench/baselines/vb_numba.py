"""VB2 for Goel-Okumoto on counts in unit intervals, tuned for Numba.

Equal widths reduce a data set to two numbers. The log gammas come from tables shared by the batch, and
each fixed point starts from an extrapolation of those before it, so one Newton step usually ends it.
"""

import math

import numba
import numpy as np


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def posterior_means(counts, a, b, c, d, n_max):
    """[rows, 2] means of omega and the rate, under Gamma(a, b) and Gamma(c, d) priors."""
    rows, end = counts.shape
    by_total, log_factorial = np.empty(n_max + 1), np.empty(n_max + 1)
    for n in range(n_max + 1):
        shape = c + n
        by_total[n] = (
            math.lgamma(a + n) - n * math.log1p(b) + math.lgamma(shape) + shape * (1 - math.log(shape))
        )
        log_factorial[n] = math.lgamma(n + 1)

    means = np.empty((rows, 2))
    for block in numba.prange(-(-rows // 256)):
        log_q, rates = np.empty(n_max + 1), np.empty(n_max + 1)
        for row in range(256 * block, min(256 * (block + 1), rows)):
            m, starts = 0, 0
            for j in range(end):
                m += counts[row, j]
                starts += j * counts[row, j]

            # The mean rate x solves x * exposure = c + m x / expm1(x), and 1 / x is nearly linear in N.
            before, top = 0.0, -1e300
            x = (c + m) / (d + starts + m / 2)
            for r in range(n_max - m + 1):
                exposure = d + starts + r * end
                for _ in range(50):
                    share = -math.expm1(-x)
                    slope = x / share - x
                    gradient = c + m * slope - x * exposure
                    step = gradient / (x * exposure - m * slope * (1 - x - slope))
                    if abs(step) < 1e-5:
                        break
                    x *= 1 + step
                peak = c * math.log(x) + m * math.log(share) - x * exposure + gradient * step / 2
                log_q[r], rates[r] = peak + by_total[m + r] - log_factorial[r], x * (1 + step)
                top = max(top, log_q[r])
                inverse = 1 / rates[r]
                x, before = 1 / (2 * inverse - before if r else inverse + end / (c + m)), inverse

            total = unfound = rate = 0.0
            for r in range(n_max - m + 1):
                weight = math.exp(log_q[r] - top)
                total += weight
                unfound += weight * r
                rate += weight * rates[r]
            means[row, 0], means[row, 1] = (a + m + unfound / total) / (b + 1), rate / total
    return means
