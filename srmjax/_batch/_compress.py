"""A Gauss rule for a set of failure times.

The likelihood sums a smooth function over the times. The n-point Gauss rule of their empirical
measure has positive weights and sums polynomials of degree 2n - 1 exactly, so with 64 points it
gives that sum to rounding, and a fit costs the same for a million failures as for a hundred.
"""

import numpy as np

from srmjax._validate import Floats


def gauss_rule(times: Floats, counts: np.ndarray, size: int) -> tuple[Floats, Floats]:
    """Nodes and weights for each row of positive, sorted times, by Golub and Welsch's method."""
    step = max(1, 2**16 // times.shape[1])
    parts = [_rule(times[i : i + step], counts[i : i + step], size) for i in range(0, len(times), step)]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _rule(times: Floats, counts: np.ndarray, size: int) -> tuple[Floats, Floats]:
    low = times[:, :1]
    high = np.maximum(np.where(counts > 0, times, 0).max(axis=1, keepdims=True), low * (1 + 1e-9))

    def position(t: Floats) -> Floats:
        # Curves bend on the scale of t or of log t, so give each half of [-1, 1].
        return np.log(t / low) / np.log(high / low) + (t - low) / (high - low) - 1

    # Lanczos' recurrence gives the Jacobi matrix. It stops by itself once ties exhaust the times.
    x, total = position(np.minimum(times, high)), counts.sum(axis=1, keepdims=True, dtype=np.float64)
    current, previous, below = np.sqrt(counts / np.maximum(total, 1)), np.zeros_like(x), np.zeros_like(total)
    jacobi = np.zeros((len(x), size + 1, size))
    for k in range(size):
        following = x * current - below * previous
        jacobi[:, k, k] = np.einsum("ij,ij->i", following, current)
        following -= jacobi[:, k, k, None] * current
        below = np.linalg.norm(following, axis=1, keepdims=True)
        below[below < 1e-10] = 0
        jacobi[:, k + 1, k] = below[:, 0]
        previous, current = current, following / np.where(below > 0, below, np.inf)
    nodes, vectors = np.linalg.eigh(jacobi[:, :size], "L")

    # `position` is convex in log t, so Newton's method closes in from above.
    t = np.broadcast_to(high, nodes.shape)
    for _ in range(12):
        t = t * np.exp((np.clip(nodes, -1, 1) - position(t)) / (1 / np.log(high / low) + t / (high - low)))
    weights = vectors[:, 0] ** 2
    return t, total * np.where(weights > 1e-20, weights, 0)
