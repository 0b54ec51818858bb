"""Bayesian thresholds for exact looks, against an enumeration that judges every count itself."""

import numpy as np
import pytest
from scipy import stats
from support import outputs

import designkit as dk

THRESHOLDS = [0.99, 0.99, 0.97]
STUDY = {"test": "proportion", "method": "exact", "p": 0.38, "p0": 0.2, "alternative": "greater"}
STUDY |= {"design": "group-sequential", "looks": 3, "efficacy_posterior": THRESHOLDS}
MIRRORED = {"p": 0.62, "p0": 0.8, "alternative": "less"}
LOOK = {"test": "conditional-power", "endpoint": "proportion", "n": 60}


def posterior(count, size, prior, p0=0.2):
    """The probability of the alternative, which lies above a null of 0.2 and below one of 0.8."""
    beta = stats.beta(prior[0] + count, prior[1] + size - count)
    return beta.sf(p0) if p0 < 0.5 else beta.cdf(p0)


def enumerated(sizes, p, prior, p0=0.2):
    mass, success = np.ones(1), 0
    for size, added, threshold in zip(sizes, np.diff(sizes, prepend=0), THRESHOLDS, strict=True):
        mass = np.convolve(mass, stats.binom.pmf(np.arange(added + 1), added, p))
        stops = posterior(np.arange(size + 1), size, prior, p0) > threshold
        success, mass = success + mass[stops].sum(), mass * ~stops
    return success


@pytest.mark.parametrize("prior", [[0.5, 0.5], [1, 2], [1.5, 1]])
@pytest.mark.parametrize("side", [{}, MIRRORED])
def test_power_and_level_match_the_enumeration(prior, side):
    keys = STUDY | side | {"prior_counts": prior, "n": [30, 63]}
    for result, n in zip(dk.run(keys), keys["n"], strict=True):
        sizes, p0 = [n // 3, 2 * n // 3, n], keys["p0"]
        level = enumerated(sizes, p0, prior, p0)
        assert result.outputs["power"] == pytest.approx(enumerated(sizes, keys["p"], prior, p0))
        assert result.outputs["actual_alpha"] == pytest.approx(level, abs=1e-12)
        doubted = [x.key for x in result.notices if x.kind == "doubt"]
        assert doubted == (["efficacy_posterior"] if level > 0.05 else [])


def test_the_size_is_the_least_under_a_sceptical_prior():
    def power(n):
        return enumerated([round(n / 3), round(2 * n / 3), n], 0.38, [4, 36])

    least = next(n for n in range(40, 200) if power(n) >= 0.8)
    assert outputs(STUDY, prior_counts=[4, 36], power=0.8)["n_total"] == least


def test_a_tie_does_not_exceed_the_threshold():
    """After 4 of 4, the posterior probability above a half is 31/32 exactly."""
    keys = {"p": 0.9, "p0": 0.5, "n": 8, "looks": 2, "efficacy_posterior": [31 / 32, 0.9]}
    assert outputs(STUDY, keys)["count_efficacy"][0] is None


@pytest.mark.parametrize(("size", "count"), [(17, 7), (17, 8), (24, 9), (24, 10)])
def test_a_look_off_plan_is_judged_by_its_own_posterior(size, count):
    found = outputs(STUDY, LOOK, n_interim=size, p_interim=f"{count}/{size}")
    probability = posterior(count, size, [1, 1])
    assert found["posterior_observed"] == pytest.approx(probability)
    assert found["decision"] == ("stop-efficacy" if probability > 0.99 else "continue")
    assert found["actual_alpha"] == pytest.approx(enumerated([size, 40, 60], 0.2, [1, 1]))


@pytest.mark.parametrize(
    ("keys", "blamed"),
    [
        ({"alternative": "two-sided"}, "efficacy_posterior"),
        ({"method": "normal"}, "efficacy_posterior"),
        ({"looks": 2}, "efficacy_posterior"),
        ({"efficacy": "pocock"}, "efficacy_posterior"),
        ({"solve": "alpha", "power": 0.8}, "efficacy_posterior"),
        ({"prior_counts": [1, 2, 3]}, "prior_counts"),
    ],
)
def test_thresholds_that_cannot_apply_are_refused(keys, blamed):
    (result,) = dk.run(STUDY | {"n": 60} | keys)
    assert [x.key for x in result.error.faults.values()] == [blamed]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"power": 0.9, "prior_counts": [8, 2]}, "prior_counts"),
        ({"n": 60, "prior_counts": [8, 2]}, "prior_counts"),
        (MIRRORED | {"n": 60, "prior_counts": [2, 8]}, "prior_counts"),
        ({"power": 0.9, "p0": 0.02}, "prior_counts"),  # a flat prior has 0.98 above that
        ({"n": 2}, "looks"),
        ({"power": 0.5, "p": 0.99, "p0": 0.1}, "looks"),
    ],
)
def test_a_decision_without_data_is_refused(keys, key):
    (result,) = dk.run(STUDY | keys)
    assert [each.key for each in result.error.faults.values()] == [key]


def test_the_report_gives_the_thresholds_own_level_and_remedy(tmp_path):
    dk.report(STUDY | {"n": 60, "efficacy_posterior": [0.9] * 3}, tmp_path / "report.md")
    text = (tmp_path / "report.md").read_text()
    assert "too often. Raise the thresholds" in text
    assert "thresholds give a one-sided type I error rate of 18.9%" in text
    assert "significance level" not in text
