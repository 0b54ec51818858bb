"""A test's effect, and the side of it that is benefit."""

import numpy as np

import designkit as dk
from designkit import Array, Trial


def effect_of(test: dk.Test) -> dk.Effect:
    """Return the test's effect, or raise `InvalidInputError` if it declares none."""
    effect = dk.effect_of(test)
    if effect is None:
        text = f"{test.name} declares no effect, which is needed here."
        raise dk.InvalidInputError(text, "endpoint")
    return effect


def benefit_side(test: dk.Test, trial: Trial) -> Array:
    """Return the sign of an effect that counts as efficacy, falling back on the side tested."""
    side = dk.benefit_side(effect_of(test), trial.seen)
    return np.where(side == 0, trial.side, side)


def stated_benefit(test: dk.Test, trial: Trial) -> Array:
    """Return the sign of benefit that an interim analysis or the effect states, or 0 if none."""
    stated = trial.stated_side if dk.abilities(test).conditional else 0
    return np.where(stated, stated, effect_of(test).better)[()]


def side_or_observed(side: Array, z: Array) -> Array:
    """Return ``side``, or the sign of the observed z where ``side`` is 0."""
    return np.where(side, side, np.where(z < 0, -1, 1))


def observed_side_warning(where: Array) -> dk.Notice:
    """Return the warning that the observed side is taken as benefit, since none is planned."""
    text = "No side is planned, so the rules are applied on the one that was observed."
    remedy = (
        "In the outputs, harm would count as benefit. Give the planned effect, or "
        "{add better: higher|better: lower}."
    )
    return dk.Notice(where, text, kind="assumption", remedy=remedy)
