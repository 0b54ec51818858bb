"""What the core hands to a test, and the small records that a test hands back."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, Self, TypeAlias

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics import student
from designkit.numerics.arrays import Array
from designkit.numerics.normal import normal_noncentrality

# (z so far, information fraction, mean of the remaining data's z, its SD) -> chance to reject
StoppingRule: TypeAlias = Callable[[Array, Array, Array, Array], Array]


@attrs.frozen(kw_only=True, eq=False)
class Trial:
    """The sizes and hypotheses of some scenarios. Numbers are arrays, and sizes may be fractional.

    For one group, ``n1`` is ``n``. Where size is in events and subjects are unknown, ``n1`` and
    ``n2`` split the events by the allocation ratio.
    """

    n: Array  # subjects in all
    n1: Array
    n2: Array = 0.0
    events: Array = None
    # The independent units that degrees of freedom count: subjects, or clusters.
    units1: Array = attrs.field(default=attrs.Factory(lambda self: self.n1, takes_self=True))
    units2: Array = attrs.field(default=attrs.Factory(lambda self: self.n2, takes_self=True))
    nominal_ratio: Array = 1.0  # the allocation asked for, which rounding may miss
    alpha: Array = 0.05
    alternative: str = "two-sided"
    null: Array = 0.0  # the effect under the null hypothesis: the margin, or no effect
    lower: Array = None  # the limits of equivalence
    upper: Array = None
    side: Array = 1.0  # +1 or -1: the side of the null on which a solved effect lies
    target: Array = None  # the target power, unless power is the unknown
    solved: str = "power"
    optimal: bool = False  # whether the allocation was chosen for the smallest total
    stopping_rule: StoppingRule | None = None  # from a design with interim looks

    @property
    def rows(self) -> int:
        """How many scenarios this is."""
        return int(np.size(self.alpha))

    @property
    def size(self) -> Array:
        """What information grows with: events where there are any, else subjects."""
        return self.n if self.events is None else self.events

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

    def normal_power(self, effect: Array, standard_error: Array) -> Array:
        """The power of a z test of an estimate with this mean and standard error."""
        z = self.critical_z
        return self.power_from_tails(
            lambda sign, null: ndtr(sign * (effect - null) / standard_error - z)
        )

    def t_power(self, effect: Array, standard_error: Array, df: Array) -> Array:
        """The exact power of a t test, or under equivalence of two one-sided t tests."""
        critical = student.t_critical(self.tail_alpha, df)
        shifts = [sign * (effect - null) / standard_error for sign, null in self.tails()]
        if self.alternative == "equivalence":
            return student.tost_power(critical, df, *shifts)
        return student.t_power(critical, df, shifts[0], two_sided=self.two_sided)

    def needed_noncentrality(self, null_scale: Array = 1.0) -> Array:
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

    def scaled(self, factor: Array) -> Self:
        """The same trial with every size multiplied."""
        sizes = ("n", "n1", "n2", "units1", "units2") + (() if self.events is None else ("events",))
        return attrs.evolve(self, **{size: getattr(self, size) * factor for size in sizes})


@attrs.frozen(eq=False)
class Effect:
    """What a test's hypotheses are about."""

    label: str  # a noun phrase without article: "difference in means"
    value: Array
    null: Array = 0.0  # its value when there is no effect
    ratio: bool = attrs.field(default=False, kw_only=True)  # a ratio, tested on the log scale
    unsigned: bool = attrs.field(default=False, kw_only=True)  # a distance, in any direction
    usual_side: Array = attrs.field(default=1.0, kw_only=True)  # the default `direction`
    in_outcome_units: bool = attrs.field(default=False, kw_only=True)
    # For a difference from a reference: what hypotheses are worded in, as ("mean", mu0).
    absolute: tuple[str, Array] | None = attrs.field(default=None, kw_only=True)

    def distance_from(self, value: Array) -> Array:
        """The effect less a value, on the scale of the test: logarithmic for a ratio."""
        return np.log(self.value / value) if self.ratio else self.value - value

    def at_distance(self, origin: Array, distance: Array) -> Array:
        """The effect that lies this far from an origin, on the scale of the test."""
        return origin * np.exp(distance) if self.ratio else origin + distance


@attrs.frozen(eq=False)
class Notice:
    """An error or a warning for the scenarios ``where`` it holds.

    ``text`` may name entries of ``values`` in braces; each scenario shows its own element.
    """

    where: Array
    text: str
    key: str | None = None
    values: Mapping[str, Array] = attrs.field(factory=dict)
    doubt: bool = attrs.field(default=False, kw_only=True)  # the formula itself may be off here

    def for_row(self, row: int) -> str:
        shown: dict[str, Any] = {
            name: np.ravel(value)[row if np.size(value) > 1 else 0]
            for name, value in self.values.items()
        }
        return self.text.format(**shown) if shown else self.text


@attrs.frozen
class Words:
    """How a test or design reads in a protocol."""

    name: str  # follows "a": "two-sample t test"
    method: str = ""  # follows "Power is computed from": "the noncentral t distribution"
    details: str = ""  # whole sentences
    references: tuple[str, ...] = ()
    subjects: str = "subjects"
    group: str = "group"
    gaps: tuple[str, ...] = ()  # what a protocol should state, and the scenario does not
    implied: Mapping[str, Array] = attrs.field(factory=dict)  # keys that the given ones determine
