"""Slips that plugin authors have made. Each gets the right answer, or is caught."""

import math

import attrs
import numpy as np
import pytest
from support import TRIAL, outputs, power

import designkit as dk
from designkit.testing import assert_conforms

SURVIVAL = {
    "test": "log-rank",
    "hazard_ratio": 0.7,
    "median2": 12,
    "accrual_time": 12,
    "follow_up": 12,
}


def broken_rule(shared, **keys):
    """Return the rule of the plugin contract for which a scenario is refused."""
    (result,) = dk.run(shared | keys)
    assert result.error.code == "plugin"
    return result.error.cause.rule


@attrs.frozen
class NineToOne:
    name = "nine-to-one"
    sizes = dk.Layout("blocks", "number of blocks")

    def lay_out(self, step):
        return {"n_treated": 9 * step, "n_control": step}

    def analysed(self, test, trial):
        return trial


@attrs.frozen
class Shift:
    name = "shift"
    shift = dk.number("shift", null=0, example=0.3)

    def power(self, trial):
        return trial.normal_power(self.shift, trial.n**-0.5)


def test_a_layout_that_hides_its_groups_is_refused_and_fails_the_kit():
    with pytest.raises(AssertionError, match=r"\ngroups: "):
        assert_conforms(NineToOne, draws=2)
    dk.register_design(NineToOne)
    assert broken_rule(TRIAL, design="nine-to-one") == "groups"


def test_a_layout_that_may_allow_for_its_groups_is_warned_of_and_fails_the_kit():
    class Allowing(NineToOne):
        def analysed(self, test, trial):
            return trial.with_variance(1 / 0.36)

    with pytest.raises(AssertionError, match=r"\ngroups: "):
        assert_conforms(Allowing, draws=2)
    dk.register_design(Allowing)
    assert dk.solve(**TRIAL, design="nine-to-one").warning_kinds == ["assumption"]


class Named(NineToOne):
    sizes = dk.Layout("blocks", "number of blocks", groups=("n_treated", "n_control"))


class SetByHand(NineToOne):
    def analysed(self, test, trial):
        return trial.but(n1=trial.counts["n_treated"], n2=trial.counts["n_control"])


@pytest.mark.parametrize("design", [Named, SetByHand])
def test_a_layout_gives_its_groups(design):
    dk.register_design(design)
    found = power(test="two-sample", effect_size=0.5, design="nine-to-one", blocks=13)
    assert found == pytest.approx(0.3967, abs=1e-3)  # pwr.t2n.test(117, 13, d = 0.5)


def test_totals_follow_a_group_that_is_set_by_hand():
    @dk.register_design
    @attrs.frozen
    class Grouped:
        name = "grouped"

        def analysed(self, test, trial):
            return trial.but(n1=trial.n1 / 1.9, units1=trial.n1 / 10)

    assert outputs(SURVIVAL, design="grouped", power=0.8)["events"] == 358  # 246.8 (1.9 + 1) / 2
    trial = dk.Trial(n=30.0, n1=20.0, n2=10.0, events=15.0)
    for changed in (trial.but(n1=10.0), attrs.evolve(trial, n1=10.0)):
        assert (changed.n, changed.events, changed.units) == (20, 10, 30)
    assert trial.but(n=60.0).n1 == 40
    with pytest.raises(TypeError, match="no field n3"):
        trial.but(n3=1)


@attrs.frozen
class Borrowing:
    name = "borrowing"

    def power(self, test, trial):
        return test.power(trial) * dk.find_test("two-sample")(effect_size=0.4, method="z").power(
            trial
        )


def test_a_second_test_with_the_first_ones_null_is_refused_and_fails_the_kit():
    with pytest.raises(AssertionError, match=r"\nhypothesis: "):
        assert_conforms(Borrowing)
    dk.register_design(Borrowing)
    with pytest.raises(dk.PluginError, match="gives two-sample the null value of log-rank, 1"):
        outputs(SURVIVAL, design="borrowing", power=0.8)
    proportions = {
        "test": "two-proportions",
        "p1": 0.5,
        "p2": 0.3,
        "design": "borrowing",
        "power": 0.8,
    }
    assert not dk.solve(**proportions).warnings
    assert dk.solve(**proportions, margin=-0.1, alternative="greater").warning_kinds == [
        "assumption"
    ]


def test_verify_draws_the_clusters_of_a_design_that_gives_only_a_factor():
    @dk.register_design
    @attrs.frozen
    class Wards:
        name = "wards"
        sizes = dk.Clusters()
        cluster_size = dk.number("ward size", at_least=1)

        def analysed(self, test, trial):
            return trial.with_variance(2)

    keys = TRIAL | {"design": "wards + group-sequential", "looks": 2, "cluster_size": 20}
    (result,) = dk.verify(keys, runs=4000)
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.02)
    assert result.outputs["verdict"] == "not-simulated"


@pytest.mark.parametrize("collect", [list, set, lambda needs: needs[0]])
def test_needs_may_be_any_collection(collect):
    body = {
        "name": "needy",
        "needs": collect([dk.Need.PARALLEL_GROUPS]),
        "analysed": lambda *x: x[2],
    }
    dk.register_design(attrs.frozen(type("Needy", (), body)))
    with pytest.raises(dk.InvalidInputError, match="needs a test of two groups"):
        outputs(TRIAL, test="t-mean", design="needy")


def test_the_kit_finds_a_need_that_is_none():
    with pytest.raises(AssertionError, match="'MEANS', which is no member of Need"):
        assert_conforms(type("Slip", (Named,), {"needs": ["MEANS"]}), draws=1)


def test_clusters_without_their_key_are_refused_at_once():
    with pytest.raises(dk.PluginError, match="has no key cluster_size"):
        dk.register_design(type("Keyless", (NineToOne,), {"sizes": dk.Clusters()}))


def test_the_least_size_binds_every_unknown():
    @dk.register_test
    @attrs.frozen
    class Limited(Shift):
        terms = dk.number("number of terms", above=0, example=5)

        def power(self, trial):
            return super().power(trial.with_variance(1 + self.terms / 100))

        def size_limits(self, trial):
            return 20 * self.terms, np.inf

    keys = {"test": "shift", "shift": 0.3, "n": 200, "power": 0.8}
    result = dk.solve(**keys, solve="terms")
    assert result.outputs["terms"] == pytest.approx(10)
    assert result.warning_kinds == ["note"]
    with pytest.raises(dk.UnreachableError, match="at least 300"):
        outputs(keys, terms=15, shift=None)
    assert_conforms(Limited, draws=3)


def test_scalar_code_may_raise_anything_on_arrays():
    @dk.register_test
    class Scalar(Shift):
        def power(self, trial):
            if np.ndim(self.shift) or np.ndim(trial.n):
                raise RuntimeError("one at a time")
            return super().power(trial)

    found = outputs(test="shift", n=100, power=0.8)
    assert found["shift"] == pytest.approx(2.801585 / math.sqrt(100), abs=1e-5)
    assert_conforms(Scalar, draws=2)


def test_an_adjustment_counts_once():
    def adjusting(name):
        body = {"name": name, "analysed": lambda *x: x[2].with_covariates(0.5).adjusted_for("age")}
        return dk.register_design(attrs.frozen(type(name, (), body)))

    adjusting("first"), adjusting("second")
    with pytest.raises(dk.InvalidInputError, match="first and second each adjust for age"):
        outputs(TRIAL, design="first + second")


def test_one_group_of_two_cannot_be_changed_in_a_test_of_one():
    body = {"name": "lopsided", "analysed": lambda *x: x[2].with_variance(2, group=1)}
    dk.register_design(attrs.frozen(type("Lopsided", (), body)))
    with pytest.raises(dk.InvalidInputError, match="needs a test of two groups"):
        outputs(TRIAL, test="t-mean", design="lopsided")


def test_inheriting_a_group_adds_no_method():
    class Typed(Shift, dk.protocols.Estimates, dk.protocols.Simulated):
        pass

    assert not hasattr(Typed, "information")
    assert dk.abilities(Typed).information is None


def test_members_that_moved_to_a_family_are_still_abilities():
    test = dk.find_test("two-sample")(effect_size=0.5, method="t")
    abilities = dk.abilities(test)
    assert abilities.error_df(test, dk.Trial(n=20.0, n1=10.0, n2=10.0)) == 18
    assert abilities.look_dates is None


def test_a_design_that_forgets_to_return_its_trial_is_told():
    @attrs.frozen
    class Forgetful:
        name = "forgetful"

        def analysed(self, test, trial):
            trial.with_clusters(10, 0.1)

    with pytest.raises(AssertionError, match="returns no trial"):
        assert_conforms(Forgetful, draws=2)
    dk.register_design(Forgetful)
    assert dk.solve(**TRIAL, design="forgetful").warning_kinds == ["check"]


def test_a_design_that_leaves_out_the_others_is_refused():
    @dk.register_design
    @attrs.frozen
    class Twice:
        name = "twice"
        stacks = True

        def power(self, test, trial):
            return test.power(trial) ** 2

    assert power(TRIAL, design="twice") >= 0.9
    assert broken_rule(TRIAL, design="twice + cluster", cluster_size=20, icc=0.05) == "hypothesis"


def test_an_outsiders_mixture_has_the_guards_of_non_adherence():
    @dk.register_design
    @attrs.frozen
    class Leaky:
        name = "leaky"

        def analysed(self, test, trial):
            return trial.with_mixture(0.3, group=1, exact=True)

    with pytest.raises(dk.InvalidInputError, match="more alike"):
        outputs(TRIAL, design="leaky", alternative="greater", margin=-2)
    with pytest.raises(dk.InvalidInputError, match="no formula for mixed groups"):
        outputs(test="crossover", delta=1, sd_within=2, power=0.8, design="leaky")


def test_a_cell_is_in_one_group():
    with pytest.raises(TypeError, match="twice"):
        dk.Layout("k", "number of blocks", groups=("n_a n_b", "n_b n_c"))


def test_a_least_size_that_depends_on_the_unknown_is_told_truly():
    @dk.register_test
    @attrs.frozen
    class Many(Shift):
        name = "many"
        k = dk.number("number of items", above=0, example=2)

        def power(self, trial):
            return trial.normal_power(self.shift, (trial.n * self.k / 5) ** -0.5)

        def size_limits(self, trial):
            return 20 * self.k, np.inf

    keys = {"test": "many", "n": 100, "power": 0.8, "solve": "k"}
    assert dk.solve(**keys, shift=0.4).warnings == []
    with pytest.raises(dk.UnreachableError, match="no k that many allows"):
        dk.solve(**keys, shift=0.2)
