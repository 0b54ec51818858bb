"""What an outsider can build: designs that stack, layouts, searches, aims and simulated power."""

import math
import subprocess
import sys
from itertools import permutations
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import stats
from support import TRIAL, flat, outputs

import designkit as dk
from designkit.testing import assert_conforms

Z_TRIAL = TRIAL | {"method": "z"}
FIXED = 4 * (12 * (1.959964 + 1.281552) / 5) ** 2  # subjects in all


@attrs.frozen
class Noisy:
    name = "noisy"
    reliability = dk.number("reliability", above=0, at_most=1, example=0.8)

    def analysed(self, test, trial):
        return trial.with_variance(1 / self.reliability)


@attrs.frozen
class Shift:
    name = "shift"
    shift = dk.number("shift", null=0, example=0.2)

    def power(self, trial):
        return trial.normal_power(self.shift, trial.n**-0.5)


def test_an_outsiders_design_stacks_in_any_order():
    dk.register_design(Noisy)
    keys = Z_TRIAL | {"reliability": 0.8, "cluster_size": 11, "icc": 0.1, "looks": 2}
    orders = permutations(["noisy", "cluster", "group-sequential"])
    first, *others = (outputs(keys, design=" + ".join(names)) for names in orders)
    assert all(other == first for other in others)
    assert first["n_continuous"] == pytest.approx(FIXED * 2 / 0.8 * 1.0034, rel=1e-4)  # rpact's


def test_words_plots_verify_audit_and_the_kit_work_through_a_stack():
    dk.register_design(Noisy)
    keys = TRIAL | {"design": "noisy + group-sequential", "reliability": 0.8, "looks": 2}
    assert "a reliability of 0.8" in dk.paragraph(keys)
    assert len(dk.plot(keys).axes) == 2
    (verified,) = dk.verify(keys, runs=2000)
    assert verified.outputs["verdict"] == "not-simulated"
    assert verified.outputs["simulated_power"] == pytest.approx(0.9, abs=0.02)
    assert any("noisy" in warning for warning in verified.warnings)  # the design is named
    assert dk.audit(keys | {"stated_n_total": 246})[0].outputs["adequacy"] == "underpowered"
    assert_conforms("noisy + group-sequential", draws=2)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"design": "cluster + cluster"}, "named twice"),
        ({"design": "stepped-wedge + cluster"}, "clusters|size"),
        ({"design": "two-stage + survey", "test": "proportion"}, "stacks with nothing"),
        (
            {"design": "stepped-wedge + group-sequential", "steps": 3, "looks": 2}
            | {"cluster_size": 9, "icc": 0.1},
            "holds for one analysis",
        ),
        ({"cluster_size": 9}, "It goes with design: cluster, stepped-wedge or treated-in-groups"),
    ],
)
def test_what_cannot_be_stacked_is_refused_with_the_reason(keys, reason):
    with pytest.raises(dk.InvalidInputError, match=reason):
        outputs(TRIAL, keys)


def test_a_design_that_scales_the_degrees_of_freedom_fails_the_kit():
    @attrs.frozen
    class Adjusted:
        name = "adjusted"
        r_squared = dk.number("variance explained", at_least=0, below=1)

        def power(self, test, trial):
            return test.power(trial.scaled(1 / (1 - self.r_squared)))

    with pytest.raises(AssertionError, match=r"df: .* Use trial\.with_variance"):
        assert_conforms(Adjusted, draws=3)


def test_a_layout_of_its_own():
    @dk.register_test
    @attrs.frozen
    class Triples(Shift):
        name = "triples"
        sizes = dk.Layout("sets", "number of matched sets", "{sets} sets, with {n_cases} cases")

        def lay_out(self, step):
            return {"n_cases": step, "n_controls": 2 * step}

    keys = {"test": "triples", "shift": 0.2, "power": 0.8, "dropout": 0.1}
    found = outputs(keys)
    assert (found["sets"], found["n_total"]) == (66, 198)  # 196.2 subjects, in threes
    assert found["n_enrolled"] == math.ceil(66 / 0.9) + math.ceil(132 / 0.9)
    assert "198 participants (66 sets, with 66 cases)" in dk.paragraph(keys)
    assert_conforms("triples", draws=3)


def test_a_search_of_its_own():
    @dk.register_test
    @attrs.frozen
    class Plates(Shift):
        name = "plates"

        def search_size(self, trial):
            sizes = (attrs.evolve(trial, n=n) for n in range(96, 10_000, 96))
            return {"n": next(x.n for x in sizes if self.power(x) >= trial.target)}

    assert outputs(test="plates", shift=[0.2, 0.3], power=0.8)["n"].tolist() == [288, 96]


def test_an_aim_of_its_own_has_no_hypotheses():
    @dk.register_test
    @attrs.frozen
    class Detection:
        name = "detection"
        aim = dk.Aim("chance_seen", "chance of seeing a case")
        risk = dk.number("risk", above=0, below=1, example=0.01)

        def achieved(self, trial):
            return 1 - (1 - self.risk) ** trial.n

    keys = {"test": "detection", "risk": 0.01, "chance_seen": 0.95}
    assert outputs(keys)["n"] == 299  # the rule of three
    assert outputs(keys, risk=None, n=100, solve="risk")["risk"] == pytest.approx(1 - 0.05**0.01)
    assert "hypothesis" not in dk.paragraph(keys)


def test_a_simulated_power_is_seeded_whole_and_thrifty():
    sizes = []

    @dk.register_test
    @attrs.frozen
    class Simulated:
        name = "simulated"
        shift = dk.number("shift", null=0, example=0.4)
        power = dk.SimulatedPower(runs=4000, seed=1)

        def simulate(self, trial, rng, runs):
            sizes.append(float(trial.n))
            data = rng.normal(self.shift, size=(runs, int(trial.n)))
            return stats.ttest_1samp(data, 0, axis=1).pvalue <= trial.alpha

    keys = {"test": "simulated", "shift": 0.4, "power": 0.8}
    found = outputs(keys)
    assert found["n"] == pytest.approx(52, abs=3)  # R's power.t.test gives 51.01
    assert found["power_se"] == pytest.approx(np.sqrt(0.8 * 0.2 / 4000), rel=0.05)
    assert outputs(keys) == found
    dk.report(keys, "r.md", simulate=False)
    assert "4,000 simulated studies with seed 1" in Path("r.md").read_text("utf-8")
    assert all(size.is_integer() for size in sizes)
    assert 0 < len(sizes) < 50


def ratio_test(*, log):
    @attrs.frozen
    class Ratio:
        name = "ratio-test"
        fold = dk.number("fold change", above=0, null=1, example=1.25)

        def information(self, trial):
            return trial.n / 2

        def power(self, trial):
            return trial.normal_power(self.fold, self.information(trial) ** -0.5, log=log)

    return Ratio


def test_a_ratio_is_tested_on_the_log_scale_or_the_kit_says_so():
    with pytest.raises(AssertionError, match="pass log=True"):
        assert_conforms(ratio_test(log=False), draws=3)
    dk.register_test(ratio_test(log=True))
    found = outputs(test="ratio-test", fold=1.25, power=0.8)
    assert found["n"] == math.ceil(2 * (2.801585 / math.log(1.25)) ** 2)


def test_the_kit_points_out_a_misspelt_method_and_keeps_to_the_largest_size():
    with pytest.raises(AssertionError, match="Did you mean information"):
        assert_conforms(type("Slip", (Shift,), {"informaton": lambda *_: 1}), draws=1)

    class Bounded(Shift):
        largest_size = 5000

        def power(self, trial):
            assert np.all(trial.n <= 5000)
            return super().power(trial)

    assert_conforms(Bounded, draws=3)


def test_scalar_code_that_happens_to_broadcast_does_not_mix_rows():
    @dk.register_test
    @attrs.frozen
    class Categories(Shift):
        name = "categories"

        def power(self, trial):
            mean = np.sum(np.array([0.1, 0.2, 0.3, 0.4]) * self.shift)
            return trial.normal_power(mean, trial.n**-0.5)

    shifts = [0.2, 0.3, 0.4, 0.5]
    assert outputs(test="categories", shift=shifts, power=0.8)["n"].tolist() == [197, 88, 50, 32]


def test_an_output_cannot_take_a_sizes_name():
    body = {"sizes": dk.TwoGroups(), "outputs": lambda self, trial: {"n1": 7.0}}
    dk.register_test(type("Clash", (Shift,), body))
    result = dk.solve(test="shift", shift=0.2, power=0.8)
    assert result.outputs["n1"] == 99
    assert result.warning_kinds == ["unused"]


def test_specialise_with_a_numeric_key_and_a_list_with_a_limit():
    @dk.register_test
    @attrs.frozen
    class Composed(Shift):
        name = "composed"
        shares = dk.numbers("shares", below=1, optional=True)

        @classmethod
        def specialise(cls, given):
            return cls

    assert outputs(test="composed", shift=[0.2, 0.4], power=0.8)["n"].tolist() == [197, 50]
    with pytest.raises(dk.InvalidInputError, match="not below 1"):
        outputs(test="composed", shift=0.2, power=0.8, shares=[0.5, 1])


def test_an_exception_names_the_outsider_and_its_line_and_is_the_cause():
    @dk.register_design
    @attrs.frozen
    class Careless:
        name = "careless"

        def power(self, test, trial):
            return test.power(None)

    with pytest.raises(dk.PluginError) as caught:
        outputs(TRIAL, design="careless")
    assert "Careless (test_stacks" in str(caught.value)
    assert f"test_stacks.py:{Careless.power.__code__.co_firstlineno + 1}" in str(caught.value)
    assert isinstance(caught.value.__cause__, AttributeError)


def test_an_outsider_wins_over_a_newer_built_in(cli):
    dk.register_test(type("Mine", (Shift,), {"name": "rank-sum"}))
    assert outputs(test="rank-sum", shift=0.2, power=0.8)["n"] == 197
    assert "replaced" in flat(cli("plugins", "list").stdout)


def test_a_run_imports_only_the_plugins_that_it_uses(write):
    sheet = write("tidy.csv", "test,delta,sd,power\ntwo-sample,5,12,0.9\n")
    calls = f"designkit.solve(**{TRIAL}); designkit.run({sheet!r})"
    code = f"import sys, designkit; {calls}; print(*sys.modules)"
    runs = [subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2)]
    loaded = set(runs[1].split())
    assert "designkit_plugins.means.two_sample" in loaded
    assert not {"designkit_plugins.survival", "matplotlib", "scipy.stats", "pandas"} & loaded
