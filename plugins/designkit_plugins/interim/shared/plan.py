"""The stopping rules of one scenario, and the families that they may come from."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from scipy.special import exprel, log_ndtr, ndtri

from designkit import Array

# The logarithm of the error spent by time t, out of a total: Lan and DeMets (1983), Hwang, Shih
# and De Cani (1990), Kim and DeMets (1987). Logarithms keep an early look's boundary finite.
SPENDING: dict[str, Callable[[Array, float, float], Array]] = {
    "ld-obrien-fleming": lambda t, total, _: np.log(2) + log_ndtr(ndtri(total / 2) / np.sqrt(t)),
    "ld-pocock": lambda t, total, _: np.log(total * np.log1p(np.expm1(1) * t)),
    "hwang-shih-decani": lambda t, total, g: np.log(total * t * exprel(-g * t) / exprel(-g)),
    "kim-demets": lambda t, total, rho: np.log(total) + rho * np.log(t),
}
# Wang and Tsiatis (1987): C t^(shape - 1/2).
SHAPES = {"obrien-fleming": 0.0, "pocock": 0.5}
CLASSICAL = (*SHAPES, "wang-tsiatis", "haybittle-peto")
GIVEN = "given"  # boundaries that are numbers already
BY_TREND = "conditional-power"  # a futility rule, whose parameter is the least chance to go on
NOMINAL = "nominal"  # efficacy boundaries from the protocol's own levels
OWN_SPENDING = "own-spending"  # the protocol's own alpha for each look
UNPLANNED, FINAL = "unplanned", "final"  # the words that the key `look` takes
CLOSEST_LOOKS = 1e-4  # the smallest gap between two information fractions


@attrs.frozen(cache_hash=True, slots=False)
class Plan:
    timing: tuple[float, ...]
    tail_alpha: float
    two_sided: bool
    efficacy: str
    efficacy_parameter: float = 0.0
    futility: str = "none"
    futility_parameter: float = 0.0
    binding: bool = False
    # Under GIVEN and NOMINAL, each look's z; a last one that is missing keeps alpha. Under
    # OWN_SPENDING, the share of alpha that is spent up to each look.
    efficacy_values: tuple[float, ...] = ()
    futility_values: tuple[float, ...] = ()  # under GIVEN
    # Where the statistic does not grow evenly: the shares at which error is spent, in place of
    # ``timing``, which then holds those of its variance; and each look's mean z over the last's.
    spending: tuple[float, ...] = ()
    means: tuple[float, ...] = ()
    # The indices of the interim looks at which that stop is not allowed.
    no_efficacy: tuple[int, ...] = ()
    no_futility: tuple[int, ...] = ()

    @property
    def sides(self) -> int:
        return 2 if self.two_sided else 1

    @property
    def names_its_looks(self) -> bool:
        """Whether the protocol gives some look a rule by its number."""
        return bool(self.no_efficacy or self.no_futility) or self.efficacy in (
            NOMINAL,
            OWN_SPENDING,
        )

    @property
    def sets_own_level(self) -> bool:
        """Whether the protocol gives every boundary, so that the level need not be alpha."""
        return self.efficacy == NOMINAL and len(self.efficacy_values) == len(self.timing)

    @property
    def shares(self) -> tuple[float, ...]:
        return self.spending or self.timing

    @property
    def spends_beta(self) -> bool:
        return self.futility in SPENDING

    @property
    def changes_side(self) -> bool:
        """Whether some look expects the opposite of the final effect. Then harm is no success."""
        return min(self.means, default=0.0) < 0

    @cached_property
    def without_futility(self) -> "Plan":
        return attrs.evolve(
            self,
            futility="none",
            futility_parameter=0.0,
            binding=False,
            futility_values=(),
            no_futility=(),
        )
