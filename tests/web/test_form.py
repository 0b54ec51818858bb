"""What the page's choices do to a scenario."""

import io
import re

import openpyxl
import pytest
from forms import Form
from support import DEEP

import designkit as dk
from designkit.web import starts, tasks
from designkit.web.address import as_spec, as_yaml, from_yaml
from designkit.web.blank_sheet import blank_sheet
from designkit.web.outline import catalogue_for

TRIAL = {"test": "two-sample", "delta": "5", "sd": "12", "power": "0.9"}
RESPONSE = {"test": "two-proportions", "p1": "10%", "p2": "0.2", "power": "0.9"}
SURVIVAL = {"test": "log-rank", "median1": "15", "median2": "10", "power": "0.9"}
SURVIVAL |= {"accrual_time": "20", "follow_up": "9"}
LOOK = {"test": "conditional-power", "endpoint": "two-sample", "delta": "5", "sd": "12"}
LOOK |= {"delta_interim": "-3", "n_per_group_interim": "40", "n_per_group": "100"}


def longest_menu(form):
    return max(len(field.options or ()) for field in form.fields.values())


@pytest.mark.parametrize("start", starts.STARTS)
def test_each_start_opens_on_an_answer_of_marked_examples(start):
    form = Form().choose("_start", start)
    chosen = {"test", "endpoint", "alternative", "study_type"}
    assert starts.tests_for(start)  # several tests below are run for each of these
    assert form.parts["start"] == start
    assert form.draft.examples == form.draft.values.keys() - chosen
    assert "example" in form.result().warning_kinds
    assert form.answer()["examples"]
    assert from_yaml(as_yaml(form.keys)) == [form.keys]


def some(tests, *usual):
    return [test for test in tests if DEEP or test in usual]


@pytest.mark.parametrize("test", starts.tests_for("other"))
def test_each_test_opens_on_an_answer_with_no_key_name_in_a_label(test):
    form = Form.of(test)
    assert form.answer()["figures"]
    assert longest_menu(form) <= 25
    for field in form.fields.values():
        assert "_" not in " ".join([field.label, *(field.options or {}).values()]), field


@pytest.mark.parametrize("test", some(starts.tests_for("other"), "proportion"))
def test_each_test_solves_in_each_design_and_aim_that_is_offered(test):
    form = Form.of(test)
    choices = [("design", design) for design in form.designs()]
    choices += [("_aim", aim) for aim in form.fields["_aim"].options]
    solved = []
    for name, option in choices:
        changed = form.copy().choose(name, option)
        parameters = catalogue_for(changed.keys).parameters
        defaults = {parameters[key].default for key in changed.draft.examples - {"dispersion"}}
        assert {default for default in defaults if not callable(default)} == {None}
        assert longest_menu(changed) <= 25
        if option != "assurance" and (test, option) != ("rmst", "group-sequential"):
            solved.append(changed.result().test)
    assert set(solved) == {test}


@pytest.mark.parametrize("test", some(starts.tests_for("interim"), "log-rank"))
def test_each_endpoint_has_a_look_with_short_menus(test):
    form = Form.of(test, "interim")
    assert form.result().solved == "power"
    assert longest_menu(form) <= 25


CONVERTED = ["two-sample", "t-mean", "crossover", "lognormal", "signed-rank", "rank-sum", "rates"]
CONVERTED += ["two-proportions", "proportion", "mcnemar"]


@pytest.mark.parametrize("test", some(CONVERTED, "two-sample", "two-proportions", "rates"))
def test_each_form_of_a_test_gives_the_same_study(test):
    form = Form.of(test).own_the_examples()
    if test == "two-proportions":  # Cohen's h would change the default method
        form.choose("method", "arcsine")
    size = form.result().outputs["n_total"]
    changed = [form.copy().choose(x.name, option) for x in form.menus() for option in x.options]
    converted = [each for each in changed if not each.draft.examples]
    assert len({tuple(each.keys) for each in converted}) > 1
    assert {each.result().outputs["n_total"] for each in converted} == {size}


def test_what_does_not_follow_is_an_example():
    form = Form(test="two-sample", delta="5", sd1="9", sd2="14", power="0.9")
    assert form.give("delta sd").draft.examples == {"sd"}
    assert Form(**TRIAL).give("mu1").draft.examples == {"mu1", "mu2"}
    form = Form(**SURVIVAL, shape="2")
    assert form.give("hazard_ratio median2 follow_up").draft.examples == {"hazard_ratio"}


def test_an_example_gives_way_to_another_key_for_the_same_thing():
    form = Form().choose("_start", "interim").type(n_total_interim=90)
    assert "n_per_group_interim" not in form.keys
    assert form.result()


def test_a_key_that_a_choice_calls_for_comes_and_goes_with_it():
    form = Form(**SURVIVAL).give("hazard_ratios")
    assert form.result().inputs["hazard_breaks"]
    assert "hazard_breaks" in form.choose("_unknown", "power").draft.examples
    assert "hazard_breaks" not in form.give("median1").keys
    form = Form(**LOOK | {"delta_interim": "3"}).choose("_unknown", "size")
    assert form.draft.user_values["n_per_group_planned"] == "100"


def test_what_was_seen_is_converted_too():
    form = Form(**LOOK)
    power = pytest.approx(form.result().outputs["power"], abs=1e-4)
    assert float(form.give("z_interim").keys["z_interim"]) == pytest.approx(
        -0.25 * 20**0.5, abs=0.01
    )
    assert form.result().outputs["power"] == power


def test_a_key_of_the_same_name_and_another_meaning_is_set_aside():
    form = Form(**TRIAL).choose("_groups", "one")
    assert "sd" in form.draft.examples
    assert form.type(sd=3).choose("_groups", "two").keys == TRIAL
    form = Form().choose("_start", "estimate").type(p=0.1).choose("_start", "diagnostic")
    assert "p" in form.draft.examples
    form.type(p=0.9, prevalence=0.2).choose("_start", "estimate")
    assert form.draft.user_values == {"test": "proportion", "p": "0.1"}


def test_the_last_answer_becomes_a_given_value_and_is_an_example_if_it_came_from_one():
    form = Form(**TRIAL).choose("_unknown", "power")
    assert form.keys["n_per_group"] == "123"  # R's power.t.test: 122.01
    assert not form.draft.examples
    assert "n_per_group" in Form().choose("_unknown", "power").draft.examples


@pytest.mark.parametrize(
    ("study_type", "control", "label"),
    [
        ("trial", "Control group given as", "Control median survival"),
        ("cohort", "The unexposed given as", "Median survival among the unexposed"),
    ],
)
def test_the_form_uses_the_terms_of_the_study_and_shows_no_placeholder(study_type, control, label):
    form = Form(**SURVIVAL, study_type=study_type).give("hazard_ratio median2")
    assert (form.fields["_form1"].label, form.fields["median2"].label) == (control, label)
    for field in form.fields.values():
        shown = " ".join([field.label, field.hint, *(field.options or {}).values()])
        assert not re.search(r"\{(group|key|trial|cause|outcome|proportion)", shown, re.I), field


def test_a_solved_effect_gives_its_size_again():
    form = Form(test="two-sample", sd="10", power="0.9", n_per_group="50")
    assert form.choose("_unknown", "size").result().outputs["n_per_group"] == 50


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        *((text, [4, 5, 6]) for text in ("4; 5; 6", "4, 5, 6", "4,5,6", "4 5 6", "4 to 6 by 1")),
        *((text, [4.5, 6]) for text in ("4,5; 6", "4.5,6", "4.5 or 6;", "[4.5, 6]")),
        ("1 000", [1000]),
        ("80% to 90% by 5", [0.8, 0.85, 0.9]),
        ("4,05", [4.05]),
    ],
)
def test_values_are_compared_without_brackets(typed, values):
    results = dk.run(as_spec(Form(**TRIAL).type(sd=typed).keys))
    assert [each.inputs["sd"] for each in results] == values


def test_a_text_that_could_be_one_value_or_two_is_refused():
    for text, remedy in (
        ("4,5", "4.5 for one value, or 4; 5"),
        ("100 200", "100; 200"),
        ("50,100,150", "50; 100; 150"),
        ("4 to 6 by 5", "a smaller one"),
    ):
        assert remedy in Form(**TRIAL).type(sd=text).said("error")[0]
    assert Form(**TRIAL).type(power="0,9").answer()["solved"]


def test_a_stated_size_gets_its_verdict_first():
    form = Form(**TRIAL).choose("_start", "stated").choose("_stated", "stated_n_per_group")
    answer = form.type(stated_n_per_group=40).answer()
    assert answer["adequacy"] == "underpowered"
    assert "45.2%" in answer["lines"][0]  # statsmodels: 0.4525
    assert form.type(stated_n_per_group=123).answer()["adequacy"] == "sufficient"


def test_a_look_shows_each_assumption_and_the_side_of_harm():
    form = Form(**TRIAL).choose("_start", "interim")
    for seen, is_harm in (("-6", True), ("6", False)):
        answer = form.type(delta_interim=seen).answer()
        _, trend, _, _ = answer["assumptions"].rows
        assert answer["assumptions"].header[2:] == ["Of benefit", "Of harm"]
        assert trend[3 if is_harm else 2] == trend[1]
        assert any("point to harm" in text for text in form.said()) == is_harm


def test_the_sheet_to_fill_in_holds_no_example_and_runs_when_filled():
    book = openpyxl.load_workbook(io.BytesIO(blank_sheet(Form().type(sd=12).draft)))
    cells = {column[0].value: column[1] for column in book.active.columns}
    assert {key for key, cell in cells.items() if cell.value} == {"test", "sd"}
    cells["delta"].value, cells["power"].value = "5", "90%"
    book.save("filled.xlsx")
    assert [each.outputs["n_total"] for each in dk.run("filled.xlsx")] == [246]


def test_the_number_to_screen_is_in_the_answer():
    form = Form().choose("_start", "diagnostic").type(p=0.9, half_width=0.03, prevalence=0.1)
    assert "3,850" in " ".join(form.answer()["lines"])  # 1.96^2 * 0.09 / 0.03^2 is 384.1
    assert "1925" in form.type(prevalence="0.1; 0.2").answer()["grid"].rows[1]


def test_a_benefit_short_of_a_margin_of_superiority_is_no_harm():
    form = Form(**LOOK | {"delta_interim": "1", "alternative": "greater", "margin": "2"})
    answer = form.answer()
    assert answer["solved"]
    assert not any("harm" in text for text in form.said())


def test_a_value_that_was_solved_for_counts_in_a_conversion():
    keys = {"test": "two-sample", "delta": "5", "sd1": "9", "n_per_group": "123", "power": "0.9"}
    assert Form(**keys, solve="sd2").give("delta sd").draft.examples == {"sd"}


def test_the_settings_of_a_simulation_come_and_go_with_it(monkeypatch):
    solved = []
    monkeypatch.setattr("designkit.solving.by_simulation.solve", lambda *_: solved.append(1))
    form, settings = Form(), {"runs", "seed"}
    assert settings.isdisjoint(form.fields)
    form.choose("power_by", "simulation").type(runs=500)
    assert settings <= form.fields.keys()
    assert settings.isdisjoint(form.fields["_unknown"].options)
    assert form.copy().choose("_aim", "half_width").designs()
    assert settings.isdisjoint(form.choose("power_by", "").keys)
    assert form.choose("power_by", "simulation").keys["runs"] == "500"
    assert "power_by" not in Form.of("prediction-model").fields
    assert not solved


def test_each_default_that_decides_the_answer_is_shown_with_the_value_that_is_used():
    vaccine = Form(**RESPONSE).give("vaccine_efficacy").type(vaccine_efficacy0="20%")
    for form, key, default in (
        (Form(**TRIAL), "alternative", "two-sided"),
        (vaccine, "alternative", "less"),
        (Form(**TRIAL).choose("design", "group-sequential"), "efficacy", "ld-obrien-fleming"),
        (Form(**LOOK).choose("design", "group-sequential"), "efficacy", "ld-obrien-fleming"),
        (Form(**TRIAL).choose("_unknown", "delta"), "direction", "above"),
        (
            Form(**SURVIVAL).give("hazard_ratio").choose("_unknown", "hazard_ratio"),
            "direction",
            "below",
        ),
        (Form().choose("_start", "diagnostic"), "accuracy", "sensitivity"),
    ):
        assert key in form.shown()
        assert form.answer()["defaults"][key] == form.result().inputs[key] == default
        assert form.fields[key].default in ("", default)


def test_a_default_that_another_key_has_replaced_is_not_claimed():
    form = Form(**TRIAL).choose("design", "group-sequential").type(efficacy_p="0.001; 0.01")
    assert form.type(dropout1=0.1).answer()["defaults"]["efficacy"] == ""
    assert form.answer()["defaults"]["dropout"] != "0"


@pytest.mark.parametrize("test", ["two-proportions", "rates", "log-rank"])
def test_the_example_of_a_vaccine_protects(test):
    form = Form.of(test).give("vaccine_efficacy")
    assert 0.5 <= form.result().inputs["vaccine_efficacy"] < 1


def test_each_thing_is_offered_in_one_way_and_a_pasted_spec_may_use_any():
    form = Form(**TRIAL)
    assert {"beta", "sides", "share1", "losses", "direction"}.isdisjoint(form.fields)
    assert [[*menu.options] for menu in form.menus()] == [
        ["delta sd", "mu1 mu2 sd", "effect_size"],
        ["delta sd", "delta sd1 sd2"],
    ]
    keys = {"mu2": "20", "reduction": "25%", "sd": "12", "beta": "0.1", "sides": "2"}
    pasted = Form(test="two-sample", share1="0.5", **keys)
    assert {key: pasted.fields[key].value for key in keys} == keys
    assert pasted.result().outputs["n_total"] == 246
    assert pasted.give("delta").keys["delta"] == "-5"


def test_the_size_is_converted_to_the_count_that_is_chosen():
    form = Form(test="two-sample", delta="5", sd="12", n_per_group="90", dropout="10%")
    assert {"n_total", "n1", "n_enrolled"}.isdisjoint(form.fields)
    for option, count in (("n_total", "180"), ("n_enrolled", "200"), ("n1 n2", "90")):
        assert form.choose("_size", option).draft.user_values[option.split()[0]] == count
        assert form.result().outputs["n_total"] == 180


@pytest.mark.parametrize(
    ("keys", "value", "label"),
    [
        (TRIAL | {"dropout": "10%"}, "274", "subjects to enrol"),  # 2 * ceil(123 / 0.9)
        ({"test": "log-rank", "hazard_ratio": "0.7", "power": "0.9"}, "331", "events"),  # 330.4
        ({"test": "two-sample", "delta": "5", "sd": "12", "n_total": "80"}, "45.2%", "power"),
    ],
)
def test_the_first_figure_is_what_was_asked_for(keys, value, label):
    assert Form(**keys).answer()["figures"][0] == (value, label, "")


def test_further_outcomes_are_added_one_at_a_time_and_each_opens_on_an_answer():
    form = Form(**TRIAL).choose("design", "several-outcomes")
    assert ("third" in form.fields, "fourth" in form.fields) == (True, False)
    form.choose("third", "log-rank").choose("second", "two-proportions")
    assert form.result().outputs["power_by_outcome"][2] >= 0.9
    assert "second_delta" not in form.keys
    assert not any(key.startswith("third") for key in form.choose("third", "").keys)
    assert form.choose("design", "").keys == TRIAL


def test_the_sheet_to_fill_in_takes_any_text():
    draft = Form(**TRIAL, outcome="a\ufffe\x00b", name="=1+1").draft
    rows = [*openpyxl.load_workbook(io.BytesIO(blank_sheet(draft))).active.values]
    cells = dict(zip(*rows, strict=True))
    assert (cells["outcome"], cells["name"]) == (r"a\ufffe\x00b", "=1+1")


def test_a_study_that_cannot_be_drawn_is_not_called_confirmed(monkeypatch):
    monkeypatch.setattr("designkit.solving.simulation.runner.Runner.rate", lambda *_: None)
    found = tasks.verification(TRIAL)
    assert found["verdict"] == "not-simulated"
    assert found["sentence"] == "A simulation cannot confirm this answer."
    assert [message.kind for message in found["messages"]] == ["note"]


def test_a_further_outcomes_margin_comes_and_goes_with_its_hypothesis():
    form = Form(**RESPONSE).choose("design", "several-outcomes")
    form.choose("second_alternative", "non-inferiority")
    assert {"second_margin", "second_better"} <= form.draft.examples & form.shown()
    assert form.type(second_margin=0.07).result()
    assert "second_margin" in form.copy().give("second_risk_ratio").draft.examples
    assert "second_margin" not in form.choose("second_alternative", "").keys
