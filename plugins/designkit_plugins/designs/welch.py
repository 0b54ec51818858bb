"""The exact power and level of Welch's test, for groups whose clusters or variances differ."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.protocols import dispersion_of, scale_of

# Gauss-Hermite nodes and weights, over the normal scores of a beta variable.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(12)


def welch_doubts(test: dk.Test, seen: Trial) -> Iterator[dk.Notice]:
    """Warn where the true level, power or coverage of Welch's test differs from that stated.

    This applies where the groups differ in their clustering, and one has few clusters.
    """
    uneven = seen.uneven
    if not np.count_nonzero(uneven):
        return
    reason = "With so few clusters, Welch's test is only approximate."
    if not aims_at_power(seen):
        coverage = 1 - 2 * _rejection_chance(test, seen, np.zeros(()))
        yield dk.Notice.about_coverage(seen, coverage, reason, where=uneven)
        return
    # Planned looks have a doubt of their own.
    if dk.abilities(test).conditional or not seen.sequential:
        normal, skewed = welch_level(test, seen)
        # A series holds only while its correction is smaller than what it corrects.
        is_rough = np.abs(skewed - normal) > seen.alpha
        has_figure = uneven & ~is_rough
        by_skewness = skewed - normal > np.abs(normal - seen.alpha)
        yield dk.Notice.about_level(seen, skewed, reason, where=has_figure & ~by_skewness)
        text = "The clusters' means are skewed, so Welch's test is only approximate."
        yield dk.Notice.about_level(seen, skewed, text, where=has_figure & by_skewness)
        text = "The clusters' means are so skewed that the true level may be far from alpha."
        yield dk.Notice(uneven & is_rough, text, kind="doubt")
    if dk.abilities(test).t_based(test):  # for other tests, the core doubts the power
        yield dk.Notice.about_power(
            seen, test.power(seen), welch_power(test, seen), reason, error="either", where=uneven
        )


def welch_power(test: dk.Test, seen: Trial) -> Array:
    """Return the exact power of Welch's test, for normal cluster means."""
    return seen.power_from_tails(
        lambda sign, null: _rejection_chance(test, seen, _noncentrality(test, seen, sign, null))
    )


def welch_level(test: dk.Test, seen: Trial) -> tuple[Array, Array]:
    """Return the true level of Welch's test twice: for normal means, and for skewed ones."""
    tail = _rejection_chance(test, seen, np.zeros(()))
    tails = [tail + _skewness_term(test, seen, sign, null) for sign, null in seen.tails()]
    if seen.alternative == "equivalence":
        return tail, np.maximum(*tails)
    return tail * len(tails), np.asarray(sum(tails))


def _skewness_term(test: dk.Test, seen: Trial, sign: int, null: Array) -> Numbers:
    """Return what skewed proportions or counts add to one tail's level, by Edgeworth's series.

    Its first term cancels in a two-sided test, and its second does not.
    """
    abilities, effect = dk.abilities(test), dk.effect_of(test)
    if not (abilities.group_moments and effect and abilities.outcome_kind in ("binary", "count")):
        return 0.0
    control, spread = (each[1] for each in abilities.group_moments(test))
    treated, weight = (null * control, null) if effect.ratio else (control + null, 1.0)
    if scale_of(test) == "odds":
        treated, weight = treated / (1 - control + treated), 1.0
    binary = abilities.outcome_kind == "binary"
    curvature = -1 if binary else dispersion_of(test)  # of the variance in the mean
    means, z = (treated, control), seen.critical_z
    variances = [mean * (spread / control + curvature * (mean - control)) for mean in means]
    parts = [
        times**2 * variance * group.design_effect / group.subjects
        for times, variance, group in zip((1, weight), variances, seen.sample.groups, strict=True)
    ]
    skewness, kurtosis = seen.sample.skewness_and_kurtosis(
        (means, variances), parts, binary=binary, weight2=weight
    )
    odd = -sign * skewness * (2 * z**2 + 1) / 6
    even = z * (skewness**2 * (z**4 + 2 * z**2 - 3) / 18 - kurtosis * (z**2 - 3) / 12)
    return np.nan_to_num((odd + even) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def _noncentrality(test: dk.Test, seen: Trial, sign: int, null: Array) -> Array:
    """Return the test's noncentrality in the tail ``sign``: its effect over its standard error.

    It is recovered from the test's one-sided power at an alpha of 0.5, with the variance inflated
    so that this power stays clear of 0 and 1.
    """
    many, side = np.float64(1e9), "greater" if sign > 0 else "less"
    one_tail = seen.but(
        alternative=side, null=null, alpha=np.float64(0.5), units1=many, units2=many
    )
    one_tail = one_tail.but(sample=one_tail.sample._replace(exact_mixture=False))
    return 100 * ndtri(test.power(one_tail.with_variance(100**2)))


def _rejection_chance(test: dk.Test, seen: Trial, drift: Array) -> Array:
    """Return the chance that Welch's test rejects in one tail, at this noncentrality.

    Group 1's share of the two chi-square sums has a beta distribution. Given that share, the
    critical value is fixed, and the statistic is a multiple of a noncentral t.
    """
    abilities = dk.abilities(test)
    variances: tuple[Numbers, ...] = (1.0, 1.0)
    if abilities.group_moments and abilities.outcome_kind == "continuous":
        variances = abilities.group_moments(test).variances
    first, second = variances[0] / seen.n1, variances[1] / seen.n2
    part, alpha = first / (first + second), seen.tail_alpha
    df1, df2 = seen.units1 - 1, seen.units2 - 1
    nodes = _NODES.reshape(-1, *[1] * np.broadcast(part, alpha, df1, df2, drift).ndim)
    share = betaincinv(df1 / 2, df2 / 2, ndtr(nodes))
    found1, found2 = part * share / df1, (1 - part) * (1 - share) / df2
    critical = dk.t_critical(alpha, seen.satterthwaite_df(found1, found2))
    scale = np.sqrt((found1 + found2) * (df1 + df2))
    chances = dk.noncentral_t_sf(*np.broadcast_arrays(critical * scale, df1 + df2, drift))
    return np.tensordot(_WEIGHTS, chances, 1) / _WEIGHTS.sum()
