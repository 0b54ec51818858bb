"""Doubting a formula where a better figure is known."""

import numpy as np

import designkit as dk
from designkit import Array, Trial

# A little under the 0.02 that a doubt stands for, since the better figure is approximate too.
TOO_HIGH, TOO_LOW = 0.018, 0.05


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
