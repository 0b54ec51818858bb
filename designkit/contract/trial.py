"""What the core hands to a test: the sizes and hypotheses of some scenarios."""

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any, Protocol, Self

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics import student
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.normal import normal_noncentrality

_ZERO: Any = np.float64(0)
_ONE: Any = np.float64(1)
_ABSENT: Any = None


class StoppingRule(Protocol):
    def __call__(
        self, z: Array, fraction: Array, shift: Numbers, spread: Numbers, noise: Numbers = 1.0
    ) -> Array:
        """The chance to reject from an interim z at this fraction of the information.

        The z of the data to come has mean ``shift`` and SD ``spread``. Of that, ``noise`` would be
        left if the effect were known.
        """


@attrs.frozen(kw_only=True, eq=False, slots=False)
class Trial:
    """The sizes and hypotheses of some scenarios. Numbers are arrays, and sizes may be fractional.

    For one group, ``n1`` is ``n``. Where size is in events and subjects are unknown, ``n1`` and
    ``n2`` split the events by the allocation ratio.
    """

    n: Array  # subjects in all that the test compares
    n1: Array
    n2: Array = _ZERO
    events: Array = _ABSENT
    # The independent units that degrees of freedom count: subjects, or clusters.
    units1: Array = attrs.field(default=attrs.Factory(lambda self: self.n1, takes_self=True))
    units2: Array = attrs.field(default=attrs.Factory(lambda self: self.n2, takes_self=True))
    counts: Mapping[str, Array] = attrs.field(factory=dict)  # those of a plugin's own layout
    treatments: Array = _ONE  # how many arms are like group 1
    nominal_ratio: Array = _ONE  # the allocation asked for, which rounding may miss
    alpha: Array = 0.05 * _ONE
    alternative: str = "two-sided"
    null: Array = _ZERO  # the effect under the null hypothesis: the margin, or no effect
    lower: Array = _ABSENT  # the limits of equivalence
    upper: Array = _ABSENT
    side: Array = _ONE  # +1 or -1: the side of the null on which a solved effect lies
    stated_side: float = 0.0  # the side that `better` or `direction` names; 0 if neither does
    target: Array = _ABSENT  # the target power, unless power is the unknown
    solved: str = "power"
    aim: str = "power"  # the key of what is aimed at
    optimal: bool = False  # whether the allocation was chosen for the smallest total
    covariates: Numbers = 0.0  # how many the analysis adjusts for
    variance_factor: Numbers = 1.0  # what all the designs together have done to the variance
    dilution: Numbers = 1.0  # the share of the assumed effect that the data will show
    sequential: bool = False  # whether some design may stop the study early
    stopping_rule: StoppingRule | None = None  # from that design, for a test at an interim look
    ended: bool = False  # whether that look is the final analysis
    see: Callable[["Trial"], "Trial"] | None = None

    @cached_property
    def seen(self) -> "Trial":
        """This trial as the test sees it, through all of the scenario's designs."""
        return self if self.see is None else self.see(self.but(see=None))

    def but(self, **changes: Any) -> Self:
        """The same trial with fields changed: `attrs.evolve`, but quick enough for a search."""
        fields, changed = vars(self) | changes, object.__new__(type(self))
        if len(fields) > len(vars(self)):
            raise TypeError(f"a trial has no field {min(changes.keys() - vars(self).keys())}")
        fields.pop("seen", None)
        object.__setattr__(changed, "__dict__", fields)
        return changed

    @property
    def rows(self) -> int:
        """How many scenarios this is."""
        return int(np.size(self.alpha))

    @property
    def size(self) -> Array:
        """What information grows with: events where there are any, else subjects."""
        return self.n if self.events is None else self.events

    @property
    def units(self) -> Array:
        """The independent units in all."""
        return self.units1 * (self.n / (self.n1 + self.n2)) + self.units2

    @property
    def ratio(self) -> Array:
        return self.n1 / self.n2

    @property
    def two_sided(self) -> bool:
        return self.alternative == "two-sided"

    @property
    def tail_alpha(self) -> Array:
        """The level of each one-sided test."""
        return self.alpha / 2 if self.two_sided else self.alpha

    @property
    def critical_z(self) -> Array:
        return -ndtri(self.tail_alpha)

    def tails(self) -> list[tuple[int, Array]]:
        """Each one-sided test, as the side on which it rejects and its null value."""
        if self.alternative == "equivalence":
            return [(1, self.lower), (-1, self.upper)]
        signs = {"two-sided": (1, -1), "greater": (1,), "less": (-1,)}[self.alternative]
        return [(sign, self.null) for sign in signs]

    def power_from_tails(self, tail: Callable[[int, Array], Array]) -> Array:
        """Power under any alternative, from ``tail(sign, null)``, a one-sided test's power."""
        total = sum(tail(sign, null) for sign, null in self.tails())
        return np.clip(total - (self.alternative == "equivalence"), 0, 1)

    def on_log_scale(self) -> Self:
        """The same trial, with the logarithms of its null value and limits."""
        ends = {"null": self.null, "lower": self.lower, "upper": self.upper}
        logs: dict[str, Any] = {key: np.log(end) for key, end in ends.items() if end is not None}
        return self.but(**logs)

    def normal_power(self, effect: Array, standard_error: Numbers, *, log: bool = False) -> Array:
        """The power of a z test of an estimate with this mean and standard error.

        With ``log``, the effect is a ratio, and the standard error is that of its logarithm.
        """
        if log:
            return self.on_log_scale().normal_power(np.log(effect), standard_error)
        z = self.critical_z
        return self.power_from_tails(
            lambda sign, null: ndtr(sign * (effect - null) / standard_error - z)
        )

    def t_power(
        self, effect: Array, standard_error: Array, df: Array, *, log: bool = False
    ) -> Array:
        """The exact power of a t test, or under equivalence of two one-sided t tests."""
        if log:
            return self.on_log_scale().t_power(np.log(effect), standard_error, df)
        critical = student.t_critical(self.tail_alpha, df)
        shifts = [sign * (effect - null) / standard_error for sign, null in self.tails()]
        if self.alternative == "equivalence":
            return student.tost_power(critical, df, *shifts)
        return student.t_power(critical, df, shifts[0], two_sided=self.two_sided)

    def needed_noncentrality(self, null_scale: Numbers = 1.0) -> Array:
        """The standard errors from the null at which a z test reaches the target.

        ``null_scale`` is the standard error that the test assumes, over the true one.
        """
        critical = self.critical_z * null_scale
        return normal_noncentrality(critical, self.target, two_sided=self.two_sided)

    def rejects(self, p_value: Callable[[int, Array], Array]) -> Array:
        """A simulated test's decision, from ``p_value(sign, null)``, a one-sided p-value.

        Written apart from the power methods above, so that a simulation is a check on them.
        """
        if self.alternative == "equivalence":
            return np.maximum(p_value(1, self.lower), p_value(-1, self.upper)) <= self.alpha
        if self.alternative == "two-sided":
            return 2 * np.minimum(p_value(1, self.null), p_value(-1, self.null)) <= self.alpha
        return p_value(1 if self.alternative == "greater" else -1, self.null) <= self.alpha

    def rejects_z(self, statistic: Callable[[Array], Array]) -> Array:
        """The same, from ``statistic(null)``, a z statistic."""
        cached: Any = cache(statistic)
        return self.rejects(lambda sign, null: ndtr(-sign * cached(null)))

    def scaled(self, factor: Numbers) -> Self:
        """The same trial with every size multiplied, degrees of freedom too."""
        return self._times(factor, "units1", "units2")

    def with_variance(self, factor: Numbers, *, covariates: Numbers = 0.0) -> Self:
        """The same trial with its estimate's variance multiplied, and the same units.

        A t test also pays for each of ``covariates``: a degree of freedom, and chance imbalance.
        """
        return self._times(1 / factor).but(covariates=self.covariates + covariates)

    def _times(self, factor: Numbers, *more: str) -> Self:
        sizes = {"n": self.n, "n1": self.n1, "n2": self.n2, "events": self.events}
        sizes |= {key: getattr(self, key) for key in more}
        changed: dict[str, Any] = {k: v * factor for k, v in sizes.items() if v is not None}
        return self.but(counts={k: v * factor for k, v in self.counts.items()}, **changed)
