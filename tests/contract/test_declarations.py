"""Tests with no alpha, no sides or no formula; real counts; and the settings of a simulation."""

import attrs
import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr
from support import outputs

import designkit as dk
from designkit.checking.conformance import kit
from designkit.protocols import Described


@attrs.frozen
class Shift(Described):
    name = "own"
    sizes = dk.TwoGroups()
    shift = dk.number("shift", null=0, example=0.5)

    def drift(self, trial):
        return self.shift / np.sqrt(1 / trial.n1 + 1 / trial.n2)


class Rule(Shift):
    """Success if z passes 1.2816, whose type I error rate is 0.1."""

    alternatives = ("greater",)
    has_alpha = False

    def power(self, trial):
        return ndtr(self.drift(trial) - 1.2816)

    def information(self, trial):
        return 1 / (1 / trial.n1 + 1 / trial.n2)


class ChiSquare(Shift):
    alternatives = ()

    def power(self, trial):
        return stats.ncx2.sf(stats.chi2.isf(trial.alpha, 1), 1, self.drift(trial) ** 2)


class Drawn(Shift):
    margins = True

    def draw_subjects(self, treated, noise, rng):
        return noise + self.shift * treated

    def score_subjects(self, data, first, present, null):
        return dk.Scores(data - null * first)


@attrs.frozen
class OwnZTest:
    name = "own-z"

    def power(self, test, trial):
        return trial.normal_power(test.drift(trial), 1)


def variant(base, **members):
    return dk.register_test(type("Variant", (base,), members))


def refused_keys(**keys):
    (result,) = dk.run({"test": "own", "shift": 0.5, "power": 0.8} | keys)
    assert result.error.code == "invalid"
    return [fault.key for fault in result.error.faults.values()]


def test_a_test_without_alpha_is_sized_with_none():
    dk.register_test(Rule)
    result = dk.solve(test="own", shift=0.5, power=0.8)
    assert result.outputs["n1"] == 37  # 2 (1.2816 + 0.8416)^2 / 0.25 = 36.06
    assert "alpha" not in result.inputs
    assert outputs(test="own", shift=0.5, power=0.8, design="covariates", r_squared=0.5)["n1"] == 19


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"alpha": 0.05}, "alpha"),
        ({"design": "multi-arm", "arms": 3}, "design"),
        ({"design": "multi-arm", "arms": 3, "multiplicity": "none"}, "design"),
        ({"design": "group-sequential", "looks": 3}, "design"),
        ({"design": "own-z"}, "design"),
    ],
)
def test_what_depends_on_alpha_is_refused_without_it(keys, key):
    dk.register_design(OwnZTest)
    variant(Rule, has_alpha=True)
    assert outputs(test="own", shift=0.5, n_per_group=40, **keys)["power"] > 0.3
    variant(Rule)
    assert refused_keys(**keys) == [key]


def test_scores_need_an_alpha():
    with pytest.raises(dk.PluginError):
        variant(Drawn, has_alpha=False)


def one_sided(self, trial):
    return trial.normal_power(self.drift(trial), 1)


@pytest.mark.parametrize(
    ("base", "members", "broken"),
    [
        (Rule, {}, set()),
        (Rule, {"has_alpha": True, "keeps_alpha": False, "information": None}, {"alpha"}),
        (ChiSquare, {}, set()),
        (ChiSquare, {"has_alpha": False}, {"alpha"}),
        (ChiSquare, {"power": one_sided}, {"hypothesis"}),
        (Drawn, {}, set()),
        (Drawn, {"score_subjects": lambda s, data, first, *_: dk.Scores(data + first)}, {"null"}),
    ],
)
def test_the_kit_holds_a_test_to_what_it_declares(base, members, broken):
    variant(base, alternatives=base.__dict__.get("alternatives", ("two-sided",)), **members)
    report = kit.check("own", draws=1)
    assert {each.property for each in report.violations} == broken
    assert report.checked["probability"]


def test_a_test_without_sides_detects_an_effect_either_way():
    dk.register_test(ChiSquare)
    assert outputs(test="own", shift=[0.5, -0.5], power=0.8)["n1"].tolist() == [63, 63]
    found = outputs(test="own", n_per_group=50, power=0.8, direction="below")["shift"]
    assert found == pytest.approx(-2.80158 / 5, abs=1e-5)


@attrs.frozen
class Crossover:
    name = "clusters-crossed"
    sizes = dk.Layout("per_sequence", "clusters in a sequence", groups=("n_a", "n_b"), minimum=2)

    def lay_out(self, step):
        return {"clusters": 2 * step, "n_a": 60 * step, "n_b": 60 * step}

    def analysed(self, test, trial):
        trial = trial.with_clusters(30, 0.05).with_variance(1.7 / 2.45)
        return trial.with_df(-trial.real_counts["clusters"])

    def outputs(self, test, trial):
        seen = trial.seen
        return {"real": seen.real_counts["clusters"], "effective": seen.counts["clusters"]}


def test_real_counts_are_not_divided_by_the_design_effect():
    dk.register_design(Crossover)
    keys = {"test": "two-sample", "effect_size": 0.3, "design": Crossover.name, "per_sequence": 3}
    found = outputs(keys)
    drift, critical = 0.3 / np.sqrt(2 * 1.7 / 180), stats.t.isf(0.025, 4)
    exact = stats.nct.sf(critical, 4, drift) + stats.nct.sf(critical, 4, -drift)
    assert (found["df"], found["power"]) == pytest.approx((4, exact))
    assert (found["real"], found["effective"]) == pytest.approx((6, 6 / 1.7))
    halved = {"analysed": lambda _, test, trial: trial.but(n1=trial.n1 / 2, n2=trial.n2 / 2)}
    dk.register_design(type("Crossover", (Crossover,), halved | {"name": "halved"}))
    assert outputs(keys | {"design": "halved"})["real"] == 6


def test_the_doubt_on_few_clusters_allows_for_lost_degrees_of_freedom():
    members = {"name": "strata", "analysed": lambda _, test, trial: trial.with_df(-2)}
    dk.register_design(attrs.frozen(type("Strata", (), members)))
    keys = {"test": "two-proportions", "p1": 0.55, "p2": 0.3, "design": "strata + cluster"}
    (doubt,) = dk.solve(**keys, cluster_size=30, icc=0.05, clusters_per_group=4).notices
    drift = 0.25 / np.sqrt((0.55 * 0.45 + 0.3 * 0.7) * 2.45 / 120)
    assert doubt.figures["df"] == 4
    assert doubt.figures["better"] == pytest.approx(stats.nct.sf(2.776, 4, drift), abs=0.02)


@pytest.mark.parametrize(
    ("keys", "output"),
    [
        ({"shift": 0.5, "power": 0.8}, "n1"),
        ({"shift": -0.5, "power": 0.8, "design": "group-sequential", "looks": 3}, "n1"),
        ({"shift": 0.5, "power": 0.8, "design": "cluster", "cluster_size": 4, "icc": 0.2}, "n1"),
        ({"shift": 0, "power": 0.8, "alternative": "equivalence", "margin": 0.5}, "n1"),
        ({"shift": 0.5, "half_width": 0.3}, "n1"),
    ],
)
def test_a_test_that_only_draws_has_the_sizes_of_the_t_test(keys, output):
    dk.register_test(Drawn)
    exact = outputs(keys | {"test": "two-sample", "shift": None, "delta": keys["shift"], "sd": 1})
    assert outputs(keys, test="own", runs=2000)[output] == pytest.approx(exact[output], rel=0.07)


def test_what_the_data_or_scores_would_get_wrong_is_refused():
    variant(Drawn, draw_subjects=lambda s, treated, noise, rng: rng.normal(s.shift * treated))
    assert refused_keys(design="cluster", cluster_size=10, icc=0.05) == ["design"]
    variant(Drawn, score_subjects=lambda _, data, *others: dk.Scores(data))
    assert refused_keys(alternative="greater", margin=0.1)
    variant(
        Drawn, score_subjects=lambda _, x, first, present, null: dk.Scores(3 * (x - null * first))
    )
    assert outputs(test="own", shift=0.5, n_per_group=64, runs=400)["power"] > 0.7
    assert refused_keys(power=None, half_width=0.3)


def test_a_stand_in_for_estimation_keeps_its_formula():
    found = outputs(test="two-proportions", p1=0.55, p2=0.3, half_width=0.2)
    assert "half_width_se" not in found


def test_the_null_is_found_near_a_key_s_lower_bound():
    @attrs.frozen
    class Bounded:
        name = "bounded"
        gain = dk.number("gain", above=-1, below=1, null=0)

    assert dk.with_effect(Bounded(0.2), -0.15).gain == pytest.approx(-0.15)


@attrs.frozen
class Seeded(Shift):
    """It has a key that is also spelt runs, and a field called seed that is no key."""

    batches = dk.number("batches", at_least=1, default=1, spellings=("runs",))
    seed: int = 7

    def simulate(self, trial, rng, runs):
        assert self.seed == 7
        return rng.normal(self.drift(trial), 1, runs) > 1.96


def test_the_settings_of_a_simulation_take_nothing_from_a_plugin():
    dk.register_test(Seeded)
    result = dk.solve(test="own", shift=0.5, n_per_group=63, runs=3, seed=1)
    assert (result.inputs["batches"], result.outputs["power_runs"]) == (3, 10_000)
    assert result.outputs["power"] == pytest.approx(0.8013, abs=0.015)


def test_an_inherited_key_stays_with_the_plugin_that_has_it():
    dk.register_test(Seeded)
    seeds = {"name": "seeds", "seed": dk.number("seeds in a pot", at_least=1)}
    dk.register_test(attrs.frozen(type("Seeds", (ChiSquare,), seeds)))
    spec = {"seed": 5, "shift": 0.5, "n_per_group": 63, "scenarios": [{"test": "seeds"}]}
    spec["scenarios"].append({"test": "own"})
    assert [result.inputs["seed"] for result in dk.run(spec)] == [5, 0]


@pytest.mark.parametrize("key", ["runs", "seed"])
def test_a_setting_is_never_the_unknown(key):
    dk.register_test(Drawn)
    assert refused_keys(n_per_group=100, solve=key) == ["solve"]


def test_a_test_that_simulates_itself_takes_a_prior():
    variant(Seeded, power=dk.SimulatedPower(400, 1))
    prior = {"prior": "normal", "mean": 0.5, "sd": 0.1}
    found = outputs(test="own", shift=prior, n_per_group=50, alternative="greater")
    assert found["assurance"] == pytest.approx(ndtr(0.54 / np.sqrt(1.25)), abs=0.08)
