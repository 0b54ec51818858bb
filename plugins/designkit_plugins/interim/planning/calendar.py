"""Looks at calendar dates: the follow-up and the information fractions that `look_times` gives."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim.shared.plan import CLOSEST_LOOKS, MOST_LOOKS


def follow_up(values: Mapping[str, Any]) -> Array:
    """Return the time from the end of accrual to the last date; NaN if the size sets that end."""
    return np.subtract(values["look_times"][-1], values.get("accrual_time", np.nan))


def fractions(test: dk.Test, trial: Trial, dates: tuple[float, ...]) -> Array:
    """Return the share of the final information expected by each date, as (looks, scenarios)."""
    table = np.outer(dates, np.ones(trial.rows))
    reached = ask(test, Dated.information_by, trial, table)
    return table * np.nan if reached is None else reached / reached[-1]


def spaced(shares: Array) -> Array:
    """Return the information fractions, adjusted to rise by at least `CLOSEST_LOOKS`.

    Boundaries can then be computed at any value that a search may try. The fractions are rounded,
    so that a search over the size finds the same boundaries again.
    """
    gaps = CLOSEST_LOOKS * np.arange(1, len(shares) + 1)[:, None]
    rising = np.maximum.accumulate(np.clip(shares - gaps, 0, 1 - gaps[-1]))
    return np.round(rising + gaps, 10)


def errors(
    test: Any, trial: Trial, dates: tuple[float, ...], looks: Array | None
) -> Iterator[dk.Notice]:
    """Yield errors for `look_times` that do not suit the test, its timeline or each other.

    The test must plan a study with accrual, and not be exact. The dates must rise, each must add
    information, and the last must end the study.
    """

    def refusal(where: Array | bool, text: str, **values: Any) -> dk.Notice:
        return dk.Notice(where, text, "look_times", values)

    abilities = dk.abilities(test)
    text = (
        "a look that is held is placed by its information, and not by its date. Give as "
        "{key timing} "
        "the fractions that the plan's own result has in that output."
    )
    yield refusal(abilities.conditional, text)
    text = (
        f"{test.name} has no timeline. Give {{key timing}}: the share of the information at each "
        f"look."
    )
    yield refusal(not hasattr(test, Dated.information_by.__name__), text)
    text = "exact looks are enumerated at counts of events, which no date fixes. Give {key timing}."
    yield refusal(bool(abilities.sawtoothed(test)), text)
    text = f"give at most {MOST_LOOKS} dates, in rising order."
    yield refusal(bool(len(dates) > MOST_LOOKS or np.any(np.diff(dates) <= 0)), text)
    yield refusal(test.accrual_time is None, "this needs accrual_time. Add it.")
    if looks is not None:
        text = (
            f"look_times has {len(dates)} looks. Give only one of {{key looks}} and "
            f"{{key look_times}}."
        )
        yield dk.Notice(np.abs(looks - len(dates)) > 0, text, "looks")
    text = "the last date ends the study, so there is no follow-up to solve for. Give {key timing}."
    yield refusal(trial.solved == "follow_up", text)
    text = (
        "the last date, {last:g}, must end the study, but accrual and follow_up end it at {end:g}. "
        "Drop follow_up, which follows from that date."
    )
    disagrees = np.abs(test.duration / dates[-1] - 1) > 1e-6
    yield refusal(disagrees, text, last=dates[-1], end=test.duration)
    text = "accrual would go on after the last date. Give a later one, or enrol more quickly."
    yield refusal(test.follow_up < -1e-9 * dates[-1], text)
    added = np.diff(fractions(test, trial, dates), axis=0, prepend=0)
    text = "almost no information comes in before look {look}, or since the last. Change its date."
    yield refusal(added.min(axis=0) < CLOSEST_LOOKS, text, look=added.argmin(axis=0) + 1)
