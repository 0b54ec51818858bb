"""The clusters at each look: whole ones, and the level where they are few."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.designs.welch import welch_level

_LATER = "Plan a later first look, fewer looks, or more clusters."


def _clusters(trial: Trial) -> list[Array]:
    """Return each group's number of clusters at the end; NaN where its subjects are independent."""
    groups = trial.seen.sample.groups
    sizes = (group.levels()[0].size if group.clusters else 1.0 for group in groups)
    return [np.where(m > 1, x.subjects / m, np.nan) for x, m in zip(groups, sizes, strict=True)]


def _whole(clusters: Array, timing: Array) -> Array:
    """Return the number of clusters at these fractions of the study, rounded up."""
    return np.minimum(np.ceil(clusters * timing - 1e-9), clusters)


def enter_whole(test: dk.Test, trial: Trial) -> bool:
    """Return whether clusters enter one by one, so that a look has whole clusters.

    It is False without clusters, and where a look has the early follow-up of all of them.
    """
    return trial.seen.sample.is_clustered and not dk.abilities(test).data_at_look


def at_looks(test: dk.Test, trial: Trial, timing: Array) -> Trial:
    """Return the trial at these fractions of its size, with any clusters rounded up."""
    scaled = trial.scaled(timing)
    if not enter_whole(test, trial):
        return scaled
    groups = []
    for group, clusters in zip(trial.sample.groups, _clusters(trial), strict=True):
        share = np.where(np.isnan(clusters), timing, _whole(clusters, timing) / clusters)
        groups.append(group.times(share)._replace(units=group.units * share))
    return scaled.but(sample=scaled.sample.with_groups(*groups))


def one_in_a_group(trial: Trial, share: Array) -> Array:
    """Return where a group has only one cluster at this fraction of the size."""
    first, last = (_whole(_clusters(trial)[index], share) for index in (0, -1))
    return np.fmin(first, last) < 2 - 1e-9


def level_doubts(
    test: dk.Test, trial: Trial, timing: Array, efficacy: Array, added: Array
) -> Iterator[dk.Notice]:
    """Warn where few clusters at the looks raise the type I error rate of Welch's test.

    The alpha that each look adds is multiplied by that look's true level over its nominal one. The
    tables are (looks, scenarios).
    """
    seen = trial.seen
    if not np.count_nonzero(seen.uneven):
        return
    level = np.zeros(trial.rows)
    for share, z, alpha in zip(timing, efficacy, added, strict=True):
        tests = alpha > 0
        nominal = np.where(tests, ndtr(-z), 0.01) * (2 if seen.two_sided else 1)
        share = np.where(tests & enter_whole(test, trial), share, 1.0)
        _, true = welch_level(test, at_looks(test, trial, share).seen.but(alpha=nominal))
        level += np.where(tests, np.maximum(true, 0) * alpha / nominal, 0)
    reason = "With so few clusters at the looks, Welch's test is only approximate."
    doubt = dk.Notice.about_level(seen, level, reason, where=seen.uneven, remedy=_LATER)
    if dk.abilities(test).outcome_kind in ("binary", "count"):
        # The series for skewness overstates the level at an early look, so no figure is given.
        text = (
            "Welch's test is only approximate where a look has few clusters, or their means are "
            "skewed. The true level may be well above alpha."
        )
        doubt = dk.Notice(doubt.where, text, kind="doubt", remedy=_LATER)
    yield doubt
