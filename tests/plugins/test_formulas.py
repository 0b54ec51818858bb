"""Each test's power against enumeration, quadrature or another library."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from support import outputs, power

import designkit as dk

Z = stats.norm.isf
ALTERNATIVES = ["two-sided", "greater", "less"]


def rejected(upper_p, lower_p, alternative, alpha=0.05):
    if alternative == "two-sided":
        return np.minimum(upper_p, lower_p) <= alpha / 2 + 1e-13
    return (upper_p if alternative == "greater" else lower_p) <= alpha + 1e-13


def binomial_power(n, p, p0, alternative):
    x = np.arange(n + 1)
    tails = stats.binom.sf(x - 1, n, p0), stats.binom.cdf(x, n, p0)
    return stats.binom.pmf(x, n, p)[rejected(*tails, alternative)].sum()


def fisher_power(n1, n2, p1, p2, alternative):
    x1, x2 = np.meshgrid(np.arange(n1 + 1), np.arange(n2 + 1))
    given_total = stats.hypergeom(n1 + n2, x1 + x2, n1)
    chances = stats.binom.pmf(x1, n1, p1) * stats.binom.pmf(x2, n2, p2)
    return chances[rejected(given_total.sf(x1 - 1), given_total.cdf(x1), alternative)].sum()


def mcnemar_power(n, p10, p01, alternative):
    toward = p10 / (p10 + p01)
    return sum(
        stats.binom.pmf(k, n, p10 + p01) * binomial_power(k, toward, 0.5, alternative)
        for k in range(1, n + 1)
    )


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(
    ("n1", "n2", "p1", "p2"), [(2, 3, 0.9, 0.1), (25, 60, 0.5, 0.2), (70, 18, 0.02, 0.3)]
)
def test_fisher_against_every_table(n1, n2, p1, p2, alternative):
    keys = {"test": "two-proportions", "method": "fisher", "alternative": alternative}
    expected = fisher_power(n1, n2, p1, p2, alternative)
    assert power(keys, n1=n1, n2=n2, p1=p1, p2=p2) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize(("n", "p10", "p01"), [(8, 0.8, 0.2), (60, 0.1, 0.3)])
def test_exact_mcnemar_against_every_table(n, p10, p01, alternative):
    found = power(test="mcnemar", method="exact", n=n, p10=p10, p01=p01, alternative=alternative)
    assert found == pytest.approx(mcnemar_power(n, p10, p01, alternative), abs=1e-11)


@pytest.mark.parametrize(
    ("p", "p0", "alternative", "target"),
    [
        (0.35, 0.2, "greater", 0.8),
        (0.4, 0.5, "two-sided", 0.9),
        (0.005, 0.03, "less", 0.8),
        (0.98, 0.93, "two-sided", 0.55),
        (0.06, 0.02, "greater", 0.3),
    ],
)
def test_exact_binomial_sizes_against_a_scan_of_every_size(p, p0, alternative, target):
    powers = np.array([binomial_power(n, p, p0, alternative) for n in range(1, 600)])
    keys = {"test": "proportion", "method": "exact", "alternative": alternative}
    found = outputs(keys, p=p, p0=p0, power=target)
    assert found["n"] == np.flatnonzero(powers >= target)[0] + 1
    assert found["n_stable"] == np.flatnonzero(powers < target)[-1] + 2
    assert found["actual_alpha"] == pytest.approx(binomial_power(found["n"], p0, p0, alternative))


def test_fisher_size_with_unequal_groups_against_a_scan():
    powers = np.array([fisher_power(2 * n, n, 0.15, 0.65, "two-sided") for n in range(2, 26)])
    found = outputs(test="two-proportions", method="fisher", p1=0.15, p2=0.65, ratio=2, power=0.8)
    first = np.flatnonzero(powers >= 0.8)[0] + 2
    assert (found["n1"], found["n2"]) == (2 * first, first)
    assert found["n_stable"] == np.flatnonzero(powers < 0.8)[-1] + 3


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_halls_summaries_against_quadrature_of_their_definitions(alternative):
    mu0, mu, se, sign = 10, 10.3, 2 / 8, -1 if alternative == "less" else 1

    def power_at(mean, alpha):
        d = (mean - mu0) / se
        if alternative == "two-sided":
            return stats.norm.cdf(d - Z(alpha / 2)) + stats.norm.cdf(-d - Z(alpha / 2))
        return stats.norm.cdf(sign * d - Z(alpha))

    means = {"two-sided": (5, 15), "greater": (10, 15), "less": (5, 10)}[alternative]
    area = integrate.quad(lambda mean: 1 - power_at(mean, 0.05), *means)[0]
    moment = integrate.quad(lambda mean: mean * (1 - power_at(mean, 0.05)), *means)[0]
    profile = integrate.quad(lambda alpha: power_at(mu, alpha), 0, 1)[0]
    found = outputs(
        test="z-mean", mu=mu, mu0=mu0, sd=2, n=64, alternative=alternative, summaries=True
    )
    assert found["power_profile"] == pytest.approx(profile, abs=1e-7)
    assert found["acceptance_area"] == pytest.approx(area, abs=1e-7)
    assert found["acceptance_centroid"] == pytest.approx(moment / area, abs=1e-7)


def test_pilot_interval_is_power_and_size_at_the_ends_of_the_sds_interval():
    pilot = [96, 118, 104, 89, 111, 123, 101]
    ends = np.std(pilot, ddof=1) * np.sqrt(6 / stats.chi2.ppf([0.05, 0.95], 6))

    def one_sided(n, sd):
        return stats.nct.sf(stats.t.isf(0.05, n - 1), n - 1, 9 * np.sqrt(n) / sd)

    found = outputs(
        test="t-mean", delta=9, pilot=pilot, confidence=0.9, power=0.8, alternative="greater"
    )
    assert [found["power_lower"], found["power_upper"]] == pytest.approx(
        one_sided(found["n"], ends)
    )
    sizes = [next(n for n in range(2, 200) if one_sided(n, sd) >= 0.8) for sd in ends]
    assert [found["n_upper"], found["n_lower"]] == sizes


def correlation_tail(cut, rho, n):
    """P(r > cut), from Hotelling's form of the density."""

    def density(r):
        shape = (1 - rho**2) ** ((n - 1) / 2) * (1 - r * r) ** ((n - 4) / 2)
        series = special.hyp2f1(0.5, 0.5, n - 0.5, (1 + rho * r) / 2)
        return shape / (1 - rho * r) ** (n - 1.5) * series

    scale = (n - 2) / (math.sqrt(2 * math.pi) * special.poch(n - 1, 0.5))
    return scale * integrate.quad(density, cut, 1, epsabs=1e-11, epsrel=1e-11)[0]


@pytest.mark.parametrize(
    ("r", "r0", "n"), [(0.99, 0, 3), (0.6, 0, 10), (0.1, -0.5, 20), (0.97, 0.9, 45), (0.2, 0, 150)]
)
def test_correlation_against_the_density_of_r(r, r0, n):
    cut = optimize.brentq(lambda c: correlation_tail(c, r0, n) - 0.05, r0, 0.9999, xtol=1e-12)
    expected = pytest.approx(correlation_tail(cut, r, n), abs=1e-7)
    assert power(test="correlation", r=r, r0=r0, n=n, alternative="greater") == expected
    assert power(test="correlation", r=-r, r0=-r0, n=n, alternative="less") == expected


def poisson_mixture(tail, noncentrality):
    half = noncentrality / 2
    terms = np.arange(int(half + 12 * math.sqrt(half) + 30))
    return stats.poisson.pmf(terms, half) @ tail(terms)


@pytest.mark.parametrize(
    ("groups", "n", "f", "alpha"),
    [(2, 2, 30, 1e-3), (4, 45, 0.25, 0.05), (500, 3, 0.3, 0.01), (3, 10**6, 0.004, 1e-10)],
)
def test_anova_against_a_poisson_mixture_of_betas(groups, n, f, alpha):
    a, b = (groups - 1) / 2, groups * (n - 1) / 2
    cut = stats.beta.isf(alpha, a, b)
    expected = poisson_mixture(lambda j: stats.beta.sf(cut, a + j, b), groups * n * f * f)
    found = power(test="anova", groups=groups, n_per_group=n, effect_size=f, alpha=alpha)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("df", "n", "w", "alpha"), [(1, 2, 0.1, 0.5), (9000, 10**5, 0.06, 0.01), (2, 10**9, 2e-4, 1e-9)]
)
def test_chi_square_against_a_poisson_mixture(df, n, w, alpha):
    cut = stats.chi2.isf(alpha, df)
    expected = poisson_mixture(lambda j: stats.chi2.sf(cut, df + 2 * j), n * w * w)
    found = power(test="chi-square", df=df, n=n, effect_size=w, alpha=alpha)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("n1", "n2"), [(300, 100), (100, 300)])
@pytest.mark.parametrize(("margin", "alternative"), [(-0.1, "greater"), (0.15, "less")])
def test_farrington_manning_against_a_numerical_fit_of_the_null(n1, n2, margin, alternative):
    p1, p2 = 0.72, 0.7

    def score(q2):
        q1 = q2 + margin
        return n1 * (p1 - q1) / (q1 * (1 - q1)) + n2 * (p2 - q2) / (q2 * (1 - q2))

    def se(first, second):
        return math.sqrt(first * (1 - first) / n1 + second * (1 - second) / n2)

    q2 = optimize.brentq(score, 0.2, 0.84)
    expected = stats.norm.cdf((abs(p1 - p2 - margin) - Z(0.05) * se(q2 + margin, q2)) / se(p1, p2))
    keys = {"test": "two-proportions", "margin": margin, "alternative": alternative}
    assert power(keys, p1=p1, p2=p2, n1=n1, n2=n2) == pytest.approx(expected)


@pytest.mark.parametrize(("hazard_ratio", "ratio"), [(0.7, 2), (1.4, 2), (0.7, 0.5)])
def test_log_rank_subjects_against_quadrature_over_entry_and_event(hazard_ratio, ratio):
    def chance_of_event(hazard):
        def density(time, entry):
            return hazard * math.exp(-(hazard + 0.01) * time) / 24

        return integrate.dblquad(density, 0, 24, 0, lambda entry: 30 - entry)[0]

    times = {"accrual_time": 24, "follow_up": 6, "dropout_hazard": 0.01, "hazard2": 0.05}
    side = "less" if hazard_ratio < 1 else "greater"
    found = outputs(
        times, test="log-rank", hazard_ratio=hazard_ratio, ratio=ratio, power=0.9, alternative=side
    )
    events = ((Z(0.05) + Z(0.1)) / math.log(hazard_ratio)) ** 2 * (1 + ratio) ** 2 / ratio
    chance = (ratio * chance_of_event(0.05 * hazard_ratio) + chance_of_event(0.05)) / (1 + ratio)
    assert found["events_continuous"] == pytest.approx(events)
    assert found["n_continuous"] == pytest.approx(events / chance)
    reach = Z(0.05) * (1 + ratio) / math.sqrt(ratio * found["events"])
    assert abs(math.log(found["critical_hazard_ratio"])) == pytest.approx(reach)


@pytest.mark.parametrize("rate1", [0.6, 1.5])
@pytest.mark.parametrize("method", ["true-rates", "control-rate", "pooled"])
def test_rates_against_zhu_and_lakkis_with_unequal_groups(rate1, method):
    rate2, theta, time, k = 1.0, 2, 0.75, 0.4
    shared = (1 + theta) * k / theta
    true = (1 / rate2 + 1 / (theta * rate1)) / time + shared
    null = {
        "true-rates": true,
        "control-rate": (1 + theta) / (theta * time * rate2) + shared,
        "pooled": (1 + theta) ** 2 / (theta * time * (rate2 + theta * rate1)) + shared,
    }[method]
    control = (Z(0.05) * math.sqrt(null) + Z(0.2) * math.sqrt(true)) ** 2 / math.log(rate1) ** 2
    keys = {"test": "rates", "method": method, "alternative": "less" if rate1 < 1 else "greater"}
    found = outputs(keys, rate1=rate1, rate2=1, exposure=time, dispersion=k, ratio=theta, power=0.8)
    assert found["n_continuous"] == pytest.approx(3 * control)


def test_clusters_are_a_t_test_of_cluster_means():
    sd_of_means = 10 * math.sqrt(0.05 + 0.95 / 20)
    expected = stats.nct.sf(stats.t.isf(0.05, 12), 12, 4 / sd_of_means / math.sqrt(1 / 5 + 1 / 9))
    design = {"design": "cluster", "cluster_size": 20, "icc": 0.05, "clusters1": 5, "clusters2": 9}
    found = power(design, test="two-sample", delta=4, sd=10, alternative="greater")
    assert found == pytest.approx(expected)


def test_unequal_cluster_sizes_raise_the_design_effect():
    design = {"design": "cluster", "cluster_size": 20, "icc": 0.05, "cluster_cv": 0.5}
    found = outputs(design, test="two-proportions", p1=0.3, p2=0.2, power=0.8)
    # Eldridge's 1 + (1.25 x 20 - 1) 0.05; R's power.prop.test needs 293.15 subjects a group.
    assert found["design_effect"] == pytest.approx(2.2)
    assert found["clusters1"] == math.ceil(293.15 * 2.2 / 20)


@pytest.mark.parametrize(("n1", "n2", "p1", "p2"), [(900, 700, 0.52, 0.45), (1500, 400, 0.2, 0.15)])
def test_a_large_fisher_test_against_scipys_hypergeometric(n1, n2, p1, p2):
    first, second = np.meshgrid(*(np.arange(-90, 90) + int(n * p) for n, p in ((n1, p1), (n2, p2))))
    totals = np.arange((first + second).max() + 1)
    critical = stats.hypergeom.isf(0.025, n1 + n2, n1, totals)[np.maximum(first + second, 0)]
    chances = stats.binom.pmf(first, n1, p1) * stats.binom.pmf(second, n2, p2)
    keys = {"test": "two-proportions", "method": "fisher", "alternative": "greater", "alpha": 0.025}
    found = power(keys, n1=n1, n2=n2, p1=p1, p2=p2)
    assert found == pytest.approx(chances[first > critical].sum(), abs=1e-7)


def doubted_figures(name, **keys):
    """Return the figure of this name from each of a scenario's doubts that gives it."""
    doubts = (x.figures or {} for x in dk.solve(**keys).notices if x.kind == "doubt")
    return [figures[name] for figures in doubts if name in figures]


@pytest.mark.parametrize("method", ["normal", "wald", "arcsine"])
@pytest.mark.parametrize(("p0", "p", "alternative"), [(0.3, 0.42, "greater"), (0.3, 0.19, "less")])
def test_a_z_test_of_one_proportion_is_doubted_by_enumeration(method, p0, p, alternative):
    doubts = 0
    for n in range(60, 76):
        seen = np.clip(np.arange(n + 1) / n, 1e-12, 1 - 1e-12)
        z = {
            "normal": (seen - p0) / np.sqrt(p0 * (1 - p0) / n),
            "wald": (seen - p0) / np.sqrt(seen * (1 - seen) / n),
            "arcsine": 2 * np.sqrt(n) * (np.arcsin(np.sqrt(seen)) - np.arcsin(np.sqrt(p0))),
        }[method]
        rejects = np.flatnonzero(rejected(stats.norm.sf(z), stats.norm.cdf(z), alternative))
        real, level = (stats.binom.pmf(rejects, n, each).sum() for each in (p, p0))
        keys = {"test": "proportion", "p0": p0, "p": p, "n": n, "method": method}
        keys["alternative"] = alternative
        too_high, exceeds = power(keys) - real > 0.018, level > 0.06
        assert doubted_figures("better", **keys) == pytest.approx([real] * int(too_high))
        assert doubted_figures("level", **keys) == pytest.approx([level] * int(exceeds))
        doubts += too_high or exceeds
    assert doubts


def test_a_survey_has_the_degrees_of_freedom_of_its_clusters():
    # A design effect of 3 takes clusters of three alike subjects at the least: here, eight values.
    keys = {"test": "t-mean", "design": "survey", "design_effect": 3, "n": 24}
    t = stats.t.isf(0.025, 7)
    real = stats.nct.sf(t, 7, np.sqrt(8))
    assert doubted_figures("better", **keys, effect_size=1) == pytest.approx([real], abs=1e-4)
    widening = doubted_figures("widening", **keys, sd=1, solve="half_width")
    assert widening == pytest.approx([t / stats.t.isf(0.025, 23) - 1])
    assert doubted_figures("better", **keys | {"n": 600}, effect_size=0.2) == []


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "repeated-anova", "effect_size": 0.3, "groups": 2, "visits": 4, "n_per_group": 12}
        | {"visit_correlation": 0.5, "sphericity": 0.6},
        {"test": "two-sample", "effect_size": 1.5, "n_per_group": 10, "visit_correlation": 0.5}
        | {"design": "repeated-measures", "summary": "last", "visits": 3}
        | {"retention": [0.9, 0.7, 0.5]},
    ],
    ids=["sphericity", "retention"],
)
def test_a_doubt_that_the_simulation_leaves_out_stays(keys, request):
    result = dk.solve(**keys, power_by="simulation", runs=200)
    assert request.node.callspec.id in [x.key for x in result.notices if x.kind == "doubt"]


@pytest.mark.parametrize(("kappa", "p", "n"), [(-0.34, 0.26, 46), (0.1, 0.05, 60)])
def test_the_width_of_kappa_is_doubted_by_simulated_tables(kappa, p, n):
    apart = p * (1 - p) * (1 - kappa)
    cells = [p - apart, apart, apart, 1 - p - apart]
    tables = np.random.default_rng(0).multinomial(n, cells, 20_000).reshape(-1, 2, 2) / n
    rows, columns = tables.sum(axis=2), tables.sum(axis=1)
    seen, chance = np.trace(tables, axis1=1, axis2=2), (rows * columns).sum(axis=1)
    # Fleiss, Cohen and Everitt (1969)
    margins = columns[:, :, None] + rows[:, None, :]
    terms = np.eye(2) * (1 - chance)[:, None, None] - margins * (1 - seen)[:, None, None]
    spread = (tables * terms**2).sum(axis=(1, 2)) - (seen * chance - 2 * chance + seen) ** 2
    variance = np.where(chance < 1 - 1e-9, spread / np.maximum(1 - chance, 1e-9) ** 4, 0) / n
    keys = {"test": "kappa", "kappa": kappa, "p": p, "n": n, "solve": "half_width"}
    real = Z(0.025) * np.sqrt(variance.mean()) / outputs(keys)["half_width"] - 1
    assert doubted_figures("widening", **keys) == pytest.approx([real], abs=0.03)
