"""Looks at which a t test has few degrees of freedom, or none."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.designs.welch import welch_power
from designkit_plugins.interim.planning.clusters import at_looks, enter_whole, one_in_a_group

# More is tolerated than for the overall power, as a look's power does not set the size.
_MAX_OVERSTATEMENT = 0.05


def has_t_test(test: dk.Test, trial: Trial) -> bool:
    """Return whether each look is a t test, on the subjects or on the clusters so far."""
    return bool(dk.abilities(test).t_based(test)) or enter_whole(test, trial)


def _seen_at(test: dk.Test, trial: Trial, share: Array) -> Trial:
    """Return the trial that the test sees at one look, with whole subjects or clusters."""
    look = at_looks(test, trial, share)
    if enter_whole(test, trial):
        return look.seen
    groups = []
    for group in look.sample.groups:
        factor = np.ceil(group.subjects - 1e-9) / group.subjects
        groups.append(group.times(factor)._replace(units=group.units * factor))
    return look.but(sample=look.sample.with_groups(*groups)).seen


def _df(test: dk.Test, seen: Trial) -> Array:
    """Return the test's own degrees of freedom, or those of a t test on its clusters."""
    if (own := ask(test, OwnStatistic.error_df, seen)) is not None:
        return np.asarray(own)
    df = seen.units - len(seen.sample.groups)
    if np.count_nonzero(seen.uneven):
        welch = seen.satterthwaite_df(1 / seen.n1, 1 / seen.n2)
        df = np.where(seen.uneven, welch, df)
    if dk.abilities(test).t_based(test):  # its units already allow for the rest
        return df
    return df - seen.covariates + seen.sample.extra_df


def errors(test: dk.Test, trial: Trial, timing: Array) -> Iterator[dk.Notice]:
    """Refuse a first look with too few degrees of freedom, or one cluster in a group."""
    seen = _seen_at(test, trial, timing[0])
    too_few = _df(test, seen) < 1 - 1e-9
    # As in a fixed design, the covariates' chance imbalance must have a finite variance.
    too_few |= np.greater(seen.covariates, 0) & np.greater(seen.variance_factor, 1e6)
    has_one = enter_whole(test, trial) & one_in_a_group(trial, timing[0])
    remedy = "Plan a later first look, fewer looks, or a larger study."
    text = "the first look has only one cluster in a group, so no test can be done there."
    yield dk.Notice(has_one & (timing[0] < 1), text, "design", remedy=remedy)
    text = "the first look leaves too few degrees of freedom for the test."
    yield dk.Notice(too_few & ~has_one & (timing[0] < 1), text, "design", remedy=remedy)


def _t_power(test: dk.Test, seen: Trial) -> Array:
    """Return the power of the t test at one look, whose nominal level is the trial's alpha."""
    power = test.power(seen)
    if not dk.abilities(test).t_based(test):
        df, drift = _df(test, seen), seen.critical_z + ndtri(np.clip(power, 1e-12, 1 - 1e-12))
        return dk.noncentral_t_sf(dk.t_critical(seen.tail_alpha, df), df, drift)
    if np.count_nonzero(seen.uneven):
        return np.where(seen.uneven, welch_power(test, seen), power)
    return power


def stopping_doubt(
    test: dk.Test, trial: Trial, timing: Array, efficacy: Array, drift: Array
) -> dk.Notice:
    """Return a doubt where normal theory overstates a t test's chance of stopping early.

    It names the first such look. ``timing`` and ``efficacy`` are (looks, scenarios), and ``drift``
    is the mean of the last z.
    """
    two_sided = trial.seen.two_sided
    shown = {key: np.zeros(trial.rows) for key in ("look", "look_power", "by_normal")}
    for look, (share, z) in enumerate(zip(timing[:-1], efficacy[:-1], strict=True), 1):
        tests = (share > 0) & (share < 1) & (ndtr(-z) > 0)
        seen = _seen_at(test, trial, np.where(tests, share, 1.0))
        nominal = np.where(tests, ndtr(-z), 0.01) * (2 if two_sided else 1)
        true, mean = _t_power(test, seen.but(alpha=nominal)), drift * np.sqrt(share)
        by_normal = ndtr((np.abs(mean) if two_sided else mean) - z)
        is_first = tests & (by_normal - true > _MAX_OVERSTATEMENT) & (shown["look"] == 0)
        found: dict[str, dk.Numbers] = {"look": look, "look_power": true, "by_normal": by_normal}
        shown = {key: np.where(is_first, value, shown[key]) for key, value in found.items()}
    text = (
        "With few degrees of freedom, the t test at analysis {look:.0f} has about {look_power:.0%} "
        "power, and not the {by_normal:.0%} of normal theory, so an early stop for efficacy is "
        "less likely than calculated."
    )
    remedy = (
        "The overall power is nearly right, though it can be a little too high. Do not budget on "
        "the expected size, or plan later looks."
    )
    # The key keeps the doubt under `power_by: simulation`, which leaves those outputs as they are.
    return dk.Notice(shown["look"] > 0, text, "design", shown, kind="doubt", remedy=remedy)
