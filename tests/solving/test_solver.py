"""Properties of the solver, on seeded draws, for every test."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from support import TRIAL, outputs, power

import designkit as dk

SURVIVAL = {"median2": 12, "accrual_time": 24, "follow_up": 12, "dropout_hazard": 0.01}
# A scenario of each kind, the key of its effect, and a range for that.
KINDS = {
    "z": ({"test": "z-mean", "sd": 3, "mu0": 10}, "mu", (10.2, 12)),
    "t": ({"test": "t-mean", "sd_each": 3, "correlation": 0.4}, "delta", (0.1, 2)),
    "saddlepoint": ({"test": "t-mean", "sd": 3, "method": "saddlepoint"}, "delta", (0.1, 2)),
    **{
        f"proportion {m}": ({"test": "proportion", "p0": 0.3, "method": m}, "p", (0.33, 0.5))
        for m in ("normal", "wald", "arcsine")
    },
    "pooled t": ({"test": "two-sample", "sd": 3, "mu2": 1}, "mu1", (1.1, 3)),
    "welch": ({"test": "two-sample", "sd1": 3, "sd2": 5}, "delta", (0.2, 3)),
    "two z": ({"test": "two-sample", "sd": 3, "method": "z"}, "delta", (0.2, 2)),
    "margin": (
        {"test": "two-sample", "sd": 3, "alternative": "greater", "margin": -1},
        "delta",
        (-0.5, 1),
    ),
    "equivalence": (
        {"test": "two-sample", "sd": 3, "alternative": "equivalence", "margin": 2},
        "delta",
        (0.3, 1.5),
    ),
    **{
        m: ({"test": "two-proportions", "p2": 0.3, "method": m}, "p1", (0.33, 0.55))
        for m in ("pooled", "unpooled", "corrected", "arcsine")
    },
    **{
        m: ({"test": "log-rank", **SURVIVAL, "method": m}, "hazard_ratio", (0.55, 0.9))
        for m in ("schoenfeld", "freedman", "lachin-foulkes")
    },
    "rates": ({"test": "rates", "rate2": 1, "dispersion": 0.5, "exposure": 2}, "rate1", (1.1, 1.7)),
    "bioequivalence": ({"test": "bioequivalence", "cv": 0.4}, "gmr", (0.85, 0.97)),
    "mcnemar": ({"test": "mcnemar", "p01": 0.1}, "p10", (0.13, 0.3)),
    "correlation": ({"test": "correlation", "r0": 0.1}, "r", (0.2, 0.6)),
    "anova": ({"test": "anova", "groups": 4}, "effect_size", (0.05, 0.5)),
    "chi-square": ({"test": "chi-square", "df": 4}, "effect_size", (0.05, 0.5)),
    "cluster": (
        {"test": "two-sample", "sd": 3, "design": "cluster", "cluster_size": 12, "icc": 0.05},
        "delta",
        (0.3, 1.2),
    ),
    "sequential": (
        {"test": "two-sample", "sd": 3, "design": "group-sequential", "looks": 3},
        "delta",
        (0.3, 1.5),
    ),
}
SIZE_KEYS = ("clusters_per_group", "events", "n_per_group", "n")


def drawn(kind, count):
    keys, effect, (low, high) = KINDS[kind]
    rng = np.random.default_rng(7)
    alpha, target = rng.choice([0.001, 0.05, 0.1], count), rng.uniform(0.5, 0.99, count)
    return keys | {effect: rng.uniform(low, high, count), "alpha": alpha}, target


@pytest.mark.parametrize("kind", KINDS)
def test_size_is_the_smallest_that_reaches_the_target(kind):
    keys, target = drawn(kind, 40)
    found = outputs(keys, power=target)
    size = next(key for key in SIZE_KEYS if key in found)
    assert not np.ma.is_masked(found[size])  # `all` passes over masked elements
    assert power(keys, {size: found[size]}) == pytest.approx(found["power"], abs=1e-4)
    assert (found["power"] >= target).all()
    assert np.ma.filled(power(keys, {size: found[size] - 1}) < target, False).all()


@pytest.mark.parametrize("kind", KINDS)
def test_every_numeric_key_round_trips(kind):
    keys, target = drawn(kind, 4)
    found = outputs(keys, power=target)
    size = next(key for key in ("clusters_per_group", "n_per_group", "n") if key in found)
    keys[size] = found[size]
    reached = power(keys)
    numeric = {key for key, value in keys.items() if not isinstance(value, str)} - {size, "looks"}
    assert {"alpha", KINDS[kind][1]} <= numeric
    for key in sorted(numeric):
        back = outputs(keys, {key: None}, solve=key, power=reached)
        assert not np.ma.is_masked(back[key]), key
        assert back[key] == pytest.approx(keys[key] + 0 * target, rel=1e-5), key


@pytest.mark.parametrize("ratio", [1, 2, 0.4])
@pytest.mark.parametrize(
    ("keys", "mirrored"),
    [
        ({"test": "two-sample", "delta": 2, "sd1": 3, "sd2": 5}, {"delta": -2}),
        ({"test": "two-sample", "delta": 1, "sd": 3, "margin": -1}, {"delta": -1, "margin": 1}),
        ({"test": "two-proportions", "p1": 0.3, "p2": 0.1}, {"p1": 0.7, "p2": 0.9}),
        (
            {"test": "two-proportions", "p1": 0.3, "p2": 0.3, "margin": -0.1},
            {"p1": 0.7, "p2": 0.7, "margin": 0.1},
        ),
        ({"test": "log-rank", "hazard_ratio": 1.25}, {"hazard_ratio": 0.8}),
    ],
)
def test_flipping_the_signs_of_two_groups_changes_nothing(keys, mirrored, ratio):
    def answer(*given, alternative):
        found = outputs(*given, power=0.85, ratio=ratio, alternative=alternative)
        return [found.get(key, 0) for key in ("n1", "n2", "events", "power")]

    assert answer(keys, mirrored, alternative="less") == pytest.approx(
        answer(keys, alternative="greater")
    )
    assert answer(keys, mirrored, alternative="two-sided") == pytest.approx(
        answer(keys, alternative="two-sided")
    )


@pytest.mark.parametrize("test", ["z-mean", "t-mean"])
def test_flipping_the_sign_of_one_mean_changes_nothing(test):
    effects = np.random.default_rng(3).uniform(0.01, 3, 200)
    keys = {"test": test, "power": 0.8}
    for up, down in (("greater", "less"), ("two-sided", "two-sided")):
        above = outputs(keys, effect_size=effects, alternative=up)["n"]
        below = outputs(keys, effect_size=-effects, alternative=down)["n"]
        assert np.ma.filled(below == above, False).all()
    above = outputs(keys, n=30, sd=1)["delta"]
    assert above > 0
    assert outputs(keys, n=30, sd=1, direction="below")["delta"] == pytest.approx(-above)


@pytest.mark.parametrize(
    ("keys", "swapped"),
    [
        ({"test": "two-sample", "delta": 2, "sd1": 3, "sd2": 5}, {"sd1": 5, "sd2": 3}),
        ({"test": "two-proportions", "p1": 0.3, "p2": 0.1}, {"p1": 0.1, "p2": 0.3}),
        ({"test": "rates", "rate1": 0.7, "rate2": 1}, {"rate1": 1, "rate2": 0.7}),
        ({"test": "bioequivalence", "gmr": 0.95, "cv": 0.3}, {"gmr": 1 / 0.95}),
        (
            {"test": "log-rank", "method": "freedman", "survival1": 0.6, "survival2": 0.4},
            {"survival1": 0.4, "survival2": 0.6},
        ),
    ],
)
def test_swapping_the_groups_swaps_their_sizes(keys, swapped):
    one, other = outputs(keys, power=0.8, ratio=3), outputs(keys, swapped, power=0.8, ratio=1 / 3)
    assert (one["n1"], one["n2"]) == (other["n2"], other["n1"])
    assert one["n1"] == 3 * one["n2"]


@pytest.mark.parametrize("ratio", [1.5, 1 / 0.3, 1.01])
def test_the_larger_group_is_the_ratios_multiple_rounded_up(ratio):
    for effect in np.linspace(0.4, 2.5, 15):
        keys = {"test": "two-sample", "effect_size": effect}
        smaller = np.arange(2, 150)
        larger = np.ceil(smaller * ratio - 1e-9)
        first = np.argmax(power(keys, n1=larger, n2=smaller) >= 0.8)
        found = outputs(keys, power=0.8, ratio=ratio)
        assert (found["n1"], found["n2"]) == (larger[first], smaller[first])


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "two-sample", "delta": 6, "sd1": 9, "sd2": 3},
        {"test": "two-sample", "delta": 6, "sd1": 2, "sd2": 9, "method": "z"},
        {"test": "two-proportions", "p1": 0.5, "p2": 0.1},
    ],
)
def test_optimal_ratio_gives_the_smallest_total_of_any_pair(keys):
    n1, n2 = np.meshgrid(np.arange(2, 70), np.arange(2, 70))
    smallest = (n1 + n2)[power(keys, n1=n1, n2=n2) >= 0.9].min()
    found = outputs(keys, power=0.9, ratio="optimal")
    assert found["n_total"] == smallest
    assert found["power"] >= 0.9


def test_sizes_run_from_the_legal_minimum_to_beyond_a_billion():
    assert outputs(test="z-mean", effect_size=50, power=0.9)["n"] == 1
    assert outputs(test="two-sample", effect_size=50, power=0.9)["n1"] == 2
    expected = math.ceil(((stats.norm.isf(0.05) + stats.norm.isf(0.1)) / 2e-5) ** 2)
    assert outputs(test="z-mean", effect_size=2e-5, power=0.9, alternative="greater")[
        "n"
    ] == pytest.approx(expected, abs=1)


def test_a_count_past_64_bits_does_not_wrap_around():
    design = {"design": "cluster", "icc": 0.1, "cluster_size": 1e18, "clusters_per_group": 16}
    assert outputs(TRIAL, design, power=None)["n1"] == pytest.approx(1.6e19)


def test_dropout_rounds_up_in_exact_arithmetic():
    sizes, percents = np.meshgrid(np.arange(2, 200), np.arange(0, 96, 5))
    found = outputs(test="t-mean", effect_size=0.5, n=sizes, dropout=percents / 100)["n_enrolled"]
    pairs = zip(sizes.ravel().tolist(), percents.ravel().tolist(), strict=True)
    assert found.ravel().tolist() == [math.ceil(Fraction(100 * n, 100 - p)) for n, p in pairs]


def test_total_is_split_by_the_ratio_as_nearly_as_possible():
    found = outputs(TRIAL, power=None, n_total=100, ratio="2:1")
    assert (found["n1"], found["n2"]) == (67, 33)


def test_arrays_broadcast_and_account_for_each_element():
    result = dk.solve(test="two-sample", delta=[[5], [0]], sd=np.array([12, -1]), power=0.9)
    assert result.outputs["n1"].tolist() == [[123, None], [None, None]]
    codes = [error and error.code for error in result.errors.ravel()]
    assert codes == [None, "invalid", "unreachable", "invalid"]
    assert "sd: -1 is not above 0" in result.errors[0, 1].message


def test_arrays_give_each_element_its_own_warnings():
    result = dk.solve(test="z-mean", effect_size=0.5, n=[29, 30])
    assert [len(warnings) for warnings in result.warnings] == [1, 0]


def test_arrays_that_do_not_broadcast_are_named():
    with pytest.raises(dk.InvalidInputError, match=r"delta \(2,\), sd \(3,\)"):
        outputs(TRIAL, delta=[1, 2], sd=[1, 2, 3])


def test_an_array_with_no_answer_at_all_is_all_masked():
    assert outputs(TRIAL, delta=[0, np.nan])["power"].mask.all()
