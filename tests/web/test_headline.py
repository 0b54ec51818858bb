"""The large figures of the answer must not mislead."""

from forms import Form

from designkit.web import tasks

TRIAL = {"test": "two-sample", "delta": "5", "sd": "12", "power": "0.9"}


def test_a_size_that_dropout_would_make_too_small_is_not_called_sufficient():
    answer = Form(**TRIAL, dropout="20%", stated_n_total="250").answer()
    stated, *needed = answer["figures"]
    assert answer["adequacy"] == "unclear"
    assert "83.4%" in stated.caveat  # power.t.test with 100 per group: 0.8345
    assert [each.value for each in needed] == ["246", "308"]
    assert Form(**TRIAL, dropout="20%", stated_n_total="320").answer()["adequacy"] == "sufficient"


def test_the_chance_of_showing_harm_is_not_the_headline_of_a_look():
    keys = {"test": "conditional-power", "endpoint": "two-sample", "delta": "5", "sd": "12"}
    keys |= {"n_per_group_interim": "70", "n_per_group": "92", "assume": "trend"}
    benefit, harm, _ = Form(**keys, delta_interim="-6").answer()["figures"]
    assert (benefit.value, harm.value) == ("under 0.1%", "99.8%")
    assert "if the trend so far continues" in benefit.label
    assert Form(**keys, delta_interim="6").answer()["figures"][0].value == "99.8%"


def test_a_doubted_power_is_marked_with_the_better_one():
    keys = {"test": "two-proportions", "p1": ".5", "p2": ".25", "power": ".8"}
    figures = Form(**keys, design="cluster", icc=".02", cluster_size="50").answer()["figures"]
    assert [(x.value, "69%" in x.caveat) for x in figures if x.caveat] == [("89.6%", True)]


def test_an_audit_marks_the_stated_and_the_needed_size_each_with_its_own_doubt():
    keys = {"test": "two-proportions", "p1": "0.3", "p2": "0.5", "power": "0.9", "icc": "0.03"}
    form = Form(**keys, design="cluster", cluster_size="50", stated_n_total="480")
    stated, needed, _ = form.answer()["figures"]
    assert (stated.value, stated.caveat) == ("81.7%", "in doubt: as stated, the power is about 71%")
    assert (needed.value, needed.caveat) == ("700", "in doubt: with 700, the power is about 89%")


def test_the_number_to_screen_is_only_expected():
    form = Form(test="proportion", p="0.9", half_width="0.05", prevalence="0.25")
    line = "Expect to screen about 556 people, to find 139 subjects"  # 1.96^2 * 0.09 / 0.05^2
    assert line in form.answer()["lines"][-1]
    assert line in repr(form.result())
    assert form.answer()["figures"][1].value == "about 556"
    given = Form(
        test="proportion", p="0.9", n_screened="520", prevalence="0.25", solve="half_width"
    )
    assert "Screening 520 people is expected to find about 130" in given.answer()["lines"][-1]


def test_a_difference_has_no_digits_that_are_nothing_beside_its_margin():
    keys = {"test": "two-proportions", "p2": "0.3", "n_per_group": "146", "power": "0.8"}
    keys |= {"alternative": "non-inferiority", "margin": "0.15", "better": "higher"}
    form = Form(**keys, solve="delta")
    assert form.answer()["figures"][0].value == "0"
    assert float(form.type(n_per_group=100).answer()["figures"][0].value) > 0.01


def test_a_grid_and_a_single_answer_write_power_alike():
    form = Form(test="two-sample", delta="5", sd="12", n_per_group="40")
    assert "45.2%" in form.type(n_per_group="40; 50").answer()["grid"].rows[0]
    assert form.fields["n_per_group"].label.endswith("as analysed")


def test_an_extreme_power_is_given_as_a_bound():
    keys = {"test": "two-sample", "delta": "5", "sd": "12", "n_per_group": "1230"}
    assert Form(**keys).answer()["figures"][0][:2] == ("over 99.9%", "power")
    keys |= {"test": "conditional-power", "endpoint": "two-sample", "n_per_group": "123"}
    keys |= {"delta_interim": "-3", "n_per_group_interim": "60", "assume": "trend"}
    assert Form(**keys, alternative="one-sided").answer()["figures"][0].value == "under 0.1%"


def test_a_simulation_confirms_no_level_that_sizing_would_doubt_and_gives_it_once():
    keys = {"test": "two-sample", "design": "cluster", "delta": "5", "sd": "10", "icc": "0.05"}
    keys |= {"cluster_size": "15", "cluster_cv": "0.6", "clusters_per_group": "10"}
    assert tasks.verification(keys)["verdict"] == "level-in-doubt"
    (text,) = tasks.answer(keys | {"power_by": "simulation"})["paragraphs"]
    assert text.count("type I error rate") == 1
    assert "more often than is intended" in text
