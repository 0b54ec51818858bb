"""The words for what each boundary shows. The side that is tested need not be that of benefit."""

from typing import NamedTuple

import designkit as dk
from designkit import Trial
from designkit_plugins.interim.shared.effects import effect_of, stated_benefit

_SIGNS = {"higher": 1.0, "lower": -1.0}


class SideWords(NamedTuple):
    """The names of the conclusions at the two boundaries, such as efficacy and harm."""

    upper: str  # follows "stops for", at the boundary of the side that is tested
    lower: str  # the same at the other boundary of a two-sided study
    positive: str  # follows "z is positive for"

    @classmethod
    def of(cls, test: dk.Test, trial: Trial, side: float, better: str | None) -> "SideWords":
        """Choose the words for a trial whose z is positive for an effect of sign ``side``."""
        effect = effect_of(test)
        benefit = _SIGNS.get(better or "") or stated_benefit(test, trial)
        margin = side * (trial.null - effect.null)
        if side == -benefit:
            found = "too little benefit" if margin < 0 else "harm"
            return cls(found, "efficacy", found)
        if not benefit and not dk.benefit_side(effect, trial):
            return cls("a difference", "the opposite difference", "the observed side")
        if not trial.two_sided and margin < 0:
            return cls("non-inferiority", "inferiority", "the better side of the margin")
        if margin > 0:
            return cls("efficacy", "too little benefit", "a benefit beyond the margin")
        return cls("efficacy", "harm", "benefit")
