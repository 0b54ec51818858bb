"""The keys for loss to follow-up, by group and as a share by some time."""

from typing import Any

import numpy as np

import designkit as dk

TIMED = {"follow_up": True, "accrual_time": True, "accrual_rate": True}
_GROUPS = {"": "", "1": "treatment ", "2": "control "}


def hazard_key(group: int) -> Any:
    return dk.number(
        f"{_GROUPS[str(group)]}loss-to-follow-up hazard; 0 if only the other group's is given",
        at_least=0,
        optional=True,
        example=0.005,
        when=TIMED,
        added=True,
    )


def probability_key(suffix: str) -> Any:
    name = f"loss_probability{suffix}"
    return dk.number(
        f"{_GROUPS[suffix]}loss to follow-up: the chance of it by loss_time, without an event",
        at_least=0,
        below=1,
        unit="share",
        example=0.05,
        added=True,
        instead_of=dk.InsteadOf(
            f"dropout_hazard{suffix}",
            lambda values: -np.log1p(-values[name]) / values["loss_time"],
            ("loss_time",),
        ),
    )


def time_key() -> Any:
    return dk.number(
        "period for that loss",
        above=0,
        optional=True,
        unit="outcome",
        example=12,
        when={f"loss_probability{suffix}": True for suffix in _GROUPS},
        added=True,
    )
