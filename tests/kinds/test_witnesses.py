"""Scenarios in which features meet, each with its right value."""

import faults
import numpy as np
import pytest
import symmetries
from scipy import stats
from support import assert_all_hold, flat, outputs, power, warnings_of_kind

import designkit as dk

LOOK = {
    **{"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": 0.7, "events": 358},
    **{"alternative": "less", "alpha": 0.025, "design": "group-sequential"},
    **{"timing": [0.5, 0.75, 1], "futility": "ld-obrien-fleming", "design_power": 0.9},
}
UNPLANNED = {
    **{"test": "conditional-power", "endpoint": "two-proportions", "design": "group-sequential"},
    **{"n_per_group": 400, "n_per_group_interim": 130, "p1_interim": 0.2, "p2_interim": 0.28},
    **{"looks": 3, "futility": "ld-obrien-fleming", "design_power": 0.9},
}
MARGIN = {
    **{"test": "conditional-power", "endpoint": "two-proportions", "p1": 0.95, "p2": 0.95},
    **{"n_per_group": 300, "n_per_group_interim": 200, "p1_interim": 0.895, "p2_interim": 0.965},
    **{"alternative": "greater", "alpha": 0.025, "margin": -0.1},
}


def test_a_look_held_a_little_early_is_that_look():
    found = outputs(LOOK, hazard_ratio_interim=0.96, events_interim=175)
    assert found["power"] == pytest.approx(0.330, abs=1e-3)  # rpact's boundaries, and mvtnorm
    assert found["look"] == 1


@pytest.mark.parametrize("events", range(174, 182))
def test_conditional_power_is_continuous_around_a_look(events):
    assert_all_hold(faults.jumps(LOOK | {"hazard_ratio_interim": 0.96, "events_interim": events}))


def test_recoding_leaves_the_futility_boundary_on_the_side_of_benefit():
    assert_all_hold(symmetries.compare(UNPLANNED, symmetries.recoded))


def test_swapping_the_groups_does_too():
    assert_all_hold(symmetries.compare(UNPLANNED | {"ratio": 1.0}, symmetries.with_groups_swapped))


def test_direction_and_method_count():
    assert_all_hold(faults.idle_keys(UNPLANNED, {"direction": ["above", "below"]}))
    assert_all_hold(faults.idle_keys(MARGIN, {"method": ["unpooled", "corrected"]}))


def test_a_trend_toward_harm_is_not_promising():
    keys = {"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": 0.7, "power": 0.9}
    keys |= {"events_planned": 330, "events_interim": 165, "reestimation": "promising-zone"}
    harm, benefit = (outputs(keys, hazard_ratio_interim=x) for x in (1.28, 1 / 1.28))
    assert (harm["zone"], harm["events"], benefit["zone"]) == ("unfavourable", 330, "promising")


def test_conditional_power_under_a_margin_against_enumeration():
    new1, new2 = np.meshgrid(np.arange(101), np.arange(101))
    p1, p2 = (179 + new1) / 300, (193 + new2) / 300
    z = (p1 - p2 + 0.1) / np.sqrt((p1 * (1 - p1) + p2 * (1 - p2)) / 300)
    chances = stats.binom.pmf(new1, 100, 0.95) * stats.binom.pmf(new2, 100, 0.95)
    assert power(MARGIN, method="unpooled") == pytest.approx(chances[z > 1.96].sum(), abs=0.02)


def test_the_simulation_does_not_borrow_the_interim_z(cli_results, write, monkeypatch):
    spec = write("s.yaml", "".join(f"{key}: {value}\n" for key, value in MARGIN.items()))
    (true,) = cli_results("verify", spec, "--runs", 2000)
    test = dk.find_test("two-proportions")
    for name in ("information", "statistic"):
        if method := getattr(test, name, None):
            monkeypatch.setattr(test, name, lambda self, t, f=method: f(self, t.scaled(1.4)))
    (distorted,) = cli_results("verify", spec, "--runs", 2000)
    assert distorted["outputs"]["simulated_power"] == true["outputs"]["simulated_power"]
    assert (true["outputs"]["verdict"], distorted["outputs"]["verdict"]) == ("agrees", "differs")


def test_the_boundary_as_an_effect_is_the_t_tests_own():
    keys = {"test": "two-sample", "delta": 2, "sd": 1, "n_per_group": 10, "looks": 2}
    found = outputs(keys, design="group-sequential")
    critical = stats.t.isf(found["p_efficacy"][0] / 2, 8)
    assert found["effect_efficacy"][0] == pytest.approx(critical * np.sqrt(2 / 5))


def test_the_last_look_has_all_the_events():
    keys = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "accrual_time": 24}
    for size in range(200, 206):
        found = outputs(keys, follow_up=12, n_per_group=size, design="group-sequential", looks=2)
        assert found["n_at_look"][-1] == found["events"]


def test_counts_as_timing_are_told_their_fractions():
    with pytest.raises(dk.InvalidInputError, match=r"0\.34.*0\.71.*1") as caught:
        outputs(LOOK, z_interim=-1, events_interim=100, timing=[41, 86, 120])
    assert "41%" not in str(caught.value)


@pytest.fixture
def reported(tmp_path, blank_pictures):
    def reported(source):
        dk.report(source, "r.md", simulate=False)
        lines = (tmp_path / "r.md").read_text("utf-8").split("\n")
        prose = (
            x for x in lines[: lines.index("### Figures")] if not x.startswith(("|", "#", "*"))
        )
        return " ".join(prose)

    return reported


def test_a_grids_paragraph_gives_no_rows_sizes(reported):
    keys = {"test": "log-rank", "median2": 12, "accrual_time": 24, "follow_up": 12, "events": 250}
    assert_all_hold(faults.untrue_of_a_row(keys, "hazard_ratio", [0.7, 0.4], reported))
    keys = {"test": "two-sample", "sd": 12, "delta": 4.2, "design": "group-sequential", "looks": 2}
    assert_all_hold(faults.untrue_of_a_row(keys, "n_per_group", [172, 254], reported))


def test_a_grid_past_ten_thousand_cells_is_one_section():
    spec = {"test": "z-mean", "n": 50, "effect_size": {"from": 1e-4, "to": 1.0002, "step": 1e-4}}
    assert dk.paragraph(spec).count("The table gives") == 1


def test_the_stable_size_is_said_of_the_group_that_was_solved():
    keys = {"test": "two-proportions", "method": "fisher", "p1": 0.7, "p2": 0.3, "power": 0.8}
    keys |= {"n1": 22, "solve": "n2"}
    stable = outputs(keys)["n_stable"]
    assert f"from {stable} participants in the control group" in flat(dk.paragraph(keys))


def test_a_cluster_trial_is_not_offered_an_exact_method():
    keys = {"test": "two-proportions", "p1": 0.3, "p2": 0.01, "design": "cluster", "icc": 0.3}
    keys |= {"clusters_total": 8, "cluster_size": 10}
    alone = keys | {"design": None, "icc": None, "clusters_total": None, "cluster_size": None}
    offers = []
    for scenario in (keys, alone | {"n_total": 80}):
        result = dk.solve(**scenario)
        assert set(result.warning_kinds) == {"doubt"}
        offers.append(list(faults.remedies_in(result.warnings[0], scenario)))
    assert offers == [[{"power_by": "simulation"}], [{"method": "fisher"}]]


@pytest.mark.parametrize(
    "keys",
    [
        {"test": "bioequivalence", "cv": 0.3, "gmr": 0.95, "layout": "2x5x4"},
        {"test": "two-sample", "delta": 1, "sd": 2, "sd_ratio": 2},
    ],
)
def test_a_near_name_with_another_meaning_is_not_offered(keys):
    with pytest.raises(dk.InvalidInputError) as caught:
        outputs(keys, power=0.8)
    assert "Did you mean" not in str(caught.value)


def test_a_margin_that_a_z_already_includes_is_said_to_be_idle_under_looks():
    look = {"test": "conditional-power", "design": "group-sequential", "looks": 3, "n": 144}
    look |= {"n_interim": 50, "z_interim": -1.33, "alternative": "less", "margin": 0.8}
    assert dk.solve(**look).warning_kinds == ["unused"]
    assert dk.solve(**look | {"margin": None}).warning_kinds == []


def test_a_planned_share_of_pairs_that_stands_in_for_an_observed_one_is_named():
    look = {"test": "conditional-power", "endpoint": "mcnemar", "p10": 0.31, "p01": 0.14, "n": 144}
    look |= {"n_interim": 50, "delta_interim": -0.04}
    assert dk.solve(**look).warning_kinds == ["assumption"]
    assert dk.solve(**look, p01_interim=0.2).warning_kinds == []


def test_a_mean_beside_a_difference_is_the_positive_one_and_the_other_is_named():
    keys = {"test": "two-sample", "design": "cluster", "delta": 10, "sd": 17, "power": 0.6}
    keys |= {"cluster_size": 29, "between_cv": 0.2, "clusters_per_group": 24, "solve": "mu2"}
    found = dk.solve(**keys, alternative="greater", alpha=0.025)
    # Hayes and Bennett's formula is a quadratic in mu2, whose roots add up to -10.
    variance = 23 * (10 / (stats.norm.ppf(0.975) + stats.norm.ppf(0.6))) ** 2
    root = np.sqrt((variance - 2 * 17**2 / 29) / 0.2**2 / 2 - 25) - 5
    assert found.outputs["mu2"] == pytest.approx(root)
    assert f" {-10 - root:.4g}," in warnings_of_kind(found, "note")


def test_a_second_observed_share_with_the_same_difference_is_named():
    look = {"test": "conditional-power", "endpoint": "two-proportions", "method": "arcsine"}
    look |= {"n_per_group": 212, "n_per_group_interim": 50, "delta_interim": 0.37}
    found = dk.solve(**look, assume="no-effect", power=0.48, solve="p1_interim")
    mirror = 1 - (found.outputs["p1_interim"] - 0.37)  # failures counted, and the groups swapped
    assert f" {mirror:.4g}," in warnings_of_kind(found, "note")


def test_a_share_that_is_all_but_zero_has_a_conditional_power():
    look = {"test": "conditional-power", "endpoint": "two-proportions", "method": "arcsine"}
    look |= {"n_per_group": 200, "n_per_group_interim": 50, "p1_interim": 8e-10}
    assert power(look, p2_interim=7e-10) < 0.05


def test_a_design_is_not_offered_to_a_test_that_it_refuses():
    keys = {"test": "mcnemar", "p10": 0.25, "p01": 0.14, "n": 189, "r_squared": 0.3}
    keys |= {"design": "group-sequential", "looks": 3, "efficacy": "kim-demets"}
    with pytest.raises(dk.InvalidInputError, match="each subject is its own control"):
        dk.solve(**keys, efficacy_parameter=2)


@pytest.mark.parametrize("sides", [{"alternative": "equivalence", "margin": 2}, {"sides": 1}])
def test_a_solved_reference_mean_says_which_side_it_took(sides):
    keys = {"test": "t-mean", "mu": 100, "sd": 7, "n": 200, "power": 0.7, "solve": "mu0"} | sides
    found = dk.solve(**keys)
    assert (found.inputs["direction"], "direction" in found.defaults) == ("above", True)
    assert found.outputs["mu0"] < 100
    assert outputs(keys, direction="below")["mu0"] == pytest.approx(200 - found.outputs["mu0"])


BETWEEN = {"test": "two-proportions", "design": "cluster", "p1": 0.3, "p2": 0.4}
BETWEEN |= {"cluster_size": 10, "between_cv": 0.1, "power": 0.6}


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        (BETWEEN | {"scale": "odds"}, "scale"),
        ({"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "events": 300}, "median2"),
    ],
)
def test_a_key_that_another_makes_idle_is_said_to_be(keys, idle):
    assert "unused" in dk.solve(**keys).warning_kinds
    assert "unused" not in dk.solve(**keys | {idle: None}).warning_kinds


def test_a_design_effect_on_top_of_cluster_means_is_not_called_wrong():
    (found,) = dk.verify(BETWEEN | {"design": "cluster + survey", "design_effect": 2}, runs=4000)
    assert found.outputs["simulated_power"] == pytest.approx(found.outputs["power"], abs=0.04)
    assert found.outputs["verdict"] == "not-simulated"


def test_an_allocation_that_changes_after_the_look_is_said_to_matter():
    look = {"test": "conditional-power", "endpoint": "two-sample", "method": "z", "sd": 9}
    look |= {"delta_interim": 6, "n1": 150, "n2": 300, "assume": "no-effect"}
    (uneven,) = dk.verify(look | {"n_per_group_interim": 50}, runs=4000)
    assert uneven.outputs["verdict"] == "agrees"  # both know the effect, and not the groups' levels
    assert "doubt" in uneven.warning_kinds
    (even,) = dk.verify(look | {"n1_interim": 40, "n2_interim": 80}, runs=4000)
    assert even.outputs["verdict"] == "agrees"
    assert "doubt" not in even.warning_kinds


def test_one_call_leaves_a_layout_unrounded_for_its_continuous_size():
    keys = {"test": "two-sample", "method": "z", "alternative": "greater", "alpha": 0.025}
    keys |= {"design": "stepped-wedge", "steps": 4, "cluster_size": 24, "icc": 0.05, "power": 0.8}
    for effect in (0.08, 0.1, 0.12, 0.15):
        found = outputs(keys, effect_size=effect)
        single = 4 * ((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) / effect) ** 2
        assert found["n_continuous"] == pytest.approx(single * found["design_effect"] * 5, rel=1e-9)


@pytest.mark.parametrize("assume", ["trend", "predictive"])
@pytest.mark.parametrize("z", [-1, -4, -7, -10])
def test_looks_that_cannot_reject_change_no_conditional_power_toward_harm(assume, z):
    look = {"test": "conditional-power", "n": 150, "n_interim": 50, "z_interim": z}
    look |= {"effect_size": 0.3, "assume": assume}
    idle = {"design": "group-sequential", "looks": 3, "efficacy": "none", "futility": "ld-pocock"}
    assert power(look | idle) == pytest.approx(power(look), abs=1e-6)


def test_a_stepped_wedge_with_a_mean_cluster_size_that_is_not_whole():
    """Against generalised least squares on the means of the cells."""
    size, icc, steps, effect = 2.45, 0.1, 3, 1.6
    keys = {"test": "two-sample", "method": "z", "alternative": "greater", "effect_size": effect}
    keys |= {"design": "stepped-wedge", "steps": steps, "clusters_per_step": 1}
    keys |= {"cluster_size": size, "icc": icc}
    weights = np.linalg.inv(icc + (1 - icc) / size * np.eye(steps + 1))
    rows = [np.c_[np.arange(steps + 1) > step, np.eye(steps + 1)] for step in range(steps)]
    variance = np.linalg.inv(sum(x.T @ weights @ x for x in rows))[0, 0]
    expected = stats.norm.cdf(effect / variance**0.5 - stats.norm.ppf(0.95))
    assert power(keys) == pytest.approx(expected, abs=1e-9)
    (checked,) = dk.verify(keys | {"clusters_per_step": 12, "effect_size": 0.4}, runs=10_000)
    assert checked.outputs["verdict"] == "agrees"


@pytest.mark.parametrize(("seen", "idle"), [(50, True), (139, False)])
def test_shares_beside_a_z_count_only_for_a_looks_interval(seen, idle):
    keys = {"test": "conditional-power", "endpoint": "ordinal", "design": "group-sequential"}
    keys |= {"looks": 2, "n_per_group": 278, "n_per_group_interim": seen, "z_interim": 1.1}
    found = dk.solve(**keys, alternative="greater", shares2=[0.2, 0.5, 0.1])
    assert ("repeated_lower" not in found.outputs) is idle
    assert ("shares2" in warnings_of_kind(found, "unused")) is idle
    assert "0.8" in warnings_of_kind(found, "note")  # their sum, before they were scaled to 1
