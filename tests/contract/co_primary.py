"""Two co-primary outcomes (Sozu et al., Stat Med 2010; 29: 2169-2179)."""

import attrs
import numpy as np
from scipy.special import ndtri
from scipy.stats import multivariate_normal

import designkit as dk


@attrs.frozen
class CoPrimary:
    """The test of a second outcome must succeed too."""

    name = "co-primary"
    stacks = True

    second: dk.Outcome = dk.outcome("test of the second outcome", example="two-proportions")
    rho: dk.Array = dk.number("correlation of the two z statistics", above=-1, below=1, example=0.4)

    def power(self, test: dk.Test, trial: dk.Trial) -> dk.Array:
        """Return the probability that both tests succeed, for one scenario at a time.

        Each z is positive toward its own benefit.
        """
        z = np.clip(ndtri([test.power(trial.seen), self.second.power()]), -8, 8)
        rho = float(self.rho)
        return np.asarray(multivariate_normal.cdf(z, cov=[[1, rho], [rho, 1]]))

    def errors(self, test: dk.Test, trial: dk.Trial) -> list[dk.Notice]:
        """Refuse a test of equivalence for either outcome."""
        two_tests = "equivalence" in (trial.alternative, self.second.trial.alternative)
        return [dk.Notice(two_tests, "equivalence has two statistics for each outcome.", "design")]


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [CoPrimary]
