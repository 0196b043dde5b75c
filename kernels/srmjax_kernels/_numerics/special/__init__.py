"""Special functions in float64. All are elementwise, broadcast their arguments and vectorise."""

from srmjax_kernels._numerics.special.gamma import lgamma, log_gamma_density, log_rising
from srmjax_kernels._numerics.special.incomplete_beta import incomplete_beta, log_odds_density
from srmjax_kernels._numerics.special.incomplete_gamma import gamma_tail, log_incomplete_gamma
from srmjax_kernels._numerics.special.normal import erfcx, log_normal_tails, scaled_normal_tail

__all__ = [
    "erfcx",
    "gamma_tail",
    "incomplete_beta",
    "lgamma",
    "log_gamma_density",
    "log_incomplete_gamma",
    "log_normal_tails",
    "log_odds_density",
    "log_rising",
    "scaled_normal_tail",
]
