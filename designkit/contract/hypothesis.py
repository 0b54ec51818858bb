"""What one test sets out to reject, and the power and decisions that follow from that."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.numerics import student
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.normal import normal_noncentrality

_ZERO: Any = np.float64(0)
_ABSENT: Any = None


class Hypothesis(NamedTuple):
    """It belongs to one test, since the null and the limits are on that test's scale."""

    alpha: Array = _ZERO + 0.05
    alternative: str = "two-sided"
    null: Array = _ZERO  # the effect under the null hypothesis: the margin, or no effect
    lower: Array = _ABSENT  # the limits of equivalence
    upper: Array = _ABSENT
    side: Array = _ZERO + 1  # +1 or -1: the side of the null on which a solved effect lies
    stated_side: float = 0.0  # the side that `better` or `direction` names; 0 if neither does


class HypothesisView:
    """The members of `Trial` that depend on its hypothesis."""

    hypothesis: Hypothesis
    target: Array

    def but(self, **changes: Any) -> Self:
        raise NotImplementedError

    @property
    def alpha(self) -> Array:
        return self.hypothesis.alpha

    @property
    def alternative(self) -> str:
        return self.hypothesis.alternative

    @property
    def null(self) -> Array:
        return self.hypothesis.null

    @property
    def lower(self) -> Array:
        return self.hypothesis.lower

    @property
    def upper(self) -> Array:
        return self.hypothesis.upper

    @property
    def side(self) -> Array:
        return self.hypothesis.side

    @property
    def stated_side(self) -> float:
        return self.hypothesis.stated_side

    @property
    def rows(self) -> int:
        """How many scenarios this is."""
        return int(np.size(self.alpha))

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
