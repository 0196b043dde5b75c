"""Jelinski and Moranda's model by maximum likelihood: each remaining fault adds the same hazard.

`mle` takes failure times or counts, and `discrete_mle` the numbers of runs between failures.
"""

from srmjax_kernels._methods.jelinski_moranda.continuous import Estimate, mle
from srmjax_kernels._methods.jelinski_moranda.discrete import DiscreteEstimate, discrete_mle

__all__ = ["DiscreteEstimate", "Estimate", "discrete_mle", "mle"]
