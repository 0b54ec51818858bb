"""From the words for the sides, as a protocol writes them, to the null and the alternative."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from designkit.contract import common_keys
from designkit.contract.hypothesis import Hypothesis
from designkit.contract.records import Effect, Notice
from designkit.numerics.arrays import Array
from designkit.registry.catalogue import Catalogue

_SIGNS = {"greater": 1.0, "above": 1.0, "higher": 1.0, "less": -1.0, "below": -1.0, "lower": -1.0}


@attrs.frozen
class Sides:
    written: str | None  # the alternative; None where the test or the aim has none
    better: float  # +1 or -1, and 0 where it is not given
    direction: float
    alternative: str  # as a `Trial` has it; "one-sided" until the effect has settled its side
    usual: float = 0.0  # the side that the unknown's own name gives it, as a reduction's does

    @classmethod
    def of(cls, catalogue: Catalogue, choices: Mapping[str, Any]) -> "Sides":
        better = (
            _SIGNS.get(choices.get("better", ""), 0) if catalogue.has(common_keys.BETTER) else 0
        )
        written = choices.get("alternative")
        sides = cls(
            written, better, _SIGNS.get(choices.get("direction", ""), 0), written or "greater"
        )
        if not catalogue.aim.hypotheses:
            return attrs.evolve(sides, alternative="two-sided")
        return sides.toward(better) if written == "non-inferiority" else sides

    def toward(self, side: float) -> "Sides":
        return attrs.evolve(self, alternative="less" if side < 0 else "greater")

    def hypothesis(self, values: Mapping[str, Array], effect: Effect | None) -> Hypothesis:
        return Hypothesis(**self._fields(values, effect))

    def _fields(self, values: Mapping[str, Array], effect: Effect | None) -> dict[str, Any]:
        no_effect = 0.0 if effect is None else effect.null
        usual = self.usual or (1.0 if effect is None else effect.usual_side)
        side = _SIGNS.get(self.alternative) or self.direction or self.better or usual
        alpha = values["alpha"] if "alpha" in values else np.full_like(_any(values), 0.05)[()]
        found = {"alpha": alpha, "alternative": self.alternative, "side": side}
        found["stated_side"] = self.better or self.direction
        is_ratio = effect is not None and effect.ratio
        if self.written == "non-inferiority":
            margin = values["margin"]
            worse = np.maximum(margin, 1 / margin) ** -side if is_ratio else -side * np.abs(margin)
            return found | {"null": worse if is_ratio else no_effect + worse}
        if self.alternative != "equivalence":
            return found | {"null": values.get("margin", no_effect)}
        if "margin" not in values:
            lower, upper = values["margin_lower"], values["margin_upper"]
        elif is_ratio:
            upper = np.maximum(values["margin"], 1 / values["margin"])
            lower = 1 / upper
        else:
            lower, upper = no_effect - values["margin"], no_effect + values["margin"]
        return found | {"null": no_effect, "lower": lower, "upper": upper}

    def errors(self, values: Mapping[str, Array], effect: Effect | None) -> Iterator[Notice]:
        is_ratio = effect is not None and effect.ratio
        for key in common_keys.MARGIN_KEYS:
            if is_ratio and key in values:
                text = (
                    "{margin:g} has the wrong sign: the margin of a ratio is a ratio, such as 1.3."
                )
                yield Notice(values[key] <= 0, text, key, {"margin": values[key]})
        if self.written in ("greater", "less") and self.better == -_SIGNS[self.written]:
            yield Notice(True, f"this contradicts alternative: {self.written}. Drop one.", "better")
        if self.written == "non-inferiority":
            text = "{margin:g} accepts nothing worse. For superiority, use alternative: one-sided."
            yield Notice(values["margin"] == is_ratio, text, "margin", {"margin": values["margin"]})
        if self.alternative != "equivalence":
            return
        if "margin" not in values:
            text = "this is not below margin_upper. Check the limits' signs and order."
            yield Notice(values["margin_lower"] >= values["margin_upper"], text, "margin_lower")
        elif is_ratio:
            yield Notice(values["margin"] == 1, "1 leaves no room for equivalence.", "margin")
        else:
            text = (
                "{margin:g} has the wrong sign, or is zero: equivalence holds within plus and "
                "minus the margin, so write it above 0."
            )
            yield Notice(values["margin"] <= 0, text, "margin", {"margin": values["margin"]})


def _any(values: Mapping[str, Array]) -> Array:
    return np.asarray(next(iter(values.values())), dtype=float)
