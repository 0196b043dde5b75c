"""Models of the gaps between failures. Each takes a curve's place in `default_model`, `posterior` and `mle`.

They take `Times` in order, with weights of 0 or 1; any others have no likelihood. Their amplitude is the
conjugate parameter: Moranda's initial rate, or Littlewood and Verrall's shape.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from srmjax_kernels._numerics.arrays import namespace
from srmjax_kernels._numerics.elementary import log, log1p
from srmjax_kernels._numerics.transforms import lomax_transform
from srmjax_kernels._process.gaps import Gaps
from srmjax_kernels._process.model import GammaPrior, LogNormalPrior
from srmjax_kernels._process.simulate_gaps import simulate_counts, simulate_times

__all__ = [
    "LITTLEWOOD_VERRALL",
    "LITTLEWOOD_VERRALL_QUADRATIC",
    "MORANDA_GEOMETRIC",
    "simulate_counts",
    "simulate_times",
]

MORANDA_GEOMETRIC = Gaps(
    {"decay": "shape"},
    log_rate=lambda x, seen, decay: -decay * seen,
    mass=lambda x, width, seen, decay: width * jnp.exp(-decay * seen),
    wait=lambda x, mass, seen, decay: mass * jnp.exp(decay * seen),
    defaults=lambda span, m: (GammaPrior(0.5, span / (50 * (m + 1))), GammaPrior(1.0, (m + 1) / 4)),  # type: ignore[arg-type]
    steps_down=True,
)
"""Moranda's geometric model: each failure multiplies the failure rate by exp(-decay).

The amplitude is the initial rate, and the parameter is `decay`.
"""


def _littlewood_verrall(power: int) -> Gaps:
    def age(x: Array, seen: Array, scale: Array, growth: Array) -> Array:
        """A gap is Lomax, so its rate is the shape over this."""
        return x + scale * (1 + growth * ((seen + 1) ** power - 1))

    def transform(shape: Array, *theta: Array) -> Callable[..., Array]:
        lomax = lomax_transform(shape)
        return lambda s, x, seen: lomax(s * age(x, seen, *theta))

    def defaults(span: Array, m: Array) -> tuple:
        ln = namespace(span, m).log
        forms = (GammaPrior, 1.0, 0.2), (LogNormalPrior, ln(span / (m + 1)), 2.0)
        return tuple(form(*x) for form, *x in (*forms, (LogNormalPrior, ln(5 / (m + 1) ** power), 2.0)))

    return Gaps(
        {"scale": "time", "growth": "shape"},
        log_rate=lambda *at: -log(age(*at)),
        mass=lambda x, width, *rest: log1p(width / age(x, *rest)),
        wait=lambda x, mass, *rest: jnp.expm1(mass) * age(x, *rest),
        defaults=defaults,
        transform=transform,
    )


LITTLEWOOD_VERRALL = _littlewood_verrall(1)
"""Littlewood and Verrall's model: gap i is Lomax, with the scale `scale * (1 + growth * (i - 1))`.

The amplitude is the Lomax shape, and the parameters are `scale` and `growth`.
"""

LITTLEWOOD_VERRALL_QUADRATIC = _littlewood_verrall(2)
"""`LITTLEWOOD_VERRALL`, with the scale `scale * (1 + growth * (i^2 - 1))` for gap i."""
