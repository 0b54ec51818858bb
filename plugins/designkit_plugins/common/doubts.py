"""Doubting a formula where a better figure is known."""

import numpy as np

import designkit as dk
from designkit import Array, Trial

# A little under the 0.02 that a doubt stands for, since the better figure is approximate too.
TOO_HIGH, TOO_LOW = 0.018, 0.05
TOO_LIBERAL, TOO_NARROW = 1.2, 1.05  # as multiples of alpha, and of the width
_LARGER = "Plan a size at which this warning is gone, or another analysis."


def aims_at_power(trial: Trial) -> bool:
    return trial.aim in ("power", "assurance")


def doubt(
    trial: Trial, claimed: Array, better: Array, reason: str, *, either_way: bool = False
) -> dk.Notice:
    """Both powers are those of one analysis at the end. ``reason`` is a whole sentence."""
    off = (claimed - better > TOO_HIGH) | (either_way & (better - claimed > TOO_LOW))
    lead = "Without the looks, power" if trial.sequential else "Power"
    text = f"{reason} {lead} is about {{better:.2f}}, where the formula gives {{claimed:.2f}}."
    return dk.Notice(
        np.asarray(off), text, values={"better": better, "claimed": claimed}, kind="doubt"
    )


def level_doubt(trial: Trial, level: Array, reason: str) -> dk.Notice:
    """``level`` is the chance that the test rejects a true null hypothesis."""
    text = f"{reason} The true level is about {{level:.2g}}, where alpha is {{alpha:.2g}}."
    values = {"level": level, "alpha": trial.alpha}
    return dk.Notice(
        level > TOO_LIBERAL * trial.alpha, text, "alpha", values, kind="doubt", remedy=_LARGER
    )


def width_doubt(factor: Array, reason: str) -> dk.Notice:
    """``factor`` is the real interval's width over the formula's."""
    text = f"{reason} The interval is about {{more:.0%}} wider."
    return dk.Notice(factor > TOO_NARROW, text, values={"more": factor - 1}, kind="doubt")


def coverage_doubt(trial: Trial, missed: Array, reason: str) -> dk.Notice:
    """``missed`` is the chance that the interval misses the true value."""
    text = f"{reason} It covers the true value in about {{covered:.0%}} of studies."
    values = {"covered": 1 - missed}
    return dk.Notice(
        missed - trial.alpha > TOO_HIGH, text, "confidence", values, kind="doubt", remedy=_LARGER
    )
