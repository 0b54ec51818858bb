"""Exact looks, against a plain enumeration that shares no code with them."""

import numpy as np
import pytest
from scipy.stats import betabinom, binom, binomtest
from support import SPECS, flat, outputs

import designkit as dk

LEVELS = [0.002, 0.01, 0.02]
RULES = {"design": "group-sequential", "timing": [0.35, 0.7, 1], "efficacy_p": LEVELS}
ONE = {"method": "exact", "p": 0.4, "p0": 0.25, "alternative": "greater", "alpha": 0.025, **RULES}
DESIGN = {"test": "proportion", **ONE}
AT_A_LOOK = {"test": "conditional-power", "endpoint": "proportion", "n": 100, **ONE}
VACCINE = {"method": "binomial", "hazard_ratio": 0.4, "margin": 0.7, "alternative": "less"}
VACCINE |= {"alpha": 0.025, "events": 100, **RULES}


def crossing(share, sizes, stops):
    """Return the probability of success; ``stops(look, counts)`` marks successes and failures."""
    mass, before, chance = np.ones(1), 0, 0.0
    for look, size in enumerate(sizes):
        mass = np.convolve(mass, binom.pmf(np.arange(size - before + 1), size - before, share))
        wins, loses = stops(look, np.arange(size + 1))
        chance += mass[wins].sum()
        mass, before = mass * ~(wins | loses), size
    return chance


def exact_power(share, n, *, sides=1, futile=(1, 1, 1)):
    """Return the power of `RULES`, stopping where the p-value is above that look's ``futile``."""
    sizes = [(n * percent + 50) // 100 for percent in (35, 70, 100)]

    def stops(look, counts):
        upper, lower = binom.sf(counts - 1, sizes[look], 0.25), binom.cdf(counts, sizes[look], 0.25)
        p = upper if sides == 1 else 2 * np.minimum(upper, lower)
        return p <= LEVELS[look], upper > futile[look]

    return crossing(share, sizes, stops)


def test_the_size_is_the_least_that_reaches_the_target():
    enough = [exact_power(0.4, n) >= 0.8 for n in range(60, 130)]
    found = outputs(DESIGN, power=0.8)
    assert found["n"] == 60 + enough.index(True)
    assert found["n_stable"] == 130 - enough[::-1].index(False)


@pytest.mark.parametrize("share", [0.12, 0.4])
def test_two_sided_looks_count_both_tails(share):
    found = outputs(DESIGN, n=90, p=share, alternative="two-sided")
    assert found["power"] == pytest.approx(exact_power(share, 90, sides=2))
    assert found["actual_alpha"] == pytest.approx(exact_power(0.25, 90, sides=2))


@pytest.mark.parametrize("binding", [False, True])
def test_futility_lowers_the_level_only_if_it_binds(binding):
    found = outputs(DESIGN, n=90, futility_z=[0], futility_looks=[1], binding=binding)
    futile = (0.5, 1, 1)
    assert found["power"] == pytest.approx(exact_power(0.4, 90, futile=futile))
    level = exact_power(0.25, 90, futile=futile if binding else (1, 1, 1))
    assert found["actual_alpha"] == pytest.approx(level)


def test_a_grid_gives_each_scenario_its_own_answer():
    grid = dk.run(DESIGN | {"n": [70, 90], "p": [0.35, 0.45]})
    assert len(grid) == 4
    for result in grid:
        expected = exact_power(result.inputs["p"], result.inputs["n"])
        assert result.outputs["power"] == pytest.approx(expected)


@pytest.mark.parametrize("study", [DESIGN | {"n": 90}, {"test": "log-rank", "ratio": 2, **VACCINE}])
def test_simulation_agrees(study):
    assert dk.verify(study | {"futility_cp": 0.1}, runs=2000)[0].outputs["verdict"] == "agrees"


def test_the_report_gives_the_boundaries_as_counts(tmp_path):
    dk.report(SPECS / "vaccine.yaml", tmp_path / "report.md", simulate=False)
    text = flat((tmp_path / "report.md").read_text("utf-8"))
    share = 0.7 / 1.7
    assert binom.cdf(34, 116, share) < 0.0074 < binom.cdf(35, 116, share)
    assert "if at most 34 of the first 116 events are in the treatment group" in text
    assert "if at most 55 of all 166 events are in the treatment group" in text


def test_the_report_of_a_look_has_its_figures(tmp_path):
    look = {"test": "conditional-power", "endpoint": "log-rank"}
    dk.report(
        VACCINE | look | {"events1_interim": 11, "events2_interim": 25},
        tmp_path / "look.md",
        simulate=False,
    )
    text = flat((tmp_path / "look.md").read_text("utf-8"))
    assert "11 events in the treatment group and 25 in the control group" in text
    assert "Figure 2. Stopping boundaries" in text


def test_a_stop_at_the_first_look_has_the_ordinary_exact_inference():
    found = outputs(AT_A_LOOK, n_interim=37, p_interim="19/37")
    exact = binomtest(19, 37, 0.25, alternative="greater")
    limits = binomtest(19, 37).proportion_ci(0.95)
    assert found["decision"] == "stop-efficacy"
    assert found["p_adjusted"] == pytest.approx(exact.pvalue)
    assert [found["effect_lower"], found["effect_upper"]] == pytest.approx(np.array(limits) - 0.25)


@pytest.mark.parametrize("treated", range(27, 35))
def test_decision_p_value_and_intervals_agree_off_plan(treated):
    sizes, null = [38, 69, 103], 0.7 / 1.7
    seen = {"events1_interim": treated, "events2_interim": 103 - treated}
    at_end = {"test": "conditional-power", "endpoint": "log-rank", "look": "final"}
    found = outputs(VACCINE, at_end, seen, earlier_looks=sizes[:2])

    def as_extreme(look, counts):
        wins = binom.cdf(counts, sizes[look], null) <= LEVELS[look]
        return counts <= treated if look == 2 else wins, counts < 0

    rejects = binom.cdf(treated, 103, null) <= LEVELS[2]
    level = found["actual_alpha"] * (1 + 1e-9) if "effect_confidence" in found else 0.025
    assert found["p_adjusted"] == pytest.approx(crossing(null, sizes, as_extreme))
    assert (found["decision"] == "reject") == (found["p_adjusted"] <= level) == rejects
    assert (found["effect_upper"] <= 0.7) == (found["repeated_upper"] <= 0.7) == rejects
    upper = found["effect_upper"]
    assert crossing(upper / (1 + upper), sizes, as_extreme) == pytest.approx(level)


def test_conditional_power_goes_through_every_count():
    found = outputs(AT_A_LOOK, earlier_looks=[35], n_interim=72, p_interim="25/72")
    needed = binom.isf(LEVELS[2], 100, 0.25) + 1 - 25
    assert found["power_planned"] == pytest.approx(binom.sf(needed - 1, 28, 0.4))
    assert found["power_trend"] == pytest.approx(binom.sf(needed - 1, 28, 25 / 72))
    predictive = betabinom.sf(needed - 1, 28, 26, 48)
    assert found["power_predictive"] == pytest.approx(predictive, abs=1e-4)


def test_a_look_on_plan_has_the_boundary_of_the_design():
    spending = {"efficacy_p": None, "n": 73}
    planned = outputs(DESIGN, spending)
    found = outputs(AT_A_LOOK, spending, n_interim=26, p_interim="9/26")
    assert found["p_efficacy"] == pytest.approx(planned["p_efficacy"])
    assert found["count_efficacy"] == planned["count_efficacy"]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        (DESIGN | {"n": 60_000}, "method"),
        (DESIGN | {"n": 90, "p": None, "deviation": 0.1}, "deviation"),
        (AT_A_LOOK | {"n_interim": 35, "z_interim": 2}, "method"),
        (AT_A_LOOK | {"n_interim": 35, "p_interim": 0.5}, "p_interim"),
        (AT_A_LOOK | {"n_interim": 35, "p_interim": 0.4, "n_planned": 80}, "method"),
    ],
)
def test_what_cannot_be_enumerated_is_refused(keys, key):
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: "):
        outputs(keys)
