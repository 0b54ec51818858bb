"""The inverse normal test (Lehmacher and Wassmer 1999), for a study whose size has changed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designkit_plugins.interim.monitoring.placement import MUST_RISE, MisplacedError
from designkit_plugins.interim.planning.keys import FINAL, UNPLANNED


class Combined(NamedTuple):
    """The inverse normal combination of the stages so far."""

    z: tuple[float, ...]  # at each look so far
    timing: tuple[float, ...]  # the planned fractions of those looks
    efficiency: float  # the information in the last z, relative to that of the pooled data


def combine(
    z: Sequence[float], sizes: Sequence[float], timing: Sequence[float], asked: int | str | None
) -> Combined:
    """Combine the stages so far by the inverse normal method, with their planned weights.

    ``z`` holds the cumulative z at each of ``sizes``, and ``timing`` the planned fractions.
    """
    _check_stages(sizes, len(timing), asked)
    shares, times = np.divide(sizes, sizes[-1]), np.array(timing[: len(z)])
    steps, weights = (np.sqrt(np.diff(x, prepend=0)) for x in (shares, times))
    stagewise = np.diff(np.multiply(z, np.sqrt(shares)), prepend=0) / steps
    combined = np.cumsum(weights * stagewise) / np.sqrt(times)
    efficiency = float(weights @ steps) ** 2 / times[-1]
    return Combined(tuple(combined.tolist()), tuple(times.tolist()), efficiency)


def _check_stages(sizes: Sequence[float], planned: int, asked: int | str | None) -> None:
    """Refuse stages that do not match the planned looks, since such a stage has no weight."""
    if np.any(np.diff(sizes) <= 0):
        raise MisplacedError(MUST_RISE, "earlier_looks")
    if asked == UNPLANNED:
        text = "an unplanned look has no planned weight, so it cannot use earlier_z. Drop it."
        raise MisplacedError(text, "look")
    if len(sizes) > planned or (asked == FINAL and len(sizes) < planned):
        text = (
            f"each stage has its weight in the plan, which has {planned - 1} before the last. "
            "List each interim look of the plan that was held, and no other."
        )
        raise MisplacedError(text, "earlier_looks")
    if len(sizes) == planned and asked != FINAL:
        text = "every interim look has been held, so this is the last. Add look: final."
        raise MisplacedError(text, "earlier_looks")
