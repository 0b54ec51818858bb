"""From the keys ``alternative``, ``better``, ``direction`` and ``margin`` to a hypothesis."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from designkit.contract import common_keys
from designkit.contract.hypothesis import Hypothesis
from designkit.contract.records import Effect, Notice
from designkit.numerics.arrays import Array, Numbers
from designkit.registry.catalogue import Catalogue

_SIGNS = {"greater": 1.0, "above": 1.0, "higher": 1.0, "less": -1.0, "below": -1.0, "lower": -1.0}


@attrs.frozen
class Sides:
    """The alternative hypothesis and the direction of benefit, as a scenario states them."""

    written: str | None  # the alternative; None where the test or the aim has none
    better: float  # +1 or -1, and 0 where it is not given
    direction: float
    alternative: str  # as a `Trial` has it; "one-sided" until the effect has settled its side
    usual: float = 0.0  # the side that the unknown's own name gives it, as a reduction's does

    @classmethod
    def of(cls, catalogue: Catalogue, choices: Mapping[str, Any]) -> "Sides":
        """Read the sides from a question's choices."""
        # A test may restate the core's key, as `added`, to say where it applies.
        declared = catalogue.parameters.get("better")
        better = choices.get("better", "") if declared and declared.added else ""
        written = choices.get("alternative")
        direction = _SIGNS.get(choices.get("direction", ""), 0)
        sides = cls(written, _SIGNS.get(better, 0), direction, alternative=written or "greater")
        if not catalogue.aim.hypotheses:
            return attrs.evolve(sides, alternative="two-sided")
        return sides.toward(sides.better) if written == "non-inferiority" else sides

    def toward(self, side: float) -> "Sides":
        """Return a copy whose alternative is less if ``side`` is negative, and else greater."""
        return attrs.evolve(self, alternative="less" if side < 0 else "greater")

    def hypothesis(self, values: Mapping[str, Array], effect: Effect | None) -> Hypothesis:
        """Return the level, the null value and any equivalence limits for these key values."""
        no_effect = 0.0 if effect is None else effect.null
        usual = self.usual or (1.0 if effect is None else effect.usual_side)
        has_sides = self.written is not None or self.alternative == "two-sided"
        is_distance = effect is None or effect.unsigned
        tested = _SIGNS.get(self.alternative) if has_sides or is_distance else None
        side: Any = tested or self.direction or self.better or usual
        alpha = values["alpha"] if "alpha" in values else _default_alpha(values)
        is_ratio = effect is not None and effect.ratio
        null: Any = no_effect
        lower: Any = None
        upper: Any = None
        if self.written == "non-inferiority":
            null = _non_inferiority_null(values["margin"], side, no_effect, is_ratio)
        elif self.alternative == "equivalence":
            lower, upper = _equivalence_limits(values, no_effect, is_ratio)
        else:
            null = values.get("margin", no_effect)
        stated_side = self.better or self.direction
        return Hypothesis(alpha, self.alternative, null, lower, upper, side, stated_side, has_sides)

    def errors(self, values: Mapping[str, Array], effect: Effect | None) -> Iterator[Notice]:
        """Yield errors for invalid margins, and for ``better`` against ``alternative``.

        A ratio's margin must be positive. A non-inferiority margin must accept something worse, and
        equivalence limits must enclose a range.
        """
        is_ratio = effect is not None and effect.ratio
        for key in common_keys.MARGIN_KEYS:
            if is_ratio and key in values:
                text = (
                    "{margin:g} has the wrong sign: the margin of a ratio is a ratio, such as 1.3."
                )
                yield Notice(values[key] <= 0, text, key, {"margin": values[key]})
        if self.written in ("greater", "less") and self.better == -_SIGNS[self.written]:
            text = f"this contradicts {{key_of alternative}} {self.written}. Drop one."
            yield Notice(True, text, "better")
        if self.written == "non-inferiority":
            text = (
                "{margin:g} accepts nothing worse. For superiority, {use alternative: one-sided}."
            )
            yield Notice(values["margin"] == is_ratio, text, "margin", {"margin": values["margin"]})
        if self.alternative != "equivalence":
            return
        if "margin" not in values:
            text = "this is not below {key margin_upper}. Check the limits' signs and order."
            yield Notice(values["margin_lower"] >= values["margin_upper"], text, "margin_lower")
        elif is_ratio:
            yield Notice(values["margin"] == 1, "1 leaves no room for equivalence.", "margin")
        else:
            text = (
                "{margin:g} has the wrong sign, or is zero: equivalence holds within plus and "
                "minus the margin, so write it above 0."
            )
            yield Notice(values["margin"] <= 0, text, "margin", {"margin": values["margin"]})


def _default_alpha(values: Mapping[str, Array]) -> Array:
    """Return 0.05 for each scenario, as a stand-in where there is no key ``alpha``."""
    return np.full(np.shape(next(iter(values.values()))), 0.05)[()]


def _non_inferiority_null(margin: Array, side: float, no_effect: Numbers, is_ratio: bool) -> Array:
    """Return the effect under the null: one margin from no effect, away from the better side."""
    if is_ratio:
        return np.maximum(margin, 1 / margin) ** -side
    return no_effect - side * np.abs(margin)


def _equivalence_limits(
    values: Mapping[str, Array], no_effect: Numbers, is_ratio: bool
) -> tuple[Array, Array]:
    """Return the lower and upper limits of equivalence, as given or symmetric about no effect."""
    if "margin" not in values:
        return values["margin_lower"], values["margin_upper"]
    margin = values["margin"]
    if is_ratio:
        upper = np.maximum(margin, 1 / margin)
        return 1 / upper, upper
    return no_effect - margin, no_effect + margin
