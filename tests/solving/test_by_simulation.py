"""`power_by: simulation`, against answers that are known exactly or were simulated elsewhere."""

from contextlib import nullcontext

import attrs
import numpy as np
import pytest
from support import TRIAL

import designkit as dk
from designkit.solving.simulation import progress
from designkit.solving.simulation.simulator import Simulator

SIMULATED = TRIAL | {"power_by": "simulation"}
# R: power.t.test(n = 100, sd = 12, power = 0.9) gives a delta of 5.528.
AT_100 = SIMULATED | {"delta": 5.528, "n_per_group": 100}


@attrs.frozen
class DrawnOnly:
    """Two means, compared by a t test."""

    name = "drawn-only"
    sizes = dk.TwoGroups()
    shift = dk.number("shift in means, in SDs", null=0, example=0.5)

    def draw_subjects(self, treated, noise, rng):
        return noise + self.shift * treated

    def score_subjects(self, data, first, present, null):
        return dk.Scores(data - null * first)


@attrs.frozen
class RejectsOnly:
    """A z test of one mean."""

    name = "rejects-only"
    shift = dk.number("shift", null=0, example=0.2)

    def simulate(self, trial, rng, runs):
        return np.abs(rng.normal(self.shift * np.sqrt(trial.n), 1, runs)) > trial.critical_z


@attrs.frozen
class Liberal:
    """Its analysis rejects at 1.7, whatever alpha is."""

    name = "liberal"
    shift = dk.number("shift", null=0, example=0.2)

    def power(self, trial):
        return trial.normal_power(self.shift, trial.n**-0.5)

    def simulate(self, trial, rng, runs):
        return np.abs(rng.normal(self.shift * np.sqrt(trial.n), 1, runs)) > 1.7


@attrs.frozen
class FactorOnly:
    name = "factor-only"

    def analysed(self, test, trial):
        return trial.with_variance(1.5)


@pytest.fixture(autouse=True)
def _plugins():
    for test in (DrawnOnly, RejectsOnly, Liberal):
        dk.register_test(test)
    dk.register_design(FactorOnly)


@pytest.mark.parametrize(
    ("keys", "key", "exact"),
    [
        (SIMULATED, "n_total", 244.03),
        (SIMULATED | {"n2": 200, "solve": "n1"}, "n_total", 287.7),  # R: pwr.t2n.test
        (AT_100 | {"delta": None}, "delta", 5.528),
        (AT_100 | {"delta": None, "direction": "below"}, "delta", -5.528),
        (AT_100 | {"sd": None, "solve": "sd"}, "sd", 12),
        (AT_100 | {"solve": "alpha"}, "alpha", 0.05),
        (
            AT_100
            | {"delta": 0, "alternative": "non-inferiority", "better": "higher", "solve": "margin"},
            "margin",
            5.528,
        ),
        (AT_100 | {"power": None}, "power", 0.9),
        # (t(98) / 0.2) squared
        ({"test": "t-mean", "sd": 1, "half_width": 0.2, "power_by": "simulation"}, "n_total", 98.5),
        # ((1.96 + 0.8416) / 0.2) squared, and its inverse
        ({"test": "rejects-only", "shift": 0.2, "power": 0.8}, "n_total", 196.2),
        ({"test": "rejects-only", "n": 196, "power": 0.8}, "shift", 0.2),
        ({"test": "drawn-only", "n_per_group": 64, "power": 0.8, "runs": 2000}, "shift", 0.499),
        # (1.7 + 0.8416) in place of the formula's (1.96 + 0.8416)
        (
            {"test": "liberal", "shift": 0.2, "power": 0.8, "power_by": "simulation"},
            "n_total",
            161.5,
        ),
    ],
)
def test_any_unknown_is_within_its_stated_error(keys, key, exact):
    found = dk.solve(**keys).outputs
    rounding = 2 if key == "n_total" else 0
    assert found[key] == pytest.approx(exact, abs=3.5 * found[f"{key}_se"] + rounding)
    assert 0 < found[f"{key}_se"] < 0.06 * abs(exact)


def test_the_stated_error_is_the_spread_over_seeds_and_there_is_no_bias():
    results = dk.run(SIMULATED | {"delta": 1, "power": 0.8, "seed": list(range(30))})
    sizes = [each.outputs["n_total"] for each in results]
    error = results[0].outputs["n_total_se"]
    assert np.mean(sizes) == pytest.approx(4523, abs=3 * error / np.sqrt(30))  # R: power.t.test
    assert np.std(sizes) == pytest.approx(error, rel=0.35)
    assert error < 0.012 * 4523


def test_the_search_uses_all_its_runs_and_few_far_from_the_target(monkeypatch):
    batches, estimate = [], Simulator.estimate

    def counted(self, values, runs, stream=0):
        batches.append((values["n1"].item(), runs))
        return estimate(self, values, runs, stream)

    monkeypatch.setattr(Simulator, "estimate", counted)
    # Its formula takes the variance to be a quarter of what it is.
    test = dk.find_test("two-sample")
    power = test.power
    monkeypatch.setattr(test, "power", lambda x, trial: power(x, trial.scaled(4)))
    size = dk.solve(**SIMULATED | {"delta": 1, "power": 0.8}).outputs["n1"]
    assert size == pytest.approx(2262, rel=0.04)
    assert sum(runs for n, runs in batches if abs(n / size - 1) > 0.2) <= 1200
    assert sum(runs for _, runs in batches) < 15_000


def test_an_assurance_is_simulated():
    # With a known SD, assurance is Phi((5 - 1.96 se) / sqrt(se^2 + 4)), where se is 12 / sqrt(40).
    prior = {"prior": "normal", "mean": 5, "sd": 2}
    keys = {"test": "z-mean", "delta": prior, "sd": 12, "assurance": 0.679, "runs": 2000}
    found = dk.solve(**keys, power_by="simulation").outputs
    assert found["n"] == pytest.approx(40, abs=3 * found["n_total_se"] + 1)
    assert found["assurance"] >= 0.679


@pytest.mark.parametrize(
    ("design", "key", "within"),
    [
        ({}, "n_per_group", 4),
        ({"design": "cluster", "cluster_size": 10, "icc": 0.05}, "clusters1", 1),
        ({"design": "group-sequential", "looks": 3, "efficacy": "pocock"}, "n_per_group", 5),
        ({"design": "covariates", "r_squared": 0.5, "ratio": 2, "dropout": 0.1}, "n_enrolled", 7),
    ],
)
def test_a_test_that_only_draws_gets_the_sizes_of_the_t_test(design, key, within):
    found = dk.solve(test="drawn-only", shift=0.5, power=0.8, runs=4000, **design).outputs
    exact = dk.solve(test="two-sample", effect_size=0.5, power=0.8, **design).outputs
    assert found[key] == pytest.approx(exact[key], abs=within)
    assert "power_formula" not in found


def test_a_jagged_power_is_that_of_the_very_size():
    keys = {"test": "proportion", "p": 0.25, "p0": 0.1, "power_by": "simulation"}
    sized = dk.solve(**keys, power=0.8).outputs
    assert dk.solve(**keys, n=sized["n"]).outputs["power"] == sized["power"] >= 0.8


def test_an_answer_depends_on_its_seed_and_on_nothing_around_it(cli_results, write):
    alone = dk.solve(**SIMULATED).outputs
    spec = write("s.yaml", str(SIMULATED | {"delta": [4, 5], "seed": [0, 1]}))
    grid = [each["outputs"] for each in cli_results("run", spec, "--jobs", 2)]
    assert grid[2] == alone != grid[3]
    assert dk.solve(**SIMULATED | {"delta": [4, 5]}).outputs["power"][1] == alone["power"]


def test_the_remedy_of_a_doubt_gives_the_size_of_the_real_analysis():
    keys = {"test": "two-proportions", "p1": 0.3, "p2": 0.5, "power": 0.9, "design": "cluster"}
    keys |= {"icc": 0.03, "cluster_size": 50}
    (doubt,) = dk.solve(**keys).notices
    assert "power_by: simulation" in doubt.remedy
    simulated = dk.solve(**keys, power_by="simulation")
    assert (simulated.outputs["clusters1"], simulated.warning_kinds) == (8, [])
    assert simulated.outputs["power_formula"] > simulated.outputs["power"] + 0.02


def test_a_level_that_is_clearly_over_alpha_is_doubted():
    result = dk.solve(test="liberal", shift=0.2, n=100, power_by="simulation")
    assert result.outputs["simulated_alpha"] == pytest.approx(0.0891, abs=0.01)  # 2 Phi(-1.7)
    assert [(each.kind, each.key) for each in result.notices] == [("doubt", "alpha")]


def test_a_size_that_the_runs_hardly_fix_is_doubted():
    result = dk.solve(**SIMULATED | {"n2": 62, "solve": "n1"})
    assert [each.figures["share"] > 0.05 for each in result.notices] == [True]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        (SIMULATED | {"design": "factor-only"}, "power_by"),
        (AT_100 | {"solve": "runs"}, "solve"),
        (TRIAL | {"seed": 1}, "seed"),
        ({"test": "drawn-only", "shift": 0.5, "power": 0.8, "power_by": "formula"}, "power_by"),
        (
            {"test": "proportion", "design": "two-stage", "p": 0.4, "p0": 0.1, "power": 0.8}
            | {"power_by": "simulation"},
            "power_by",
        ),
    ],
)
def test_what_cannot_be_simulated_is_refused(keys, key):
    (result,) = dk.run(keys)
    assert [fault.key for fault in result.error.faults.values()] == [key]


def test_a_target_that_only_the_formula_reaches_is_unreachable(monkeypatch):
    monkeypatch.setattr(Liberal, "simulate", lambda x, trial, rng, runs: rng.random(runs) < 0.5)
    for keys in ({"shift": 0.2}, {"n": 100}):
        with pytest.raises(dk.UnreachableError):
            dk.solve(test="liberal", power=0.8, power_by="simulation", **keys)


def test_a_plugins_own_key_called_seed_stays_its_own():
    @attrs.frozen
    class Seeds(RejectsOnly):
        name = "seeds"
        seed = dk.number("weight of a seed", above=0, example=1)

    dk.register_test(Seeds)
    first, second = dk.run({"test": "seeds", "shift": 0.2, "n": 100, "seed": [1.5, 2]})
    assert first.outputs == second.outputs


def test_progress_rises_and_stays_under_one():
    shares = []
    token = progress.BAR.set(lambda: nullcontext(shares.append))
    dk.solve(**SIMULATED)
    progress.BAR.reset(token)
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.5 < shares[-1] < 1


def test_verify_draws_more_before_it_agrees_with_a_gap_of_two_points(monkeypatch):
    monkeypatch.setattr(Liberal, "power", lambda x, trial: trial.n * 0 + 0.807)
    draw = lambda x, trial, rng, runs: rng.random(runs) < (0.786 if x.shift else 0.05)  # noqa: E731
    monkeypatch.setattr(Liberal, "simulate", draw)
    keys = {"test": "liberal", "shift": 0.2, "n": list(range(100, 110))}
    assert {each.outputs["verdict"] for each in dk.verify(keys)} == {"differs"}
    assert "agrees" in {each.outputs["verdict"] for each in dk.verify(keys, runs=10_000)}


def test_a_key_that_only_the_formula_ignores_is_not_called_unused():
    keys = {"test": "rank-sum", "p_superior": 0.8, "n_per_group": 30, "solve": "half_width"}
    assert "unused" in dk.solve(**keys).warning_kinds
    assert "unused" not in dk.solve(**keys, power_by="simulation", runs=200).warning_kinds


def test_a_capped_re_estimation_stops_at_its_cap():
    keys = {"test": "conditional-power", "endpoint": "two-sample", "sd": 12, "power": 0.9}
    keys |= {"n_per_group_interim": 60, "delta_interim": 3.4, "alternative": "greater"}
    keys |= {"alpha": 0.025, "n_per_group_planned": 123, "max_increase": 1.2, "runs": 500}
    assert dk.solve(**keys, power_by="simulation").outputs["n1"] == 147  # 1.2 times 123


def test_no_level_is_simulated_at_a_limit_that_no_proportion_can_have():
    keys = {"test": "two-proportions", "p2": 0.42, "delta": 0.168, "power": 0.9}
    (result,) = dk.verify(keys | {"alternative": "equivalence", "margin": 0.4558}, runs=2000)
    assert result.outputs["simulated_alpha"] < 0.08


@pytest.mark.parametrize("binding", [False, True])
def test_the_level_counts_a_futility_rule_only_if_it_binds(binding):
    keys = SIMULATED | {"design": "group-sequential", "looks": 3, "futility": "ld-pocock"}
    found = dk.solve(**keys, binding=binding, alternative="greater", runs=40_000).outputs
    assert found["simulated_alpha"] == pytest.approx(0.05, abs=0.0035)


@pytest.mark.parametrize("seed", range(3))
def test_the_first_tooth_is_found(seed):
    # By enumeration, 27 subjects give 0.816, and no fewer reach 0.8.
    keys = {"test": "proportion", "p": 0.4, "p0": 0.2, "alternative": "greater", "power": 0.8}
    assert dk.solve(**keys, power_by="simulation", seed=seed).outputs["n"] == 27


def test_a_tooth_below_a_deep_trough_is_found():
    # By enumeration, 28 subjects give 0.837, and 34 give 0.76.
    keys = {"test": "proportion", "p": 0.95, "p0": 0.8, "alternative": "greater", "power": 0.8}
    assert dk.solve(**keys, power_by="simulation").outputs["n"] <= 28


def test_an_assurance_near_its_ceiling_is_reached_with_a_doubt():
    keys = SIMULATED | {"delta": {"prior": "normal", "mean": 5, "sd": 4}, "power": None}
    result = dk.solve(**keys, assurance=0.885, seed=3, runs=2000)  # the ceiling is 0.894
    assert result.outputs["assurance_formula"] == pytest.approx(0.885, abs=0.02)
    assert result.warning_kinds == ["doubt"]


def test_a_target_that_the_runs_cannot_resolve_is_refused():
    (result,) = dk.run(SIMULATED | {"power": 0.9999})
    assert [fault.key for fault in result.error.faults.values()] == ["runs"]


def test_a_study_at_its_effective_size_says_so_and_a_drawn_mixture_assumes_nothing():
    assert dk.solve(test="rejects-only", shift=0.2, n=99, design="factor-only").warning_kinds == [
        "assumption"
    ]
    keys = {"test": "drawn-only", "shift": 2, "n_per_group": 15, "runs": 500}
    assert dk.solve(**keys, design="non-adherence", non_adherence=0.4).warning_kinds == []
