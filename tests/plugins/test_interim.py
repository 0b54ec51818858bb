"""Sequential boundaries, conditional power and re-estimation."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import outputs, power

import designkit as dk
from designkit_plugins.interim.shared import boundaries

Z, PHI = stats.norm.isf, stats.norm.cdf
ONE_SIDED = {"alternative": "greater", "alpha": 0.025}
DESIGN = {"test": "z-mean", "effect_size": 0.1, "power": 0.9, "design": "group-sequential"}
TIMING = np.array([0.3, 0.65, 1])


def chance_within(timing, lows, highs, drift=0.0):
    """Return the probability that each z lies in its interval, by Simpson's rule."""
    points, weights, before = np.zeros(1), np.ones(1), 0.0
    for time, low, high in zip(timing, lows, highs, strict=False):
        root, step = np.sqrt(time), time - before
        grid = np.linspace(max(low, drift * root - 8), min(high, drift * root + 8), 801) * root
        rule = np.array([1, *[4, 2] * 399, 4, 1]) * (grid[1] - grid[0]) / 3
        moves = (grid[:, None] - points - drift * step) / np.sqrt(step)
        density = np.exp(-(moves**2) / 2) @ weights / np.sqrt(2 * np.pi * step)
        points, weights, before = grid, rule * density, time
    return weights.sum()


def crossings(timing, lows, highs, drift=0.0):
    """Return the probability of first crossing the upper boundary at each look."""
    return np.array(
        [
            chance_within(timing, [*lows[:look], high], [*highs[:look], np.inf], drift)
            for look, high in enumerate(highs)
        ]
    )


SPENT = {
    ("ld-obrien-fleming", None): lambda t, a: 2 * stats.norm.sf(Z(a / 2) / np.sqrt(t)),
    ("ld-pocock", None): lambda t, a: a * np.log(1 + (np.e - 1) * t),
    ("hwang-shih-decani", -4): lambda t, a: a * (1 - np.exp(4 * t)) / (1 - np.exp(4)),
    ("hwang-shih-decani", 0): lambda t, a: a * t,
    ("kim-demets", 3): lambda t, a: a * t**3,
}


@pytest.mark.parametrize(("efficacy", "parameter"), SPENT)
@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_boundaries_are_within_1e_6_of_those_that_spend_alpha(efficacy, parameter, alternative):
    keys = {"efficacy": efficacy, "efficacy_parameter": parameter, "alternative": alternative}
    found = outputs(DESIGN, keys, timing=TIMING)
    z, sides = np.array(found["z_efficacy"]), 2 if alternative == "two-sided" else 1
    due = SPENT[efficacy, parameter](TIMING, 0.05 / sides)
    lows = -z if sides == 2 else [-np.inf] * 3
    for look, share in enumerate(np.diff(due, prepend=0)):
        lower, higher = (
            chance_within(TIMING, [*lows[:look], z[look] + nudge], [*z[:look], np.inf])
            for nudge in (-1e-6, 1e-6)
        )
        assert higher < share < lower
    assert found["alpha_spent"] == pytest.approx(sides * due)


def test_boundaries_against_scipys_multivariate_normal():
    z = outputs(DESIGN, ONE_SIDED, timing=TIMING, efficacy="pocock")["z_efficacy"]
    covariance = np.sqrt(np.minimum.outer(TIMING, TIMING) / np.maximum.outer(TIMING, TIMING))
    normal = stats.multivariate_normal(cov=covariance, abseps=1e-8, releps=0, seed=1)
    assert 1 - normal.cdf(z) == pytest.approx(0.025, abs=2e-7)


@pytest.mark.parametrize(
    ("efficacy", "parameter", "exponent"),
    [("obrien-fleming", None, -0.5), ("pocock", None, 0), ("wang-tsiatis", 0.25, -0.25)],
)
def test_classical_boundaries_have_their_shape_and_keep_alpha(efficacy, parameter, exponent):
    found = outputs(DESIGN, timing=TIMING, efficacy=efficacy, efficacy_parameter=parameter)
    z = np.array(found["z_efficacy"])
    assert z == pytest.approx(z[-1] * TIMING**exponent)
    assert chance_within(TIMING, -z, z) == pytest.approx(0.95, abs=1e-8)


def test_haybittle_peto_adjusts_its_last_boundary():
    z = np.array(outputs(DESIGN, timing=TIMING, efficacy="haybittle-peto")["z_efficacy"])
    assert z[:2].tolist() == [3, 3]
    assert chance_within(TIMING, -z, z) == pytest.approx(0.95, abs=1e-8)


def test_twenty_looks_keep_alpha_and_the_first_is_finite():
    z = outputs(DESIGN, ONE_SIDED, looks=20)["z_efficacy"]
    assert z[0] == pytest.approx(9.955, abs=5e-4)
    kept = chance_within(np.arange(1, 21) / 20, [-np.inf] * 20, z)
    assert kept == pytest.approx(0.975, abs=1e-7)


@pytest.mark.parametrize("binding", [False, True])
@pytest.mark.parametrize("efficacy", ["ld-obrien-fleming", "pocock"])
def test_futility_spends_beta_and_binds_only_when_asked(binding, efficacy):
    rules = {"efficacy": efficacy, "futility": "ld-pocock", "binding": binding}
    found = outputs(DESIGN, ONE_SIDED, rules, timing=TIMING)
    highs = np.array(found["z_efficacy"])
    lows = np.array([*found["z_futility"], highs[-1]])
    drift = np.sqrt(found["inflation"]) * (Z(0.025) + Z(0.1))
    futile = crossings(TIMING, -highs, -lows, -drift)
    assert np.cumsum(futile) == pytest.approx(SPENT["ld-pocock", None](TIMING, 0.1), abs=1e-7)
    alpha = crossings(TIMING, lows if binding else [-np.inf] * 3, highs).sum()
    assert alpha == pytest.approx(0.025, abs=1e-8)


def test_each_look_is_described():
    found = outputs(DESIGN, ONE_SIDED, timing=TIMING, futility="ld-pocock", margin=-0.05)
    n, highs = found["n"], np.array(found["z_efficacy"])
    lows = np.array([*found["z_futility"], highs[-1]])
    assert found["n_at_look"] == np.ceil(n * TIMING).tolist()
    assert found["p_efficacy"] == pytest.approx(stats.norm.sf(highs))
    assert found["effect_efficacy"] == pytest.approx(highs / np.sqrt(n * TIMING) - 0.05)
    for name, drift in (("h0", 0), ("h1", 0.15 * np.sqrt(n))):
        wins, losses = (
            crossings(TIMING, lows, highs, drift),
            crossings(TIMING, -highs, -lows, -drift),
        )
        assert found[f"stop_efficacy_{name}"] == pytest.approx(wins, abs=1e-7)
        assert found[f"stop_futility_{name}"] == pytest.approx(losses[:-1], abs=1e-7)
        assert found[f"expected_n_{name}"] == pytest.approx((wins + losses) @ found["n_at_look"])


def test_a_grid_computes_shared_boundaries_once():
    boundaries.boundaries.cache_clear()
    outputs(DESIGN, looks=4, effect_size=np.linspace(0.1, 0.5, 50))
    assert boundaries.boundaries.cache_info().misses == 1


def conditional(z, seen, final, theta):
    """Return one-sided conditional power at 0.025, from the information so far and at the end."""
    hurdle = (z * np.sqrt(seen) - Z(0.025) * np.sqrt(final)) / np.sqrt(final - seen)
    return PHI(hurdle + theta * np.sqrt(final - seen))


UNEQUAL = {"n1": 200, "n2": 100, "n1_interim": 90, "n2_interim": 50}
POOLED = (2 * 0.4 + 0.25) / 3


@pytest.mark.parametrize(
    ("keys", "theta", "seen", "final"),
    [
        (
            {"endpoint": "z-mean", "delta": 2, "sd": 9, "n": 150, "n_interim": 60},
            2,
            60 / 81,
            150 / 81,
        ),
        (
            {"endpoint": "two-sample", "delta": 1, "sd1": 9, "sd2": 6, "margin": -1, **UNEQUAL},
            2,
            1 / (81 / 90 + 36 / 50),
            1 / (81 / 200 + 36 / 100),
        ),
        (
            {"endpoint": "proportion", "p": 0.3, "p0": 0.2, "n": 150, "n_interim": 60},
            0.1,
            60 / 0.16,
            150 / 0.16,
        ),
        (
            {"endpoint": "two-proportions", "p1": 0.4, "p2": 0.25, **UNEQUAL, "n1_interim": 100},
            0.15,
            1 / (POOLED * (1 - POOLED) * (1 / 100 + 1 / 50)),
            1 / (POOLED * (1 - POOLED) * (1 / 200 + 1 / 100)),
        ),
        (
            {"endpoint": "rates", "rate1": 1.4, "rate2": 1, **UNEQUAL},
            np.log(1.4),
            1 / (1 / 126 + 1 / 50),
            1 / (1 / 280 + 1 / 100),
        ),
        (
            {"endpoint": "log-rank", "hazard_ratio": 1.4, "ratio": 2}
            | {"events": 300, "events_interim": 120},
            np.log(1.4),
            120 * 2 / 9,
            300 * 2 / 9,
        ),
    ],
)
def test_conditional_power_under_all_four_assumptions(keys, theta, seen, final):
    found = outputs(keys, ONE_SIDED, test="conditional-power", z_interim=1.1)
    trend = 1.1 / np.sqrt(seen)
    assert found["power"] == pytest.approx(conditional(1.1, seen, final, theta))
    assert found["power_trend"] == pytest.approx(conditional(1.1, seen, final, trend))
    assert found["power_no_effect"] == pytest.approx(conditional(1.1, seen, final, 0))
    posterior = stats.norm(trend, 1 / np.sqrt(seen))
    averaged = posterior.expect(lambda effect: conditional(1.1, seen, final, effect))
    assert found["power_predictive"] == pytest.approx(averaged)


LOOK = {"test": "conditional-power", "sd": 1, "n_interim": 100, **ONE_SIDED}


def test_an_observed_estimate_and_its_z_agree_with_either_sign():
    expected = pytest.approx(conditional(1.5, 100, 250, 0.15))
    assert power(LOOK, n=250, delta_interim=0.15) == expected
    assert power(LOOK, n=250, delta_interim=-0.15, alternative="less") == expected


@pytest.mark.parametrize("target", [0.02, 0.2, 0.9])
@pytest.mark.parametrize(("key", "per_z"), [("z_interim", 1), ("delta_interim", 0.1)])
def test_futility_threshold(target, key, per_z):
    found = outputs(LOOK, n=250, delta=0.2, power=target, solve=key)
    assert conditional(found[key] / per_z, 100, 250, 0.2) == pytest.approx(target)


def test_solving_for_a_reference_mean_far_from_zero():
    keys = LOOK | {"n": 250, "delta": 0.3, "mu_interim": 100, "assume": "trend"}
    found = outputs(keys, alternative="two-sided", alpha=0.05, power=0.9, solve="mu0")
    z = abs(100 - found["mu0"]) * 10
    assert conditional(z, 100, 250, z / 10) == pytest.approx(0.9, abs=1e-6)


def test_the_trend_of_rates_does_not_take_the_planned_information():
    keys = {"test": "conditional-power", "endpoint": "rates", "rate_ratio": 0.4, "rate2": 1}
    keys |= {"n_per_group": 100, "n_per_group_interim": 50, "z_interim": 0}
    trend = dk.solve(**keys, assume="trend")
    # With z at 0, the other half of the data must give 1.96 sqrt(2), whatever its information.
    assert trend.outputs["power"] == pytest.approx(2 * stats.norm.sf(1.959964 * 2**0.5), rel=1e-4)
    assert trend.warning_kinds == []


def test_conditional_power_uses_the_boundaries_that_remain():
    design = {"design": "group-sequential", "timing": [0.25, 0.6, 1], "efficacy": "pocock"}
    found = outputs(LOOK, design, n=400, delta=0.12, z_interim=1.3)
    middle, last = np.array(found["z_efficacy"][1:]) * np.sqrt([240, 400])  # as sums
    at_middle = stats.norm(13 + 0.12 * 140, np.sqrt(140))

    def fails_later(total):
        return at_middle.pdf(total) * PHI((last - total - 0.12 * 160) / np.sqrt(160))

    assert found["power"] == pytest.approx(1 - integrate.quad(fails_later, -100, middle)[0])


RESIZE = {
    "test": "conditional-power",
    "n_interim": 100,
    "n_planned": 200,
    "power": 0.9,
    **ONE_SIDED,
}


def rate_of_false_rejections(reestimation):
    """Return the type I error rate of simulated trials, each resized from its interim z."""
    first, second = np.random.default_rng(11).normal(size=(2, 2_000_000))
    steps = np.arange(-600, 601) / 100
    found = outputs(RESIZE, z_interim=steps, reestimation=reestimation, max_increase=4)
    step = np.round(first * 100).astype(int) + 600
    if reestimation == "weighted":  # the new data's p-value must beat the product's own hurdle
        return np.mean(stats.norm.sf(second) < found["power_no_effect"][step])
    share = 100 / found["n"][step]
    return np.mean(first * np.sqrt(share) + second * np.sqrt(1 - share) > Z(0.025))


def test_weighted_and_promising_zone_keep_alpha_where_unweighted_does_not():
    allowed = 0.025 + 3 * np.sqrt(0.025 * 0.975 / 2_000_000)
    assert rate_of_false_rejections("weighted") < allowed
    assert rate_of_false_rejections("promising-zone") < allowed
    assert rate_of_false_rejections("unweighted") > allowed


def test_weighted_size_reaches_its_conditional_power_in_simulation():
    size = outputs(RESIZE, z_interim=1.3)["n"]
    second = np.random.default_rng(5).normal(0.13 * np.sqrt(size - 100), 1, 400_000)
    assert np.mean((1.3 + second) / np.sqrt(2) > Z(0.025)) == pytest.approx(0.9, abs=0.002)


def test_promising_zone_never_raises_the_conditional_error():
    z = np.linspace(-1, 4, 501)
    found = outputs(RESIZE, z_interim=z, reestimation="promising-zone", max_increase=3)
    assert (conditional(z, 100, found["n"], 0) <= conditional(z, 100, 200, 0) + 1e-5).all()
    assert set(found["zone"]) == {"unfavourable", "promising", "favourable"}
    assert (found["n"][found["zone"] != "promising"] == 200).all()


def test_a_cap_gives_the_capped_size_and_a_warning():
    result = dk.solve(**RESIZE, z_interim=0.8, max_increase=1.5)
    assert result.outputs["n"] == 300
    hurdle = (0.8 * 10 - Z(0.025) * np.sqrt(200)) / 10
    assert result.outputs["power"] == pytest.approx(PHI(hurdle + 0.08 * np.sqrt(200)))
    assert result.warning_kinds == ["note"]
    assert dk.solve(**RESIZE, z_interim=0.8, max_increase=20).warning_kinds == []


def test_size_is_never_below_the_planned_one():
    assert outputs(RESIZE, z_interim=4)["n"] == 200


def test_unweighted_reestimation_warns():
    assert dk.solve(**RESIZE, z_interim=1.3, reestimation="unweighted").warning_kinds == ["doubt"]
    assert dk.solve(**RESIZE, z_interim=1.3, reestimation="weighted").warning_kinds == []
