"""The one policy for doubts: when a better figure is far enough off to warn, and in what words.

A plugin reaches it through the ``Notice.about_*`` constructors. In each sentence, a name in braces
is an entry of the notice's ``values``.
"""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np

from designkit.numerics.arrays import Array, Numbers

# Power. A doubt stands for an overstatement of 0.02; the tolerance is a little less, since the
# better figure is approximate too. An understatement only wastes subjects, so more is tolerated.
MAX_OVERSTATEMENT = 0.018
MAX_UNDERSTATEMENT = 0.05
# The share of those tolerances at which rough bounds on the power call for a sharper formula.
SCREENING_SHARE = 0.7
PowerError: TypeAlias = Literal["overstated", "understated", "either"]
SHARPER_POWER = "The formula gives a power of {claimed:.2f}, and the sharper one {better:.2f}."
ROUGH_POWER = "Power may be far {way} the {claimed:.2f} that the formula gives."
SEVERAL_POWERS = (
    "These warnings give {count} figures for the power. Each corrects the formula in its own way, "
    "and may leave out what another allows for, so the true power can differ from all of them."
)

# Conditional power, in either direction.
MAX_ERROR_FROM_EXACT = 0.02
MAX_ERROR_FROM_APPROXIMATE = 0.015
CONDITIONAL_POWER = "gives a conditional power of {better:.3f}."

# The true level over alpha. The rougher the figure for the level, the more is tolerated.
Accuracy: TypeAlias = Literal["exact", "numerical", "close", "approximate", "fitted"]
MAX_LEVEL_RATIO: Mapping[Accuracy, float] = {
    "exact": 1 + 1e-11,  # an enumeration, which has only rounding error
    "numerical": 1.005,  # a numerical integral of the exact distribution
    "close": 1.15,  # an approximation that is known to be close
    "approximate": 1.2,
    "fitted": 1.23,  # a curve that was fitted to simulations
}

# The real interval's width over the formula's.
MAX_WIDTH_RATIO = 1.05
MIN_WIDTH_RATIO = 1 / 1.15  # more is tolerated here, as the study is then only too large
WIDTH = "The interval is about {gap:.0%} {way}."

# The nominal coverage less the true one.
MAX_UNDERCOVERAGE = MAX_OVERSTATEMENT
COVERAGE = "It covers the true value in about {coverage:.0%} of studies."

LARGER_SIZE = "Plan a size at which this warning is gone, or another analysis."

# Rules of thumb: the smallest expected count at which a large-sample approximation is trusted.
# They are conventions or empirical cutoffs; no range is recorded for the latter.
CountRule: TypeAlias = Literal[
    "cell",
    "skewed-cell",
    "log-odds",
    "events",
    "one-group-events",
    "ranked-events",
    "group-size",
    "sample-size",
]
MIN_COUNT: Mapping[CountRule, int] = {
    "cell": 5,  # a cell of a table, or a risk set
    "skewed-cell": 15,  # where the estimate's skewness matters, as for one share or a Wald interval
    "log-odds": 25,  # n p (1 - p), the information on a group's log odds
    "events": 20,  # in a group or a regression; also discordant pairs
    "one-group-events": 15,  # in one group that is compared with a known reference
    "ranked-events": 30,  # in both groups together, for a test on the order of the events
    "group-size": 10,  # subjects in a group whose own variance is estimated
    "sample-size": 30,  # subjects in all, for a normalising transformation
}


def power_is_off(claimed: Numbers, better: Numbers, error: PowerError, share: float = 1.0) -> Array:
    """Return where the claimed power differs from a better estimate by more than is tolerated.

    ``error`` says which direction counts, and ``share`` multiplies the tolerance.
    """
    overstated = np.asarray(claimed - better > share * MAX_OVERSTATEMENT)
    understated = np.asarray(better - claimed > share * MAX_UNDERSTATEMENT)
    if error == "either":
        return overstated | understated
    return overstated if error == "overstated" else understated


def power_sentence(*, ignores_looks: bool) -> str:
    """Return the template of the sentence that compares the {better} and the {claimed} power.

    With ``ignores_looks``, it says that the figures leave out the interim analyses.
    """
    subject = "Without the looks, power" if ignores_looks else "Power"
    return subject + " is about {better:.2f}, where the formula gives {claimed:.2f}."


def level_sentence(accuracy: Accuracy) -> str:
    """Return the template of the sentence that compares the true {level} with {alpha}.

    It shows three significant digits if the level is exact or numerical, and else two.
    """
    if accuracy in ("exact", "numerical"):
        return "The true level is about {level:.3g}, where alpha is {alpha:.3g}."
    return "The true level is about {level:.2g}, where alpha is {alpha:.2g}."
