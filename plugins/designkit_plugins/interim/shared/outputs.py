"""Outputs that hold, for each scenario, a list with an entry for each look."""

import itertools

import numpy as np
from scipy.special import ndtr

from designkit import Array
from designkit_plugins.interim.shared.boundaries import Boundaries


def boundary_tables(bounds: Boundaries) -> dict[str, Array]:
    """Return the timing, boundaries, nominal levels and alpha spent by look, under output names."""
    plan = bounds.plan
    tables = {"timing": np.array(plan.shares)}
    if plan.spending:
        tables["variance_at_look"] = np.array(plan.timing)
    tables["z_efficacy"] = bounds.efficacy
    tables["p_efficacy"] = plan.sides * ndtr(-bounds.efficacy)
    tables["alpha_spent"] = bounds.alpha_spent
    if plan.futility != "none":
        tables |= {"z_futility": bounds.futility, "p_futility": ndtr(-bounds.futility)}
    return tables


def store_tables(
    outputs: dict[str, Array], tables: dict[str, Array], rows: Array, size: int
) -> None:
    """Store each table in these rows of an output column of ``size`` rows, as a list by look.

    A table is (rows, looks), or one row that all of them share. Entries that are not finite
    become None, which means that the look has no such boundary.
    """
    indices = rows.tolist()
    for name, table in tables.items():
        column = outputs.setdefault(name, np.empty(size, dtype=object))
        cells = table if np.isfinite(table).all() else np.where(np.isfinite(table), table, None)  # type: ignore[call-overload]
        lists = np.atleast_2d(cells).tolist()
        for row, values in zip(indices, itertools.cycle(lists)):
            column[row] = values.copy()


def store_numbers(
    outputs: dict[str, Array], name: str, values: Array | float, rows: Array | int, size: int
) -> None:
    """Store numbers in these rows of an output column of ``size`` rows; other rows hold NaN."""
    if name not in outputs:
        outputs[name] = np.full(size, np.nan)
    outputs[name][rows] = values
