"""The inverse normal test (Lehmacher and Wassmer 1999), for a study whose size has changed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from designkit_plugins.interim.monitoring.placement import MisplacedError
from designkit_plugins.interim.shared.plan import FINAL, UNPLANNED


class Combined(NamedTuple):
    z: tuple[float, ...]  # at each look so far
    timing: tuple[float, ...]  # the planned fractions of those looks
    worth: float  # the last z's information about the effect, over that of all the data pooled


def combine(
    z: Sequence[float], sizes: Sequence[float], timing: Sequence[float], asked: int | str | None
) -> Combined:
    """``z`` is on all the data at each of ``sizes``; ``timing`` is the plan's."""
    _check(sizes, len(timing), asked)
    shares, times = np.divide(sizes, sizes[-1]), np.array(timing[: len(z)])
    steps, weights = (np.sqrt(np.diff(x, prepend=0)) for x in (shares, times))
    own = np.diff(np.multiply(z, np.sqrt(shares)), prepend=0) / steps
    combined = np.cumsum(weights * own) / np.sqrt(times)
    worth = float(weights @ steps) ** 2 / times[-1]
    return Combined(tuple(combined.tolist()), tuple(times.tolist()), worth)


def _check(sizes: Sequence[float], planned: int, asked: int | str | None) -> None:
    """Each stage must be one of the plan's, or it has no weight."""
    if np.any(np.diff(sizes) <= 0):
        raise MisplacedError("these must rise, and stay below the interim size.", "earlier_looks")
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
