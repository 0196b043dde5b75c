"""The parametric models. The mathematics of each is its curve, in `srmjax_kernels.families`."""

from typing import Self

from srmjax import priors
from srmjax.models._nhpp import NHPP
from srmjax_kernels import families


class GoelOkumoto(NHPP):
    """GoelOkumoto(omega, rate): m(t) = omega (1 - exp(-rate t))."""

    curve = families.GOEL_OKUMOTO
    _gamma_shape = 1.0


class DelayedSShaped(NHPP):
    """DelayedSShaped(omega, rate): m(t) = omega (1 - (1 + rate t) exp(-rate t))."""

    curve = families.DELAYED_S_SHAPED
    _gamma_shape = 2.0


class Gamma(NHPP):
    """Gamma(omega, shape, rate): omega times the gamma cdf. A fixed shape allows "vb" and "mean-field"."""

    curve = families.GAMMA

    @property
    def _gamma_shape(self) -> float | None:
        shape = self._priors["shape"]
        return shape if isinstance(shape, float) else None


class InverseGaussian(NHPP):
    """InverseGaussian(omega, mean, shape): omega times the inverse Gaussian cdf. Both others are times."""

    curve = families.INVERSE_GAUSSIAN


class Weibull(NHPP):
    """Weibull(omega, shape, scale): m(t) = omega (1 - exp(-(t / scale)^shape))."""

    curve = families.WEIBULL


class Pareto(NHPP):
    """Pareto(omega, shape, scale), in the Lomax form: m(t) = omega (1 - (1 + t / scale)^-shape)."""

    curve = families.PARETO


class LogLogistic(NHPP):
    """LogLogistic(omega, shape, scale): m(t) = omega / (1 + (t / scale)^-shape)."""

    curve = families.LOG_LOGISTIC


class Frechet(NHPP):
    """Frechet(omega, shape, scale): m(t) = omega exp(-(t / scale)^-shape)."""

    curve = families.FRECHET


class LogNormal(NHPP):
    """LogNormal(omega, meanlog, sdlog): m(t) = omega Phi((log t - meanlog) / sdlog)."""

    curve = families.LOG_NORMAL


class TruncatedNormal(NHPP):
    """TruncatedNormal(omega, loc, scale): omega times the cdf of a normal law cut off at 0."""

    curve = families.TRUNCATED_NORMAL


class TruncatedLogistic(NHPP):
    """TruncatedLogistic(omega, loc, scale): the inflection S-shaped model, a logistic law cut off at 0."""

    curve = families.TRUNCATED_LOGISTIC


class TruncatedGumbelMax(NHPP):
    """TruncatedGumbelMax(omega, loc, scale): the Gompertz curve, from the law of maxima cut off at 0."""

    curve = families.TRUNCATED_GUMBEL_MAX


class TruncatedGumbelMin(NHPP):
    """TruncatedGumbelMin(omega, loc, scale): omega times the cdf of the law of minima cut off at 0."""

    curve = families.TRUNCATED_GUMBEL_MIN


class PowerLaw(NHPP):
    """PowerLaw(coefficient, exponent), the Crow-AMSAA or Duane model: m(t) = coefficient t^exponent.

    The coefficient's unit depends on the exponent, so its default prior is on m(end).
    """

    curve = families.POWER_LAW

    @classmethod
    def reference(cls) -> Self:
        """With the reference prior 1 / (coefficient * exponent), for time and failure truncation alike."""
        return cls(priors.Gamma(0, 0), priors.Gamma(0, 0))


class MusaOkumoto(NHPP):
    """MusaOkumoto(coefficient, rate): m(t) = coefficient log(1 + rate t)."""

    curve = families.MUSA_OKUMOTO
