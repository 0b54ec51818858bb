"""Sizes for exact tests, whose power can fall as size rises."""

import numpy as np

from designkit.solving.size_search import Curve, FoundSize, reaches


def scan_teeth(curve: Curve, found: FoundSize) -> None:
    """Update ``found`` to the first size that reaches the target, for a sawtoothed power curve.

    Also set ``found.stable``, the size from which power stays at or above the target. It is NaN
    where the method's limit cuts the scan short.
    """
    found.stable = np.full(found.step.size, np.nan)
    minimum = curve.model.catalogue.sizes.minimum
    for row in np.flatnonzero(~np.isnan(found.step)).tolist():
        crossing, most = int(found.step[row]), int(found.most[row])
        stretch = _clear_stretch(curve, row, crossing)
        first = _last_exception(curve, row, crossing, minimum, stretch)
        found.step[row] = first
        found.power[row] = curve.power(np.array([float(first)]), np.array([row]))[0]
        stable = _last_exception(curve, row, crossing - 1, most, stretch, upward=True) + 1
        if stable + stretch <= most:  # else the method's limit cut the scan short
            found.stable[row] = stable


def _clear_stretch(curve: Curve, row: int, crossing: int) -> int:
    """Return how many consecutive sizes must lie on one side of the target to end the scan.

    An exact test's power oscillates by about 1 / sqrt(n), and climbs by about 1 / n a step. So the
    band in which it crosses the target is a few sqrt(n) wide, or a few oscillations where those are
    long.
    """
    study = curve.model.study(curve.at(np.array([float(crossing)]), np.array([row]), whole=True))
    tooth = study.abilities.tooth_length(study.test, study.seen)
    return int(max(20, 4 * np.sqrt(crossing), crossing if tooth is None else 3 * tooth))


def _last_exception(
    curve: Curve, row: int, start: int, end: int, stretch: int, *, upward: bool = False
) -> int:
    """Return the lowest step that reaches the target; with ``upward``, the highest that fails.

    The scan runs from ``start`` toward ``end``, and stops after ``stretch`` steps in a row without
    such a step. If there is none, return ``start``.
    """
    sign = 1 if upward else -1
    last = scanned = start
    while (stop := int((min if upward else max)(last + sign * stretch, end))) != scanned:
        steps = np.arange(scanned + sign, stop + sign, sign, dtype=float)
        enough = reaches(curve.power(steps, np.full(steps.size, row)), curve.goal[row])
        exceptions = steps[enough != upward]
        if curve.broken[row]:
            break
        last, scanned = int(exceptions[-1]) if exceptions.size else last, stop
    return last
