"""The noncentral t and its kin, against mpmath."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import special
from support import DEEP, outputs, power

import designkit as dk


def over_sample_sd(function, df, turns, top=mp.inf):
    """The mean of function(S), for S = sqrt(chi-square / df) below a top."""
    with mp.workdps(25):
        df = mp.mpf(df)
        constant = mp.log(2) + df / 2 * mp.log(df / 2) - mp.loggamma(df / 2)
        bulk = [1 + k / mp.sqrt(2 * df) for k in (-12, -4, 0, 4, 14)]
        end = min(bulk[-1], top)
        cuts = sorted({0, end, *(x for x in (*bulk, *turns) if 0 < x < end)})

        def integrand(s):
            return function(s) * mp.exp(constant + (df - 1) * mp.log(s) - df * s * s / 2)

        return float(mp.quad(integrand, cuts))


def exact_tail(t, df, shift):
    turns = [(shift + k) / t for k in (-9, -3, 0, 3, 9)]
    return over_sample_sd(lambda s: mp.ncdf(shift - t * s), df, turns)


def drawn_points(count):
    rng = np.random.default_rng(1)
    for index in range(count):
        df = 10 ** rng.uniform(0, 7 if index % 2 else 2)
        t = float(dk.t_critical(10 ** rng.uniform(-12, -0.5), df)) * rng.choice([-1, 1])
        near = t + rng.normal() * np.sqrt(1 + t * t / (2 * df))
        yield t, df, float(np.clip(near, -1e3, 1e3))


WHERE_PEERS_FAIL = [(-1.962, 1198, 8.66), (-1.96, 36950, 38.56), (31.599, 2, 37.64)]
CORNERS = [(1e3, 1, 1e3), (1e3, 1e7, 1e3), (-999.5, 1e7, -1e3), (3e11, 1, 1e3), (7, 1.01, -1e3)]
DRAWN = list(drawn_points(300 if DEEP else 12))


@pytest.mark.parametrize(("t", "df", "shift"), [*WHERE_PEERS_FAIL, *CORNERS, *DRAWN])
def test_tail_is_within_1e_10_of_mpmath(t, df, shift):
    assert dk.noncentral_t_sf(t, df, shift) == pytest.approx(exact_tail(t, df, shift), abs=1e-10)


def test_tail_is_a_probability_for_any_finite_input():
    sizes = [0, 1e-300, 1e-8, 1, 38, 1e3, 1e9, 1e154, 1e308]
    signed = [*sizes, *(-size for size in sizes)]
    t, df, shift = np.array(list(itertools.product(signed, [*sizes[1:], 0.3], signed))).T
    tails = dk.noncentral_t_sf(t, df, shift)
    assert ((tails >= 0) & (tails <= 1)).all()


@pytest.mark.parametrize("df", [1, 2.5, 6, 9.3, 30, 150, 900, 1e4, 1e7])
@pytest.mark.parametrize("alpha", [0.3, 0.025, 0.0005, 0.0123, 1e-5, 1e-12])
def test_critical_value_leaves_alpha_beyond_it(df, alpha):
    t = mp.mpf(float(dk.t_critical(alpha, df)))
    with mp.workdps(40):
        beyond = mp.betainc(mp.mpf(df) / 2, 0.5, 0, df / (df + t * t), regularized=True) / 2
    assert float(beyond) == pytest.approx(alpha, rel=1e-10)


def test_critical_values_agree_with_scipy_on_both_sides_of_the_series_limit():
    alpha = np.append(np.geomspace(1e-60, 0.49, 200), [0.6, 0.99])[:, None]
    df = np.append(np.geomspace(1, 1e6, 400), np.inf)
    found = dk.t_critical(alpha, df)
    np.testing.assert_allclose(found, -special.stdtrit(df, alpha), rtol=2e-12)
    assert [dk.t_critical(alpha[-9, 0], each) for each in df] == found[-9].tolist()


def test_a_row_has_the_same_digits_alone_as_among_many():
    rng = np.random.default_rng(2)
    keys = [
        {"test": "two-sample", "effect_size": d, "alpha": alpha, "power": 0.8}
        for d, alpha in zip(rng.uniform(0.1, 3, 300), [0.05, 0.01, 0.0123] * 100, strict=True)
    ]
    for each, result in list(zip(keys, dk.run(keys), strict=True))[:60]:
        assert dk.run(each)[0].outputs == result.outputs
        assert outputs(each) == pytest.approx(result.outputs, rel=1e-9)


@pytest.mark.parametrize(
    ("n1", "n2", "delta", "lower", "upper"),
    [(2, 2, 0, -3, 3), (3, 9, 0.4, -1, 2), (12, 7, -0.2, -0.7, 0.5), (400, 900, 0.02, -0.1, 0.2)],
)
def test_equivalence_is_integrated_over_the_sample_sd(n1, n2, delta, lower, upper):
    df, se = n1 + n2 - 2, np.sqrt(1 / n1 + 1 / n2)
    t, low, high = float(dk.t_critical(0.05, df)), (lower - delta) / se, (upper - delta) / se
    expected = over_sample_sd(
        lambda s: mp.ncdf(high - t * s) - mp.ncdf(low + t * s), df, [], (high - low) / (2 * t)
    )
    limits = {"alternative": "equivalence", "margin_lower": lower, "margin_upper": upper}
    found = power(limits, test="two-sample", delta=delta, sd=1, n1=n1, n2=n2)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("n", "documented"), [(2, 0.031), (5, 0.0079), (10, 0.0019), (19, 0.0005), (100, 1.7e-5)]
)
def test_saddlepoint_error_is_as_documented(n, documented):
    keys = {"test": "t-mean", "n": n, "effect_size": np.linspace(0, 40, 4001) / np.sqrt(n)}
    errors = [
        power(keys, alternative=sides, method="saddlepoint") - power(keys, alternative=sides)
        for sides in ("two-sided", "greater")
    ]
    assert np.abs(errors).max() == pytest.approx(documented, rel=0.03)


@pytest.mark.parametrize("n", [2, 5, 19, 400])
@pytest.mark.parametrize("width", [1e-3, 1e-4, 1e-9])
def test_saddlepoint_is_smooth_through_its_singular_point(n, width):
    keys = {"test": "t-mean", "n": n, "alternative": "greater", "method": "saddlepoint"}
    singular = outputs(keys, effect_size=1)["critical_value"] / np.sqrt(n - 1)
    steps = np.diff(power(keys, effect_size=singular + width * np.linspace(-1, 1, 201)))
    assert steps.min() > 0
    assert steps.max() < 1.01 * steps.min()
