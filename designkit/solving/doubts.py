"""Doubts that need the whole stack: what a sharper formula gives, and what few clusters cost."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np
from scipy.special import ndtri

from designkit.contract.errors import listed
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, spread, take
from designkit.numerics.student import noncentral_t_sf, t_critical
from designkit.solving.model import Model
from designkit.solving.study import Study

# A little under the 0.02 that a doubt stands for, since the better figure is approximate too.
TOO_HIGH, TOO_LOW, TOO_NARROW = 0.018, 0.05, 1.05
_BLOCK = 2000  # rows at a time, as a sharper formula may hold a grid for each


def power_doubts(
    model: Model, values: Columns, claimed: Array, proposals: Sequence[Notice]
) -> Iterator[Notice]:
    """One doubt for each row, with the power under all the sharper choices together."""
    study, size = model.study(values), length(values)
    flags = [spread(np.asarray(each.where, dtype=bool), size) for each in proposals]
    flagged, df = np.any([np.zeros(size, dtype=bool), *flags], axis=0), _cluster_df(study)
    if df is None and not flagged.any():
        return
    changes = {key: word for each in proposals for key, word in each.sharper.items()}
    sharper = _power_with(model, changes, values, flagged)
    better = np.where(np.isnan(sharper), claimed, sharper)
    few = np.zeros(size, dtype=bool)
    if df is not None:
        with_t = _with_t(study, better, df)
        few = (claimed - with_t > TOO_HIGH) & (better - with_t > TOO_HIGH / 3)
        better = np.where(claimed - with_t > TOO_HIGH, with_t, better)
        text = (
            "The clusters leave a t test with {df:.0f} degrees of freedom. Its power is about "
            "{better:.2f}, where the formula gives {claimed:.2f}."
        )
        shown = {"df": df, "better": better, "claimed": claimed}
        yield Notice(few, text, values=shown, kind="doubt")
    if changes:
        choices = listed(f"{key}: {word}" for key, word in changes.items())
        text = (
            f"The formula gives a power of {{claimed:.2f}}, and the sharper one {{better:.2f}}. "
            f"To use that, add {choices}."
        )
        off = ~few & ((claimed - better > TOO_HIGH) | (better - claimed > TOO_LOW))
        shown = {"better": better, "claimed": claimed}
        yield Notice(off, text, next(iter(changes)), shown, kind="doubt")


def width_doubts(study: Study) -> Iterator[Notice]:
    if (df := _cluster_df(study)) is not None:
        wider = t_critical(study.seen.tail_alpha, df) / study.seen.critical_z
        text = (
            "The clusters leave {df:.0f} degrees of freedom, so the interval is {more:.0%} wider."
        )
        shown = {"df": df, "more": wider - 1}
        yield Notice(wider > TOO_NARROW, text, values=shown, kind="doubt")


def way_forward(study: Study, *, sizes: bool) -> str:
    """The last sentence of a doubt that names no better key."""
    if not study.abilities.can_simulate:
        return ""
    if sizes:
        return " To find the size by simulation, run designkit verify --resize."
    return " To check it by simulation, run designkit verify."


def _power_with(model: Model, changes: Mapping[str, str], values: Columns, rows: Array) -> Array:
    """NaN outside the rows, and where the changes are not allowed."""
    changed = attrs.evolve(model, choices={**model.choices, **changes})
    power, every = np.full(rows.size, np.nan), np.flatnonzero(rows)
    for start in range(0, every.size, _BLOCK):
        some = every[start : start + _BLOCK]
        if (some := some[changed.valid(take(values, some))]).size:
            power[some] = changed.achieved(take(values, some))
    return power


def _cluster_df(study: Study) -> Array | None:
    """Where a large-sample test is run on clusters; elsewhere infinite, or None for all rows."""
    if not study.layers or study.test is not study.given_test:
        return None
    groups = study.seen.sample.groups
    clustered = sum(group.units < group.subjects * (1 - 1e-9) for group in groups) > 0
    if not np.count_nonzero(clustered) or study.abilities.t_based(study.test):
        return None
    seen = study.seen
    df = seen.units - len(groups) * seen.sample.equal_groups - seen.covariates
    if np.count_nonzero(seen.uneven):  # Satterthwaite's
        share = seen.n2 / seen.n
        own = 1 / (share**2 / (seen.units1 - 1) + (1 - share) ** 2 / (seen.units2 - 1))
        df = np.where(seen.uneven, own, df)
    return np.where(clustered, np.maximum(df, 1), 1e9)


def _with_t(study: Study, power: Array, df: Array) -> Array:
    """The power of a t test at the drift that gives this power to a z test."""
    seen = study.seen
    tails = 2 if seen.alternative == "equivalence" else 1  # which can each fail
    drift = seen.critical_z + ndtri(np.clip(1 - (1 - power) / tails, 1e-9, 1 - 1e-9))
    passes = noncentral_t_sf(t_critical(seen.tail_alpha, df), df, drift)
    return np.maximum(1 - tails * (1 - passes), 0)
