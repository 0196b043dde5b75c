"""The tails of the normal law, in operations that vectorise."""

import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from srmjax_kernels._numerics.elementary import log, log1p, polynomial
from srmjax_kernels._numerics.gradients import with_derivative

# The polynomial in t = 2u - 1, u = 4 / (4 + z), that meets erfcx(z) / u at 22 Chebyshev points.
_ERFCX = (
    0.27399891525012293, 0.24413718227022052, 0.19330217556627174, 0.13521345782830663,
    0.08271289697100839, 0.04350273431006782, 0.01909537870373236, 0.00659251333382626,
    0.001528014103955245, 7.023972568081933e-05, -0.00011376406543081611, -4.420324307642602e-05,
    -9.061653146683558e-07, 4.715312939671595e-06, 1.1686509809188082e-06, -3.561650229481651e-07,
    -2.0559130916689356e-07, 1.8935531960371555e-08, 2.6675325688407142e-08, -1.8079939866730106e-10,
    -2.155873220242283e-09, -7.1144436678306e-11,
)  # fmt: skip


@jax.jit
def erfcx(z: Array) -> Array:
    """exp(z^2) erfc(z) for z >= 0."""
    u = 4 / (4 + z)
    return u * polynomial(_ERFCX, 2 * u - 1)


def scaled_normal_tail(z: Array) -> Array:
    """exp(z^2 / 2) Phi(-|z|)."""
    return 0.5 * erfcx(jnp.where(z < 0, -z, z) * math.sqrt(0.5))


@jax.jit
def _log_ndtr_slope(z: ArrayLike) -> Array:
    """phi / Phi. The exponentials are cancelled by hand, and the clip keeps infinities out of gradients."""
    z = jnp.clip(jnp.asarray(z, jnp.float64), -1e75, 1e75)
    tail, bell = scaled_normal_tail(z), jnp.exp(-0.5 * z * z)
    return jnp.where(z < 0, 1.0, bell) / (math.sqrt(2 * math.pi) * jnp.where(z < 0, tail, 1 - tail * bell))


@with_derivative(lambda dz, _, z: (dz * _log_ndtr_slope(z), -dz * _log_ndtr_slope(-z)))
def log_normal_tails(z: ArrayLike) -> tuple[Array, Array]:
    """log Phi(z) and log Phi(-z), for the price of one."""
    z = jnp.asarray(z, jnp.float64)
    tail, exponent = scaled_normal_tail(z), -0.5 * z * z
    small, large = exponent + log(tail), log1p(-tail * jnp.exp(exponent))
    return jnp.where(z < 0, small, large), jnp.where(z < 0, large, small)
