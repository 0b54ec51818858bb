"""The timings and the parameters that a plan may have."""

from collections.abc import Iterator

import numpy as np

import designkit as dk
from designkit import Array
from designkit_plugins.interim.placement import CLOSEST_LOOKS

MOST_LOOKS = 20
PARAMETER_RANGES = {
    "hwang-shih-decani": (-20, 20),
    "kim-demets": (0.1, 20),
    "wang-tsiatis": (-0.5, 1),
    "haybittle-peto": (1, 10),
}


def timing_errors(timing: tuple[float, ...] | None, looks: Array | None) -> Iterator[dk.Notice]:
    if timing is None:
        return
    steps, last = np.diff(timing, prepend=0), timing[-1]
    if last > 1 and steps.min() > 0:
        exact = ", ".join([*(f"{time:g}/{last:g}" for time in timing[:-1]), "1"])
        decimals = ", ".join(f"{time / last:.3g}" for time in timing)
        text = f"these are fractions of the last. Write [{exact}], which is [{decimals}]."
        yield dk.Notice(True, text, "timing")
    text = "the fractions must rise, and end at 1, as in [0.5, 0.75, 1]."
    yield dk.Notice(bool(last != 1 or steps.min() <= 0), text, "timing")
    text = f"give at most {MOST_LOOKS} looks, at least {CLOSEST_LOOKS:g} apart."
    crowded = steps.size > MOST_LOOKS or steps.min() < 0.999 * CLOSEST_LOOKS
    yield dk.Notice(bool(crowded), text, "timing")
    if looks is not None:
        text = f"timing has {steps.size} looks. Give only one of looks and timing."
        yield dk.Notice(np.abs(looks - steps.size) > 0, text, "looks")


def parameter_errors(key: str, family: str | None, value: Array) -> Iterator[dk.Notice]:
    if family in PARAMETER_RANGES:
        low, high = PARAMETER_RANGES[family]
        text = f"{family} takes a value from {low} to {high}."
        yield dk.Notice((value < low) | (value > high), text, f"{key}_parameter")
