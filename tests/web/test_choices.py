"""A choice on the page leads to an answer, or is refused before it is made."""

import random

import pytest
from forms import Form
from support import DEEP

from designkit.web import starts
from designkit.web.outline import SIZE, input_errors

TRIAL = {"test": "two-sample", "delta": "5", "sd": "12", "power": "0.9"}
RISKS = {"test": "two-proportions", "p1": "0.2", "p2": "0.3", "power": "0.9"}
NO_WORSE = RISKS | {"alternative": "non-inferiority", "margin": "0.1", "better": "lower"}
ACCURACY = {"test": "proportion", "p": "0.9", "half_width": "0.05", "prevalence": "0.25"}
VACCINE = {
    "test": "log-rank",
    "vaccine_efficacy": "0.7",
    "vaccine_efficacy0": "0.3",
    "power": "0.9",
}


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        (NO_WORSE, "method", {"arcsine", "fisher"}),
        (VACCINE, "alternative", {"two-sided", "greater", "equivalence", "non-inferiority"}),
        (TRIAL, "alternative", {"less"}),
        (ACCURACY, "_unknown", {"prevalence"}),
    ],
)
def test_an_option_that_conflicts_with_the_values_is_refused_with_its_reason(keys, key, words):
    reasons = Form(**keys).refused(key).get(key, {})
    assert reasons.keys() == words
    assert all(reason and not {*"_{:"} & {*reason} for reason in reasons.values())


@pytest.mark.parametrize("test", starts.tests_for("no-worse") if DEEP else ["bioequivalence"])
def test_each_test_of_non_inferiority_opens_without_an_error(test):
    assert not input_errors(Form.of(test, "no-worse").keys)


def test_examples_move_to_a_form_that_suits_the_hypothesis_and_typed_values_do_not():
    form = Form().choose("_start", "no-worse").choose("_kind", "categorical")
    assert 100 < form.result().outputs["n_total"] < 1000
    typed = Form(test="rank-sum", p_superior="0.6", power="0.9")
    assert "non-inferiority" in typed.refused("alternative")["alternative"]


def test_only_what_fits_is_offered_beside_a_design():
    offered = Form(**TRIAL).choose("design", "several-outcomes").fields["second"].options
    assert {"log-rank", "two-proportions"} <= offered.keys()
    assert {"crossover", "bioequivalence"}.isdisjoint(offered)
    planned = Form(**TRIAL).choose("design", "group-sequential")
    assert {"look", "earlier_looks"}.isdisjoint(planned.fields)
    fields = planned.choose("_start", "interim").fields
    assert not (fields["look"].label + fields["earlier_looks"].label).count("so far")


def test_the_sides_of_a_vaccine_are_worded_by_its_efficacy():
    assert "higher vaccine efficacy" in Form(**VACCINE).fields["alternative"].options["less"]


def test_the_parameter_of_a_boundary_follows_its_rule():
    form = Form(**TRIAL, design="group-sequential")
    for rule, example in (("wang-tsiatis", "0.25"), ("kim-demets", "3"), ("haybittle-peto", None)):
        assert form.choose("efficacy", rule).keys.get("efficacy_parameter") == example
    assert form.result()
    form.choose("efficacy", "wang-tsiatis").type(efficacy_parameter=0.1)
    assert form.choose("efficacy", "hwang-shih-decani").keys["efficacy_parameter"] == "-4"
    assert form.choose("efficacy", "wang-tsiatis").keys["efficacy_parameter"] == "0.1"


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        (RISKS, "p1"),
        (RISKS, "p2"),
        (TRIAL | {"delta": "-5"}, "delta"),
        ({"test": "log-rank", "hazard_ratio": "1.4", "power": "0.9"}, "hazard_ratio"),
    ],
)
def test_an_effect_is_found_in_the_direction_that_was_typed(keys, key):
    form = Form(**keys).choose("_unknown", key)
    assert form.result().outputs[key] == pytest.approx(float(keys[key]), rel=0.01)
    assert form.choose("_unknown", "size").keys == keys


def test_a_specificity_stays_one_when_it_is_tested_against_a_goal():
    form = Form().choose("_start", "diagnostic")
    assert (form.fields["p"].label, form.keys["p"]) == ("True sensitivity", "0.9")
    form.choose("accuracy", "specificity").type(p=0.9, prevalence=0.2).choose("_aim", "power")
    assert form.draft.examples == {"p0", "power"}
    assert {"accuracy", "prevalence"} <= form.shown()
    needs, screen = form.answer()["lines"]
    assert "108" in needs
    assert "without the disease" in needs
    assert "135" in screen


@pytest.mark.parametrize(
    ("test", "start", "choices"),
    [
        ("rates", "other", {"design": "covariates"}),
        ("log-rank", "other", {"design": "several-outcomes", "second": "log-rank"}),
        ("cox-regression", "other", {"design": "several-outcomes"}),
        ("log-rank", "other", {"method": "integral"}),
        ("bioequivalence", "other", {"alternative": "greater"}),
        ("two-proportions", "other", {"alternative": "less"}),
        ("correlation", "other", {"alternative": "less"}),
        ("proportion", "other", {"design": "two-stage", "_unknown": "power"}),
        ("two-proportions", "estimate", {"scale": "ratio"}),
    ],
)
def test_a_choice_brings_the_examples_that_it_needs(test, start, choices):
    form = Form.of(test, start)
    for name, option in choices.items():
        assert form.choose(name, option).result()
    assert not [x for x in form.draft.user_values.values() if x[0].isdigit()]


def test_a_cluster_audit_opens_on_a_size_that_is_judged():
    form = Form(**RISKS, design="cluster", icc="0.03", cluster_size="50").choose("_start", "stated")
    assert form.answer()["adequacy"]
    assert form.choose("_stated", "stated_n_total").answer()["adequacy"] == "sufficient"
    assert form.draft.examples == {"stated_n_total"}
    assert Form.of("matched", "stated").answer()["adequacy"]


def test_changing_what_to_find_keeps_the_examples():
    form = Form().choose("_start", "no-worse")
    margin = form.keys["margin"]
    assert form.choose("_unknown", "delta").keys["margin"] == margin


def test_a_list_of_sizes_returns_with_its_key():
    form = Form(test="two-sample", delta="5", sd="12", n_per_group="[40, 50]")
    assert "n_total" in form.choose("_size", "n_total").draft.examples
    assert form.choose("_size", "n_per_group").keys["n_per_group"] == "[40, 50]"


def test_a_key_that_the_form_does_not_offer_stays_until_a_choice_conflicts_with_it():
    keys = {"test": "two-sample", "mu2": "20", "reduction": "25%", "sd": "12", "beta": "0.1"}
    keys |= {"sides": "2", "share1": "0.4", "losses": "[0.1, 0.2]"}
    form = Form(**keys).choose("design", "covariates")
    assert keys.items() <= form.draft.user_values.items()
    assert form.fields.keys().isdisjoint({"power", "alternative", "ratio", "dropout", "dropout1"})
    assert "sides" not in form.choose("_offer", "alternative=less").keys
    assert "Set aside" in form.draft.notes[0]
    assert form.choose("alternative", "").choose("design", "").keys == keys


@pytest.mark.parametrize("seed", range(40 if DEEP else 2))
def test_a_typed_value_is_never_lost_and_returns_when_the_choice_is_undone(seed):
    rng = random.Random(seed)
    form = Form.of(rng.choice([*starts.tests_for("other")]))
    for _ in range(5):
        typed = form.own_the_examples().draft.user_values
        menus = [x for x in form.fields.values() if len(x.options or ()) > 1]
        menu = rng.choice([x for x in menus if x.name not in ("power_by", "_kind", "_groups")])
        form.choose(menu.name, rng.choice([*menu.options]))
        for key in typed.keys() - {menu.name, "test", "design", "solve"}:
            is_stashed = typed[key] in form.draft.stash.values() and form.draft.notes
            assert form.draft.user_values.get(key) == typed[key] or is_stashed, (key, menu.name)
        if menu.name[0] != "_":
            assert typed.items() <= form.copy().choose(menu.name, menu.value).keys.items()


def test_a_stated_size_is_judged_for_assurance_too():
    assert Form(**RISKS, stated_n_total="900").choose("_aim", "assurance").answer()["adequacy"]


def test_a_size_that_is_typed_over_an_equal_example_is_the_users():
    form = Form(**TRIAL).choose("_start", "stated")
    size = form.keys["stated_n_per_group"]
    form.draft.examples.clear()  # as the script reports it
    assert form.choose("design", "covariates").draft.user_values["stated_n_per_group"] == size


def test_a_further_outcome_starts_on_the_timeline_of_the_first():
    assert "second_follow_up" not in Form.of("rmst").choose("design", "several-outcomes").keys


def test_a_sensitivity_never_becomes_a_specificity():
    form = Form.of("proportion", "diagnostic").type(p=0.85, prevalence=0.2)
    assert "p" in form.choose("accuracy", "specificity").draft.examples
    assert "true sensitivity (0.85)" in form.draft.notes[0]
    assert form.type(p=0.95).choose("accuracy", "").keys["p"] == "0.85"
    assert form.choose("accuracy", "specificity").keys["p"] == "0.95"
    assert form.keys["prevalence"] == "0.2"
    assert "accuracy" not in form.choose("_start", "estimate").keys
    assert "reference" not in form.fields["_test"].options["proportion"]


@pytest.mark.parametrize(
    ("keys", "menu", "option", "key"),
    [
        (ACCURACY | {"n": "90", "accuracy": "sensitivity"}, "accuracy", "specificity", "n"),
        ({"test": "bioequivalence", "cv": "0.2", "power": "0.9"}, "layout", "parallel", "cv"),
        (TRIAL | {"unit": "mmHg"}, "_kind", "count", "unit"),
    ],
)
def test_a_value_is_set_aside_by_a_choice_that_would_change_its_meaning(keys, menu, option, key):
    draft = Form(**keys).choose(menu, option).draft
    assert key not in draft.user_values
    assert keys[key] in draft.stash.values()


def test_the_side_of_benefit_is_left_to_be_chosen_whatever_the_effect():
    for p1 in ("0.25", "0.35"):
        form = Form(**RISKS | {"p1": p1}).choose("_start", "no-worse").type(margin=0.1)
        assert form.keys["better"] == "higher"
    (asked,) = (x for x in form.answer()["messages"] if x.kind == "choice")
    assert [x.change for x in asked.pieces if x.change] == ["better=higher", "better=lower"]
    assert "better" in form.choose("_offer", "better=higher").draft.user_values


def test_a_vaccine_efficacy_is_kept_for_another_outcome():
    form = Form(**VACCINE).choose("_kind", "count")
    assert form.draft.user_values == VACCINE | {"test": "rates"}
    assert form.result()


def test_a_found_size_carries_over_to_unequal_groups():
    form = Form(**TRIAL, ratio="2")
    assert form.copy().choose("_unknown", "power").keys["n_total"] == "276"
    assert form.choose("_start", "stated").answer()["adequacy"]
    form = Form(test="two-sample", delta="5", sd="12", ratio="2", n_per_group="90")
    assert "n_total" in form.choose("_field", "n_total").keys
    assert form.result()


def test_two_unequal_sizes_keep_their_ratio_when_the_size_is_to_be_found():
    form = Form(test="two-sample", delta="5", sd="12", n1="100", n2="50")
    outputs = form.choose("_unknown", SIZE).result().outputs
    assert outputs["n1"] == 2 * outputs["n2"]
    assert form.choose("_unknown", "power").result().outputs["n2"] == 50


def test_a_size_per_group_replaces_two_unequal_sizes_and_their_ratio():
    form = Form(test="two-sample", delta="5", sd="12", n1="100", n2="50")
    assert form.copy().choose("_size", "n_total").result().outputs["n2"] == 50
    outputs = form.choose("_size", "n_per_group").result().outputs
    assert outputs["n1"] == outputs["n2"]


def test_a_look_asks_for_the_controls_result_only_where_it_is_used():
    medians = Form(test="log-rank", median1="15", median2="12", power="0.9")
    assert "median2_interim" in medians.choose("_start", "interim").keys
    assert "median2_interim" not in Form(**_PLANS["timed"]).choose("_start", "interim").keys


_PLANS = {"means": TRIAL, "risks": RISKS, "margin": NO_WORSE}
_PLANS["ratio"] = {"test": "two-proportions", "risk_ratio": "0.7", "p2": "0.3", "power": "0.9"}
_PLANS["timed"] = {"test": "log-rank", "hazard_ratio": "0.7", "median2": "12", "power": "0.9"}
_PLANS["timed"] |= {"accrual_time": "24", "follow_up": "12"}
_PLANS["clusters"] = TRIAL | {"design": "cluster", "icc": "0.05", "cluster_size": "15"}
_ADDED = {"ratio": "2", "share1": "0.4", "dropout": "10%"}


@pytest.mark.parametrize(
    ("plan", "added"),
    [(plan, key) for plan in _PLANS for key in _ADDED] if DEEP else [("ratio", "share1")],
)
def test_each_question_about_a_plan_has_an_answer_that_uses_what_the_page_put_in(plan, added):
    form = Form(**_PLANS[plan], **{added: _ADDED[added]})
    unknowns = form.fields["_unknown"].options.keys() & {"power", "alpha", "delta", "sd", "p2"}
    choices = [("_start", "interim"), ("_start", "stated"), *(("_unknown", x) for x in unknowns)]
    for choice in choices:
        changed = form.copy().choose(*choice)
        assert changed.answer().get("solved"), choice
        assert not changed.said("unused"), choice
