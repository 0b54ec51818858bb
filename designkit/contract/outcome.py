"""A further outcome that is measured on the same subjects, such as a co-primary one."""

from collections.abc import Callable

import attrs
import numpy as np

from designkit.contract.effects import benefit_side, effect_of
from designkit.contract.protocols import Test
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers


@attrs.frozen(eq=False)
class Outcome:
    """What a design receives for a key that it declares with `outcome`."""

    test: Test
    trial: Trial  # the scenario's sample and other designs, with this test's own hypothesis
    power: Callable[[], Array]

    @property
    def side(self) -> Array:
        """The side of benefit, +1 or -1: the one that is tested, or else that of the effect."""
        trial, effect = self.trial, effect_of(self.test)
        if not trial.two_sided:
            return np.asarray(trial.side)
        if effect is None:
            above, below = (self.test.power(self.one_sided(x, trial.tail_alpha)) for x in (1, -1))
            return np.where(above < below, -1.0, 1.0)
        side = benefit_side(effect, trial)
        return np.where(side == 0, trial.side, side)

    def one_sided(self, side: float, level: Numbers) -> Trial:
        """Return the trial for a one-sided test at alpha ``level``, on ``side``, +1 or -1.

        A trial that is not two-sided keeps its alternative, and ``side`` is then ignored.
        """
        trial = self.trial
        if not trial.two_sided:
            return trial.but(alpha=level)
        alternative = "greater" if side > 0 else "less"
        return trial.but(alternative=alternative, alpha=level, side=np.asarray(side), halved=True)

    def power_at(self, level: Numbers) -> Array:
        """Return the power to show a benefit, at this one-sided level."""
        side = self.side
        powers = [self.test.power(self.one_sided(x, level)) for x in np.unique(side)]
        return np.where(side < 0, powers[0], powers[-1])
