"""A decision rests on what was observed, and says where a planned value stands in."""

import re

import attrs
import numpy as np
import pytest
from scipy import stats
from support import outputs

import designkit as dk

ONE_SIDED = {"alternative": "greater", "alpha": 0.025}
LOOK = {"test": "conditional-power", "design": "group-sequential", "looks": 2, **ONE_SIDED}
GROUPS = {"n_per_group": 100, "n_per_group_interim": 50}
MEANS = {"endpoint": "two-sample", **GROUPS}
EVENTS = {"endpoint": "log-rank", "events": 200, "events_interim": 100}
SPLIT = {"endpoint": "log-rank", "events": 150, "events1_interim": 10, "events2_interim": 43}
VACCINE = {"test": "conditional-power", **SPLIT, "margin": 0.7, "alternative": "less"}
FIRST_BOUNDARY = 2.962588  # rpact 3.3.4: asOF, at half the information and a level of 0.025


def said(kind, *shared, **keys):
    """Return the text of all the warnings of one kind."""
    result = dk.solve(**{key: x for each in (*shared, keys) for key, x in each.items()})
    pairs = zip(result.warnings, result.warning_kinds, strict=True)
    return " ".join(text for text, its in pairs if its == kind)


def better_figure(keys):
    return float(re.search(r"conditional power of (\d\.\d+)", said("doubt", keys))[1])


@pytest.mark.parametrize(
    ("keys", "effect", "is_ratio"),
    [
        (MEANS | {"delta_interim": 0.6}, 0.6, False),
        (MEANS | {"mu1_interim": 1, "mu2_interim": 0.4, "delta": 1, "sd": 9}, 0.6, False),
        ({"endpoint": "t-mean", "n": 100, "n_interim": 50, "z_interim": 2}, 0.5, False),
        (GROUPS | {"endpoint": "two-proportions", "risk_ratio_interim": 4, "margin": 1.2}, 4, True),
        (GROUPS | {"endpoint": "ordinal", "odds_ratio_interim": 1.6}, 1.6, True),
        (EVENTS | {"hazard_ratio_interim": 2.5, "ratio": 2}, 2.5, True),
    ],
)
def test_a_standard_error_is_used_as_it_is(keys, effect, is_ratio):
    found, scale = outputs(LOOK, keys, se_interim=0.25), np.log if is_ratio else float
    z = (scale(effect) - scale(keys.get("margin", is_ratio))) / 0.25
    assert found["z_observed"] == pytest.approx(z)
    assert scale(found["repeated_lower"]) == pytest.approx(
        scale(effect) - 0.25 * FIRST_BOUNDARY, abs=1e-6
    )
    assert "_interim" not in said("assumption", LOOK, keys, se_interim=0.25)


def test_an_outsiders_endpoint_takes_a_standard_error():
    @dk.register_test
    @attrs.frozen
    class Outsider:
        name = "observed-outsider"
        shift = dk.number("shift", null=0, example=0.5)
        noise = dk.number("noise level", above=0, example=1)

        def information(self, trial):
            return trial.n / self.noise**2

        def power(self, trial):
            return trial.normal_power(self.shift, self.information(trial) ** -0.5)

    keys = LOOK | {"endpoint": Outsider.name, "n": 100, "n_interim": 50, "shift_interim": 0.3}
    assert outputs(keys, se_interim=0.2)["z_observed"] == pytest.approx(1.5)
    assert "se_interim" in said("assumption", keys, noise=2)


@pytest.mark.parametrize(
    ("sds", "pooled"),
    [({"sd_interim": 8}, True), ({"sd1_interim": 8, "sd2_interim": 13}, False)],
)
def test_observed_sds_give_scipys_t_test(sds, pooled):
    first, second = (*sds.values(), *sds.values())[:2]
    test = stats.ttest_ind_from_stats(4, first, 50, 0, second, 50, pooled, "greater")
    found = outputs(LOOK, MEANS, sds, delta_interim=4)
    assert stats.norm.sf(found["z_observed"]) == pytest.approx(test.pvalue)


@pytest.mark.parametrize("seen", [{"sd_interim": 15}, {"se_interim": 3}])
def test_the_data_to_come_have_the_observed_variance(seen):
    keys = {"test": "conditional-power", **MEANS, **ONE_SIDED, "method": "z", "delta_interim": 3}
    (found,) = dk.verify(keys | seen | {"delta": 6, "sd": 5}, runs=4000)
    # z is 1 so far, and the z of the other half has mean 2.
    assert found.outputs["power"] == pytest.approx(stats.norm.cdf(3 - 1.959964 * 2**0.5))
    assert found.outputs["verdict"] == "agrees"


RATES = GROUPS | {"endpoint": "rates", "rate1_interim": 1.3, "rate2_interim": 1}
PAIRS = {"endpoint": "t-mean", "n": 100, "n_interim": 50, "delta_interim": 2}


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (MEANS | {"delta_interim": 3, "sd": 9}, "sd_interim"),
        (MEANS | {"delta_interim": 3, "sd1": 9, "sd2": 7}, "sd1_interim and sd2_interim"),
        (MEANS | {"z_interim": 1, "sd": 9}, "se_interim"),
        (PAIRS | {"sd_each_interim": 9, "correlation": 0.5}, "planned within-pair correlation"),
        (RATES | {"dispersion": 0.4}, "planned dispersion"),
        (RATES, "Poisson"),
        (GROUPS | {"endpoint": "two-proportions", "p1": 0.4, "p2": 0.3, "z_interim": 1}, "se_int"),
        (EVENTS | {"hazard_ratio_interim": 2.1}, "z_interim"),
        (EVENTS | {"hazard_ratio_interim": 0.45}, "events1_interim"),
        (SPLIT, "n_total"),
    ],
)
def test_a_planned_value_that_stands_in_is_named(keys, named):
    assert named in said("assumption", LOOK, keys)


@pytest.mark.parametrize(
    "keys",
    [
        MEANS | {"delta_interim": 3, "sd": 9, "method": "z"},
        MEANS | {"delta_interim": 3, "sd_interim": 9},
        MEANS | {"effect_size_interim": 0.3},
        EVENTS | {"hazard_ratio_interim": 1.3},
        SPLIT | {"n_total": 20_000},
    ],
)
def test_nothing_is_assumed_where_the_data_suffice(keys):
    assert "assumption" not in dk.solve(**LOOK | keys).warning_kinds


def test_a_planned_r_squared_narrows_nothing_in_a_decision():
    keys = LOOK | EVENTS | {"design": "group-sequential + covariates", "r_squared": 0.3}
    with pytest.raises(dk.InvalidInputError, match="se_interim or z_interim"):
        outputs(keys, hazard_ratio_interim=1.3)
    assert "se_interim" in said("assumption", keys, hazard_ratio_interim=1.3, look="unplanned")
    assert "repeated_lower" not in outputs(keys, z_interim=1.3)
    found = outputs(keys, hazard_ratio_interim=1.3, se_interim=0.2)
    assert found["repeated_upper"] == pytest.approx(1.3 * np.exp(0.2 * FIRST_BOUNDARY))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        (SPLIT | {"n_total": 1400}, "10%"),
        (SPLIT | {"median2": 12, "accrual_time": 12, "follow_up": 6}, "10%"),
        (SPLIT | {"events_interim": 50}, "sum"),
        (SPLIT | {"events1_interim": 0, "events2_interim": 0}, "no events"),
        (SPLIT | {"design": "group-sequential + covariates", "r_squared": 0.2}, "covariates"),
        (
            GROUPS | {"endpoint": "rank-sum", "delta": 5, "sd": 9, "z_interim": 1, "se_interim": 2},
            "scale",
        ),
    ],
)
def test_refusals_give_their_reason(keys, reason):
    with pytest.raises(dk.InvalidInputError, match=reason):
        outputs(LOOK, keys)


def wilson(count, size, z):
    return stats.binomtest(count, size).proportion_ci(1 - 2 * stats.norm.sf(z), "wilson")


def test_the_interval_of_one_proportion_is_wilsons():
    counts = np.array([0, 1, 15, 50])
    found = outputs(
        LOOK, endpoint="proportion", p0=0.05, n=100, n_interim=50, p_interim=counts / 50
    )
    limits = np.array([wilson(int(count), 50, FIRST_BOUNDARY) for count in counts]) - 0.05
    assert np.transpose([found["repeated_lower"], found["repeated_upper"]]) == pytest.approx(
        limits, abs=1e-6
    )


@pytest.mark.parametrize("first", [0, 20])
def test_a_split_has_the_score_test_and_its_interval(first):
    keys = VACCINE | {"design": "group-sequential", "looks": 2, "alpha": 0.025, "ratio": 2}
    found = outputs(keys, events1_interim=first, events2_interim=75 - first)
    expected = 75 * np.array([1.4, 1]) / 2.4
    assert found["z_observed"] ** 2 == pytest.approx(
        stats.chisquare([first, 75 - first], expected)[0]
    )
    shares = np.array(wilson(first, 75, FIRST_BOUNDARY))
    limits = [found["repeated_lower"], found["repeated_upper"]]
    assert limits == pytest.approx(shares / (1 - shares) / 2, abs=1e-6)


def test_a_split_with_no_control_events_has_no_upper_limit():
    keys = LOOK | SPLIT | {"events1_interim": 75, "events2_interim": 0}
    assert "repeated_upper" not in outputs(keys)
    assert " or more." in dk.paragraph(keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"endpoint": "two-proportions", "p1_interim": 1, "p2_interim": 0.1},
        {"endpoint": "two-proportions", "delta_interim": 0.9, "se_interim": 0.1},
        {"endpoint": "rank-sum", "p_superior_interim": 0.95},
    ],
)
def test_no_limit_leaves_the_possible_range(keys):
    found = outputs(LOOK, keys, n_per_group=20, n_per_group_interim=10)
    assert found["repeated_upper"] == found["effect_upper"] == 1


def test_a_doubt_of_a_split_gives_the_binomial_chance():
    keys = VACCINE | {"events": 80, "events1_interim": 17, "events2_interim": 36, "alpha": 0.025}
    more = np.arange(28)
    rejects = (17 + more - 80 * 7 / 17) / np.sqrt(80 * 70 / 289) < -1.959964
    exact = stats.binom.pmf(more, 27, 17 / 53) @ rejects
    assert better_figure(keys) == pytest.approx(exact, abs=1e-3)
    (checked,) = dk.verify(keys, runs=20_000)
    assert checked.outputs["simulated_power"] == pytest.approx(exact, abs=0.012)


def test_a_doubt_of_a_bare_z_under_looks_and_a_margin_gives_the_simulated_chance():
    keys = LOOK | {"endpoint": "two-proportions", "method": "unpooled", "looks": 3, "margin": -0.1}
    keys |= {"p1": 0.95, "p2": 0.95, "n_per_group": 150, "n_per_group_interim": 50}

    def z(first, second, n):
        return (first - second + 0.1 * n) / np.sqrt(first - first**2 / n + second - second**2 / n)

    keys["z_interim"] = z(42, 47.5, 50)
    new = np.random.default_rng(2).binomial(50, 0.95, (2, 2, 100_000)).cumsum(axis=1)
    later = z(42 + new[0], 47.5 + new[1], np.array([[100], [150]]))
    share = np.mean((later[0] > 2.511427) | (later[1] > 1.993047))  # rpact 3.3.4: asOF
    assert better_figure(keys) == pytest.approx(share, abs=0.005)


def test_a_t_test_is_doubted_only_where_normal_theory_is_off():
    keys = {"test": "conditional-power", "endpoint": "t-mean", "sd_interim": 1, **ONE_SIDED}
    assert not said("doubt", keys, n=200, n_interim=100, delta_interim=0.15)
    rng = np.random.default_rng(4)
    past = 0.45 + stats.zscore(np.arange(10), ddof=1)
    data = np.hstack([np.tile(past, (40_000, 1)), rng.normal(0.45, 1, (40_000, 10))])
    share = np.mean(stats.ttest_1samp(data, 0, axis=1, alternative="greater").pvalue < 0.025)
    small = keys | {"n": 20, "n_interim": 10, "delta_interim": 0.45}
    assert better_figure(small) == pytest.approx(share, abs=0.012)
