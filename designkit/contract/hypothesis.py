"""The null and alternative hypotheses of one test, and its significance level."""

from typing import Any, NamedTuple

import numpy as np

from designkit.numerics.arrays import Array

_ZERO: Any = np.float64(0)
_ABSENT: Any = None


class Hypothesis(NamedTuple):
    """One test's hypotheses. The null value and the limits are on the scale of its effect."""

    alpha: Array = _ZERO + 0.05
    alternative: str = "two-sided"
    null: Array = _ZERO  # the effect under the null hypothesis: the margin, or no effect
    lower: Array = _ABSENT  # the limits of equivalence
    upper: Array = _ABSENT
    side: Array = _ZERO + 1  # +1 or -1: the side of the null on which a solved effect lies
    stated_side: float = 0.0  # the side that `better` or `direction` names; 0 if neither does
    # If false, an effect in any direction counts. The statistic has one tail, as an F has.
    has_sides: bool = True
