"""The imprecise beta-geometric growth model, for the numbers of runs between failures.

A set of beta priors takes the place of one prior, so each answer is a lower and an upper bound:

    found = imprecise.fit(runs)
    lower, upper = imprecise.reliability_bounds(found, 10)
"""

from srmjax_kernels._methods.imprecise import FORMS, Fit, cdf_bounds, fit, reliability_bounds

__all__ = ["FORMS", "Fit", "cdf_bounds", "fit", "reliability_bounds"]
