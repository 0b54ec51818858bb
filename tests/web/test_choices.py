"""A choice on the page leads to an answer, or is refused before it is made."""

import pytest
from forms import Form
from support import DEEP

from designkit.web import starts
from designkit.web.outline import input_errors
from designkit.web.refusals import refused_options

TRIAL = {"test": "two-sample", "delta": "5", "sd": "12", "power": "0.9"}
RISKS = {"test": "two-proportions", "p1": "0.2", "p2": "0.3", "power": "0.9"}
NO_WORSE = RISKS | {"alternative": "non-inferiority", "margin": "0.1", "better": "lower"}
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
        (NO_WORSE | {"method": "fisher"}, "method", set()),  # any choice may mend the error
    ],
)
def test_an_option_that_conflicts_with_the_values_is_refused_with_its_reason(keys, key, words):
    reasons = refused_options(Form(**keys).draft).get(key, {})
    assert reasons.keys() == words
    assert all(reason and not {*"_{:"} & {*reason} for reason in reasons.values())


@pytest.mark.parametrize("test", starts.tests_for("no-worse") if DEEP else ["bioequivalence"])
def test_each_test_of_non_inferiority_opens_without_an_error(test):
    assert not input_errors(Form.of(test, "no-worse").keys)


def test_examples_move_to_a_form_that_suits_the_hypothesis_and_typed_values_do_not():
    form = Form().choose("_start", "no-worse").choose("_kind", "categorical")
    assert 100 < form.result().outputs["n_total"] < 1000
    typed = Form(test="rank-sum", p_superior="0.6", power="0.9")
    assert "non-inferiority" in refused_options(typed.draft)["alternative"]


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
    form.type(p=0.9, prevalence=0.2).choose("accuracy", "specificity").choose("_aim", "power")
    assert form.draft.examples == {"p0", "power"}
    assert {"accuracy", "prevalence"} <= form.shown()
    needs, screen = form.answer()["lines"]
    assert "108" in needs
    assert "without the disease" in needs
    assert "135" in screen
