"""Doubts that need the whole design: the power by a sharper formula, and with few clusters."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce

import attrs
import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from designkit.contract import doubt_policy as policy
from designkit.contract.layouts import Clusters
from designkit.contract.placeholders import change_placeholder
from designkit.contract.records import Notice
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Columns, Numbers, length, spread, take
from designkit.numerics.student import noncentral_t_sf, t_critical
from designkit.solving.model import Model
from designkit.solving.study import Study

_BLOCK = 2000  # rows at a time, as a sharper formula may hold a grid for each
_INFINITE_DF = 1e9  # stands for a z test
_NOTABLE_WIDTH_RATIO = 1.01  # from here to the policy's limit, a wider interval gets a note


def power_doubts(
    model: Model, values: Columns, claimed: Array, proposals: Sequence[Notice]
) -> Iterator[Notice]:
    """Yield at most one doubt for each row about the claimed power of the whole design.

    The better figure applies the sharper choices of all ``proposals`` together, and allows for a
    t test on few clusters.
    """
    study, size = model.study(values), length(values)
    flagged = np.zeros(size, dtype=bool)
    for proposal in proposals:
        flagged |= spread(np.asarray(proposal.where, dtype=bool), size)
    each_df = [x for x in map(_cluster_df, (study, *study.outcomes.values())) if x is not None]
    df = reduce(np.minimum, each_df) if each_df and model.catalogue.has_alpha else None
    if df is None and not flagged.any():
        return
    changes = {key: word for each in proposals for key, word in each.sharper.items()}
    sharper = _power_with_choices(model, changes, values, flagged)
    better = np.where(np.isnan(sharper), claimed, sharper)
    few_clusters = np.zeros(size, dtype=bool)
    if df is not None:
        if study.outcomes:
            further = {key: _at_t_test_power(x) for key, x in study.outcomes.items()}
            t_power = better - claimed + _at_t_test_power(study).with_outcomes(further).achieved()
        else:
            t_power = _t_test_power(study, better, df)
        # The clusters are blamed only if the t test alone accounts for a third of the tolerance.
        is_cause = policy.power_is_off(better, t_power, "either", share=1 / 3)
        # A higher figure is trusted only for one analysis, and from the groups' own moments.
        is_direct = not (study.outcomes or study.trial.sequential) and _compares_group_means(study)
        error: policy.PowerError = "either" if is_direct else "overstated"
        reason = "The analysis is a t test on the clusters, with {df:.0f} degrees of freedom."
        # A test's own simulation draws no clusters, and so does not settle this.
        key = "design" if study.abilities.simulated else None
        doubt = Notice.about_power(
            None, claimed, t_power, reason, error=error, where=is_cause, key=key, values={"df": df}
        )
        few_clusters, is_rough = np.asarray(doubt.where), _welch_power_is_rough(study, df)
        yield attrs.evolve(doubt, where=few_clusters & ~is_rough)
        shown = {"df": df, "claimed": claimed, "way": np.where(t_power < claimed, "below", "above")}
        text = f"{reason} {policy.ROUGH_POWER}"
        yield Notice(few_clusters & is_rough, text, key, shown, kind="doubt")
        yield from _pooled_level_doubts(study, df)
        better = np.where(policy.power_is_off(claimed, t_power, "overstated"), t_power, better)
    if changes:
        offer = change_placeholder("add", [changes])
        yield Notice(
            ~few_clusters & policy.power_is_off(claimed, better, "either"),
            policy.SHARPER_POWER,
            next(iter(changes)),
            {"claimed": claimed, "better": better},
            kind="doubt",
            remedy=f"To use that, {offer}.",
            policy_sentence=policy.SHARPER_POWER,
        )


def several_powers_doubts(notices: Sequence[Notice]) -> list[Notice]:
    """Return a doubt for any rows in which more than one notice gives a figure for the power."""
    with_figure = [x for x in notices if x.doubt and x.values.keys() >= {"claimed", "better"}]
    if len(with_figure) < 2:
        return []
    count = reduce(np.add, (np.asarray(x.where, dtype=bool).astype(int) for x in with_figure))
    text = policy.SEVERAL_POWERS
    return [Notice(count > 1, text, values={"count": count}, kind="doubt", policy_sentence=text)]


def width_doubts(study: Study) -> Iterator[Notice]:
    """Yield a doubt, or a note, where a t interval on few clusters is wider than the z interval."""
    if (df := _cluster_df(study)) is None:
        return
    ratio = t_critical(study.seen.tail_alpha, df) / study.seen.critical_z
    reason = "The clusters leave {df:.0f} degrees of freedom."
    doubt = Notice.about_width(ratio, reason, values={"df": df})
    yield doubt
    is_notable = (ratio >= _NOTABLE_WIDTH_RATIO) & np.logical_not(doubt.where)
    yield Notice(is_notable, doubt.text, values=doubt.values)


def simulation_remedy(model: Model, row: Columns) -> str:
    """Return the sentence that offers `power_by: simulation`; "" if that would be refused.

    A plugin declines to draw a study only when it is asked to, so with designs one run is tried.
    """
    study = model.study(row)
    if not (study.abilities.can_simulate and "power_by" in model.catalogue.simulation_keys):
        return ""
    if study.layers:
        from designkit.solving.simulation.simulator import Simulator

        try:
            Simulator(model, seed=0).estimate(row, runs=1)
        except Exception:  # a plugin's faulty simulation must not cost the answer of its formula
            return ""
    return "To verify or correct the answer by simulation, {add power_by: simulation}."


def is_settled_by_simulation(notice: Notice) -> bool:
    """Return whether a notice doubts the power, the level or the coverage, which are simulated."""
    is_sharper = notice.policy_sentence == policy.SHARPER_POWER
    return notice.doubt and (is_sharper or notice.key in (None, "alpha", "confidence"))


def _power_with_choices(
    model: Model, changes: Mapping[str, str], values: Columns, rows: Array
) -> Array:
    """Return the power under changed choices; NaN outside ``rows`` and where they are invalid."""
    changed = attrs.evolve(model, choices={**model.choices, **changes})
    power, every = np.full(rows.size, np.nan), np.flatnonzero(rows)
    for start in range(0, every.size, _BLOCK):
        block = every[start : start + _BLOCK]
        block = block[changed.valid(take(values, block))]
        if block.size:
            power[block] = changed.achieved(take(values, block))
    return power


def _cluster_df(study: Study) -> Array | None:
    """Return the degrees of freedom of a t test on the clusters, where the formula is a z test.

    Rows without clusters get a very large number. The result is None if no row needs a t test.
    """
    if not study.layers or study.test is not study.given_test:
        return None
    laid_out = any(isinstance(abilities.sizes, Clusters) for abilities, _ in study.layers)
    if not (laid_out or study.seen.sample.is_clustered):
        return None
    seen, groups = study.seen, study.seen.sample.groups
    clustered = sum(group.units < group.subjects * (1 - 1e-9) for group in groups) > 0
    if not np.count_nonzero(clustered) or study.abilities.t_based(study.test):
        return None
    df = seen.units - len(groups) * seen.sample.equal_groups
    if np.count_nonzero(seen.uneven):
        variances = _variances_by_group(study) or (1 / seen.n1, 1 / seen.n2)
        if moments := study.abilities.group_moments:  # the information may be that of the null
            first, second = moments(study.test).variances
            variances = first / seen.n1, second / seen.n2
        df = np.where(seen.uneven, seen.satterthwaite_df(*variances), df)
    df = df - seen.covariates + seen.sample.extra_df
    return np.where(clustered, np.maximum(df, 1), _INFINITE_DF)


def _t_test_power(study: Study, power: Array, df: Array) -> Array:
    """Return the power of a t test at the noncentrality that gives ``power`` to a z test."""
    seen = study.seen
    if _compares_group_means(study):
        probit_change = _probit(_group_means_t_power(study, df)) - _probit(study.test.power(seen))
        return ndtr(_probit(power) + probit_change)
    critical = t_critical(seen.tail_alpha, df)
    if variances := _variances_by_group(study):
        critical = critical * _pooled_se_ratio(seen, *variances)
    return seen.t_power_from_z(power, critical, df)


def _pooled_level_doubts(study: Study, df: Array) -> Iterator[Notice]:
    """Warn where a pooled t test on clusters rejects a true null too often.

    That happens where the smaller group has the larger SD.
    """
    seen = study.seen
    if study.abilities.outcome_kind != "continuous" or not seen.sample.is_clustered:
        return
    if variances := _variances_by_group(study):
        critical = t_critical(seen.tail_alpha, df) * _pooled_se_ratio(seen, *variances)
        level = stdtr(df, -critical) * (2 if seen.two_sided else 1)
        reason = "A t test on the clusters pools their variances, which differ by group."
        remedy = "Plan equal groups."
        yield Notice.about_level(
            seen,
            level,
            reason,
            where=df < _INFINITE_DF,
            remedy=remedy,
            instead=[{"method": "welch"}],
        )


def _variances_by_group(study: Study) -> tuple[Array, Array] | None:
    """Return each group's part of the variance of a difference, or None for another effect."""
    seen, information = study.seen, study.abilities.information
    if not (information and study.effect) or study.effect.ratio or len(seen.sample.groups) < 2:
        return None
    # Doubling the variance of group 1 adds that group's part of the total.
    total = 1 / information(study.test, seen)
    first = 1 / information(study.test, seen.with_variance(2, group=1)) - total
    return first, total - first


def _at_t_test_power(study: Study) -> Study:
    """Return one outcome's study with the variance at which it has a t test's power on clusters."""
    if (df := _cluster_df(study)) is None:
        return study

    def with_drift_times(factor: Numbers) -> Study:
        return attrs.evolve(study, trial=study.trial.with_variance(factor**-2))

    power = study.test.power(study.seen)
    by_z, by_t = _probit(power), _probit(_t_test_power(study, power, df))
    critical = study.seen.critical_z
    guess = np.where(np.minimum(by_z, by_t) > -critical, (critical + by_t) / (critical + by_z), 1)
    # The probit of power is linear in the drift, but a pooled variance changes its intercept.
    moved = _probit(study.test.power(with_drift_times(guess[()]).seen)) - by_z
    secant = 1 + (guess - 1) * (by_t - by_z) / np.where(np.abs(moved) > 1e-9, moved, np.nan)
    return with_drift_times(np.where(secant > 0, secant, guess)[()])


def _pooled_se_ratio(seen: Trial, variance1: Array, variance2: Array) -> Numbers:
    """Return the pooled t test's standard error over the true one.

    The variances are those of the two groups' means.
    """
    pooled = seen.pooled_variance(variance1, variance2)
    unequal = sum(level.size_cv for group in seen.sample.groups for level in group.clusters) > 0
    return np.sqrt(np.where(seen.uneven | unequal, 1, pooled / (variance1 + variance2)))


def _compares_group_means(study: Study) -> bool:
    """Return whether two groups' clusters are compared on a non-continuous mean, with no margin."""
    seen, effect = study.seen, study.effect
    if not study.abilities.group_moments or not effect or len(seen.sample.groups) < 2:
        return False
    if seen.alternative == "equivalence" or not np.all(seen.null == effect.null):
        return False
    return study.abilities.outcome_kind != "continuous" and seen.sample.is_clustered


def _group_means_t_power(study: Study, df: Array) -> Array:
    """Return the power of a t test on the clusters' means, from each group's moments."""
    seen, moments, groups = study.seen, study.abilities.group_moments, study.seen.sample.groups
    assert moments is not None
    means, variances = moments(study.test)
    shares, difference = seen.mixture or (0.0, 0.0), means[0] - means[1]
    variance1, variance2 = (
        (own + share * (other - own)) / n + share * (1 - share) * difference**2 / group.subjects
        for own, other, share, n, group in zip(
            variances, variances[::-1], shares, (seen.n1, seen.n2), groups, strict=True
        )
    )
    critical = t_critical(seen.tail_alpha, df) * _pooled_se_ratio(seen, variance1, variance2)
    own_df = seen.satterthwaite_df(variance1, variance2)
    drift = difference * (1 - sum(shares)) / np.sqrt(variance1 + variance2)
    df, parts = np.minimum(own_df, df), (variance1, variance2)
    skewness, kurtosis = _shape_of_difference(study, parts)

    def tail(sign: int, _null: Array) -> Array:
        """Return one tail's power, where the standard error moves with a skewed estimate."""
        normal = 1 + critical**2 / (2 * df)  # the variance of the estimate less its boundary
        skewed = normal - sign * critical * skewness + critical**2 * kurtosis / 4
        mean = _probit(noncentral_t_sf(critical, df, sign * drift)) * np.sqrt(normal)
        z = (mean + critical * kurtosis / 8) / np.sqrt(skewed)
        return ndtr(z + sign * skewness * (np.minimum(z**2, 4) - 1) / 6)

    return seen.power_from_tails(tail)


def _welch_power_is_rough(study: Study, df: Array) -> Array:
    """Return where Welch's boundary varies more than the estimate, for means that are not normal.

    The power is an expansion in the ratio of those variances, and so does not hold there.
    """
    seen, moments = study.seen, study.abilities.group_moments
    if study.outcomes or not (moments and _compares_group_means(study)):
        return np.zeros((), dtype=bool)
    first, second = moments(study.test).variances
    _, kurtosis = _shape_of_difference(study, (first / seen.n1, second / seen.n2))
    return seen.uneven & (t_critical(seen.tail_alpha, df) ** 2 * (2 / df + kurtosis) / 4 > 1)


def _shape_of_difference(study: Study, parts: Sequence[Array]) -> tuple[Numbers, Numbers]:
    """Return the skewness and the excess kurtosis of a difference of two proportions or rates.

    ``parts`` are the groups' parts of its variance. Both results are 0 for another outcome.
    """
    kind, moments = study.abilities.outcome_kind, study.abilities.group_moments
    if not moments or kind not in ("binary", "count"):
        return 0.0, 0.0
    return study.seen.sample.skewness_and_kurtosis(
        moments(study.test), parts, binary=kind == "binary"
    )


def _probit(probability: Array) -> Array:
    """Return the standard normal quantile, kept finite at probabilities of 0 and 1."""
    return ndtri(np.clip(probability, 1e-9, 1 - 1e-9))
