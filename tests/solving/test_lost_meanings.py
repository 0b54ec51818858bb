"""Words, units, signs and defaults that change an answer, and so are never passed over."""

import pytest
import yaml
from support import warnings_of_kind

import designkit as dk

MEANS = "test: two-sample, power: 0.9"
SURVIVAL = "test: log-rank, hazard_ratio: 0.7, median2: 12, accrual_time: 12, follow_up: 24"
RATES = "test: rates, rate_ratio: 0.75, power: 0.9"
REGRESSION = "test: linear-regression, f2: 0.15, power: 0.8"


def run(text):
    (result,) = dk.run(yaml.safe_load(f"{{{text}}}"))
    return result


@pytest.mark.parametrize(
    ("spec", "words", "remedy"),
    [
        (f"{MEANS}, effect_size: 1, alpha: 2.5% one-sided", "one-sided", "2.5%, and add sides: 1"),
        (f"{MEANS}, effect_size: 1, alpha: 1-sided 0.025", "1-sided", "0.025, and add sides: 1"),
        (f"{MEANS}, effect_size: 1, dropout: 5% per year", "per year", "over the whole study"),
        (f"{MEANS}, delta: 5 mmHg, sd: 12", "mmHg", "unit: mmHg"),
        (f"{MEANS}, delta: 0.5 SD, sd: 12", "SD", "effect_size"),
        (f"{MEANS}, n_total: 60 per arm", "per arm", "n_per_group: 60"),
        (f"{MEANS}, effect_size: 1, ratio: 2 or so", "or so", "convert the number"),
        (f"{SURVIVAL}, power: 0.9, dropout: 5% per year", "per year", "loss_probability: 5%"),
        (f"{RATES}, rate2: 1.2 per year", "per year", "1.2 for years, 0.1 for months"),
        (f"{RATES}, rate2: 0.1/month", "/month", "1.2 for years, 0.1 for months"),
        (f"{RATES}, rate2: 12 per 100 person-years", "per 100 person-years", "Convert"),
        ("test: two-proportions, p2: 0.3, risk_ratio: 2 odds ratio", "odds ratio", "be odds_ratio"),
        ("test: log-rank, hazards2: [0.1 a year, 0.2]", "a year", "0.1 for years"),
        ("test: log-rank, unit: weeks, hazards2: [0.1 a day, 0.2]", "a day", "so write 0.7."),
        (f"{MEANS}, effect_size: 1, alpha: 5% one-sided", "one-sided", "equivalence, write alpha"),
    ],
)
def test_words_beside_a_number_are_quoted_and_lead_to_their_key(spec, words, remedy):
    message = run(spec).error.message
    assert f'"{words}"' in message
    assert remedy in message


def test_a_rate_is_converted_to_the_unit_of_its_own_scenario():
    keys = yaml.safe_load(f"{{{SURVIVAL}, power: 0.8, dropout_hazard: 6% per year}}")
    months, years = dk.run([keys | {"unit": "months"}, keys | {"unit": "years"}])
    assert months.error.message.endswith("so write 0.005.")
    assert years.error.message.endswith("so write 0.06.")


@pytest.mark.parametrize(
    "spec",
    [
        *(f"{MEANS}, delta: 5, sd: 2 {x}" for x in ("SE", "s.e.m.", "(95% CI)", "IQR", "variance")),
        f"{MEANS}, delta: 500 g, sd: 2, unit: kg",
        f"{RATES}, unit: months, rate2: 1.2 per six months",
        f"{RATES}, unit: months, rate2: 12 per 100 person-years",
    ],
)
def test_no_unit_is_offered_for_a_statistic_or_in_place_of_the_given_one(spec):
    message = run(spec).error.message
    assert "cannot be read here" in message
    assert "unit: " not in message
    assert "so write" not in message


@pytest.mark.parametrize(
    ("ratio", "is_checked"), [(0.95, True), (1.1, True), (1, False), (2, False)]
)
def test_an_allocation_ratio_that_looks_like_the_effect_is_pointed_out(ratio, is_checked):
    result = run(f"test: bioequivalence, cv: 25%, gmr: 0.95, power: 0.8, ratio: {ratio}")
    assert ("check" in result.warning_kinds) == is_checked
    assert not run(f"{MEANS}, effect_size: 1, ratio: {ratio}").warnings


def test_a_bare_rate_is_asked_about_and_the_answer_says_what_it_is_per():
    spec = f"{RATES}, rate2: 1.2, exposure: 6 months"
    message = run(spec).error.message
    assert "per year, per month" in message
    assert "unit: " not in message
    result = run(f"{spec}, unit: years")
    assert result.outputs["n_total"] == run(f"{RATES}, rate2: 0.6").outputs["n_total"]
    assert "rate2 is taken to be per year" in warnings_of_kind(result, "assumption")


@pytest.mark.parametrize(
    ("spec", "is_checked"),
    [
        (f"{MEANS}, delta: 0.5%, sd: 1.2", True),
        (f"{MEANS}, delta: 0.5, sd: 1.2%", True),
        (f"{MEANS}, delta: 0.5%, sd: 1.2%", False),
        (f"{MEANS}, delta: 0, sd: 1.2, margin: 0.4%, alternative: equivalence", True),
        (f"{MEANS}, delta: 0, sd: 1.2%, margin: 0.4%, alternative: equivalence", False),
        (f"{MEANS}, reduction: 10%, mu2: 8, sd: 1.2", False),
        ("test: t-mean, sd: 1.2, half_width: 0.5%", True),
        ("test: rank-sum, delta: 0.5%, sd: 1.2, power: 0.9", True),
        ("test: anova, means: [7%, 8%, 9%], sd: 1.2, power: 0.9", True),
        ("test: proportion, p: 0.3, half_width: 5%", False),
    ],
)
def test_a_percent_sign_on_some_keys_of_one_unit_is_pointed_out(spec, is_checked):
    result = run(spec)
    assert not result.error
    assert ("check" in result.warning_kinds) == is_checked


@pytest.mark.parametrize("copies", [1, 600])
def test_each_row_has_its_own_percent_signs(tmp_path, copies):
    rows = ["0.5,1.2", "0.5%,1.2", "0.5%,1.2%"] * copies
    lines = ["test,power,delta,sd", *(f"two-sample,0.9,{row}" for row in rows)]
    (path := tmp_path / "rows.csv").write_text("\n".join(lines))
    assert [x.warning_kinds for x in dk.run(path)] == [[], ["check"], []] * copies


@pytest.mark.parametrize(
    ("spec", "key", "default"),
    [
        (f"{REGRESSION}, predictors: 6", "predictors_tested", 1),
        (REGRESSION, "predictors_tested", 1),
        (f"{RATES}, rate2: 1.2", "exposure", 1),
        (f"{RATES}, rate2: 1.2", "dispersion", 0),
        ("test: poisson-regression, rate: 1, rate_ratio: 1.3, n: 99", "exposure", 1),
        ("test: reliability, icc: 0.8, n: 30", "icc0", 0),
        ("test: kappa, kappa: 0.8, p: 0.3, n: 30", "kappa0", 0),
        ("test: repeated-anova, term: within, effect_size: 0.3, visits: 3, n_total: 20, "
         "visit_correlation: 0.5", "sphericity", 1),
        (f"{MEANS}, effect_size: 0.4, design: stepped-wedge, steps: 4, icc: 0.05, "
         "cluster_size: 20", "cac", 1),
    ],
)  # fmt: skip
def test_a_default_that_decides_the_answer_is_named_until_it_is_given(spec, key, default):
    silent, given = run(spec), run(f"{spec}, {key}: {default}")
    assert silent.outputs == given.outputs
    assert key in warnings_of_kind(silent, "assumption")
    assert key not in warnings_of_kind(given, "assumption")


def test_an_audit_tries_the_whole_model():
    keys = yaml.safe_load(f"{{{REGRESSION}, predictors: 6, stated_n: 98}}")  # pwr.f2.test
    assert dk.audit(keys)[0].outputs["reproduced_by"] == "all predictors tested"


@pytest.mark.parametrize(
    ("spec", "key", "remedy"),
    [
        ("test: simon, p0: 0.2, p: 0.4, power: 0.8, design: minimax", "test", "criterion: minimax"),
        ("test: simon-minimax, p0: 0.2, p: 0.4, power: 0.8", "test", "criterion: minimax"),
        ("test: proportion, precision: 5%, response_rate: 80%", "response_rate", "as dropout"),
        ("test: proportion, design: survey, response_rate: 80%", "response_rate", "as dropout"),
        ("test: proportion, sensitivity: 0.9, p0: 0.8, n: 80", "sensitivity", "accuracy"),
        ("test: proportion, sensitivity: 90%, half_width: 5%, prevalence: 25%", "p",
         "replace the key sensitivity by p, and add accuracy"),
    ],
)  # fmt: skip
def test_a_remedy_keeps_what_the_other_keys_mean(spec, key, remedy):
    (fault,) = (x for x in run(spec).error.faults.values() if x.key == key)
    assert remedy in fault.message


def test_a_key_of_the_intended_aim_is_not_refused():
    error = run("test: proportion, p: 0.9, precision: 5%, prevalence: 0.2").error
    assert [x.key for x in error.faults.values()] == ["precision"]


def test_each_row_gets_the_hint_for_its_own_value():
    keys = {"test": "two-proportions", "p1": 0.2, "power": 0.8}
    rows = [keys | {"control_risk": value} for value in (0.3, 0.31, 250, -4, "arcsine")]
    together = [[*x.error.faults.values()] for x in dk.run(rows)]
    assert together == [[*dk.run(row)[0].error.faults.values()] for row in rows]
    assert together[0] != together[2]


def test_an_unreadable_value_is_not_searched_for_a_choice():
    keys = "test: proportion, p: 0.3, p0: 0.2, power: 0.9, tint"
    assert run(f"{keys}: {{a: 1}}").error.faults == run(f"{keys}: zzz").error.faults


@pytest.mark.parametrize("keys", ["icc: 0.05, cluster_size: 10, n_total: 200", "clusters1: 10"])
def test_a_refused_design_is_reported_before_its_keys_are_asked_for(keys):
    look = "test: conditional-power, endpoint: two-sample, delta: 3, sd: 12, z_interim: 1"
    error = run(f"{look}, n_total_interim: 100, design: cluster, {keys}").error
    assert [x.key for x in error.faults.values()] == ["design"]


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"test": "two-sample", "delta": 5, "sd": "#DIV/0!"}, "write 0"),
        ({"test": "bioequivalence", "gmr": 0.95, "cv": 0.3, "alternative": "two-sided"}, "sides"),
    ],
)
def test_an_error_gives_no_advice_that_would_fail(keys, advice):
    with pytest.raises(dk.InvalidInputError) as caught:
        dk.solve(**keys, power=0.8)
    assert advice not in str(caught.value)
