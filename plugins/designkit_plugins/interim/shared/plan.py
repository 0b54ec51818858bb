"""The stopping rules of one scenario, and the families of boundaries that they may use."""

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
GIVEN = "given"  # boundaries that are given as z values
BY_TREND = "conditional-power"  # futility by conditional power; its parameter is the threshold
NOMINAL = "nominal"  # efficacy boundaries from the protocol's own levels
OWN_SPENDING = "own-spending"  # the protocol's own alpha for each look
MOST_LOOKS = 20
CLOSEST_LOOKS = 1e-4  # the smallest gap between two information fractions


@attrs.frozen(cache_hash=True, slots=False)
class Plan:
    """The timing of the looks and the stopping rules of one scenario."""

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
    # These two are for a statistic whose variance is not proportional to the events. ``timing``
    # then holds the fractions of its variance, ``spending`` the fractions at which error is spent,
    # and ``means`` the mean z at each look divided by that at the last.
    spending: tuple[float, ...] = ()
    means: tuple[float, ...] = ()
    # The indices of the interim looks at which the trial may not stop for that reason.
    no_efficacy: tuple[int, ...] = ()
    no_futility: tuple[int, ...] = ()
    # The counts of a beta prior, if the rule is Bayesian. It is then NOMINAL, with the z of each
    # posterior threshold, until `with_implied_levels` puts in the levels of some sizes.
    prior: tuple[float, ...] = ()

    @property
    def sides(self) -> int:
        return 2 if self.two_sided else 1

    @property
    def has_rules_by_look_number(self) -> bool:
        """Whether any rule is tied to the number of a look, and not to its information fraction."""
        skips_looks = bool(self.no_efficacy or self.no_futility)
        return skips_looks or self.efficacy in (NOMINAL, OWN_SPENDING)

    @property
    def sets_own_level(self) -> bool:
        """Whether every nominal level is given, so that the overall level need not be alpha."""
        return self.efficacy == NOMINAL and len(self.efficacy_values) == len(self.timing)

    @property
    def shares(self) -> tuple[float, ...]:
        """The fraction at each look at which the spending functions are evaluated."""
        return self.spending or self.timing

    @property
    def fixed_efficacy(self) -> tuple[float, ...]:
        """The first looks' efficacy boundaries, if the rule fixes them. The others spend alpha."""
        if self.efficacy in (GIVEN, NOMINAL):
            return self.efficacy_values
        early = {"none": (np.inf,), "haybittle-peto": (self.efficacy_parameter,)}
        return early.get(self.efficacy, ()) * (len(self.timing) - 1)

    @property
    def log_alpha_due(self) -> Array:
        """The logarithm of the one-sided alpha that may be spent up to each look."""
        shares, alpha = np.array(self.shares), self.tail_alpha
        if self.efficacy in SPENDING:
            return SPENDING[self.efficacy](shares, alpha, self.efficacy_parameter)
        if self.efficacy == OWN_SPENDING:
            return np.log(np.maximum(self.efficacy_values, 1e-300) * alpha)
        return np.full(shares.size, np.log(alpha))

    @property
    def spends_beta(self) -> bool:
        """Whether the futility boundary comes from a beta-spending function."""
        return self.futility in SPENDING

    @property
    def changes_side(self) -> bool:
        """Whether the expected z at some look has the opposite sign to that at the last.

        A stop for harm then does not count as power.
        """
        return min(self.means, default=0.0) < 0

    @cached_property
    def without_futility(self) -> "Plan":
        """A copy of the plan with no futility rule."""
        return attrs.evolve(
            self,
            futility="none",
            futility_parameter=0.0,
            binding=False,
            futility_values=(),
            no_futility=(),
        )


# The indices of some scenarios, and the plan that they share.
PlanRows = tuple[Array, Plan]
