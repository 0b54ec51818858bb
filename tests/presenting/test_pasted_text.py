"""Sentences that a statistician would otherwise have to edit before they go into a protocol."""

import re

import pytest
from scipy import stats

import designkit as dk
from designkit.presenting.documents import simulation_check
from designkit.presenting.documents.paragraph import paragraphs
from designkit.presenting.tables import terminal
from designkit.solving.solution import Solution
from designkit.web import headline

MEANS = {"test": "two-sample", "delta": -5, "sd": 12, "power": 0.9}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "unit": "months"}
SURVIVAL |= {"accrual_time": 30, "follow_up": 15, "power": 0.85}
LOOKS = SURVIVAL | {"design": "group-sequential", "timing": [0.4, 0.7, 1], "sides": 1}
LOOKS |= {"alpha": 0.025, "futility": "hwang-shih-decani", "futility_parameter": -2}
CROSSOVER = {"test": "bioequivalence", "gmr": 0.95, "cv": [0.2, 0.3], "power": 0.9}
ORDINAL = {"test": "ordinal", "shares2": [0.3, 0.4, 0.3], "n_per_group": 200, "power": 0.8}
OUTCOMES = MEANS | {"design": "several-outcomes", "outcome": "pain", "outcome_correlation": 0.2}
OUTCOMES |= {"second": {"test": "two-sample", "delta": 4, "sd": 10, "outcome": "sleep"}}
THIRD = {"third": {"test": "two-proportions", "p1": 0.5, "p2": 0.35, "outcome": "response"}}


@pytest.mark.parametrize(("interval", "method"), [("wilson", "wilson"), ("exact", "exact")])
def test_an_asymmetric_interval_is_given_by_its_limits(text_of, interval, method):
    low, high = stats.binomtest(192, 200).proportion_ci(method=method)
    keys = {"test": "proportion", "p": 0.96, "n": 200, "interval": interval, "solve": "half_width"}
    text = text_of(keys)
    assert f"from about {low:.1%} to {high:.1%} (a half-width of" in text
    assert "to within" not in text
    assert "We assume" not in text


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        ({"test": "proportion", "p": 0.2, "half_width": 0.05}, ["to within 5"], "will run"),
        ({"test": "correlation", "r": 0.5, "half_width": 0.1}, ["0.39 to 0.59"], "We assume"),
        (
            {"test": "reliability", "icc": 0.8, "raters": 2, "half_width": 0.1},
            ["with a half-width of about 0.11", "formula gives a half-width of 0.09"],
            "to within",
        ),
        (
            {"test": "log-rank", "hazard_ratio": 0.5, "error_factor": 1.25},
            ["from about 0.40 to 0.62"],
            "was not used",
        ),
        (
            {"test": "proportion", "p": 0.1, "relative_half_width": 0.2},
            ["relative half-width of 20%"],
            "0.2",
        ),
        (
            LOOKS | {"efficacy_looks": [2, 3]},
            [
                "expected 45 months after the start (15 months after recruitment ends)",
                "a type II error of 15% by a Hwang-Shih-DeCani spending function (gamma -2).",
                "; the first is for futility only.",
            ],
            "follow each",
        ),
        (
            LOOKS | {"futility_parameter": [-2, -4], "power": [0.8, 0.9]},
            ["spends the type II error by a Hwang-Shih-DeCani spending function."],
            "futility only",
        ),
        (
            CROSSOVER,
            ["each within-subject coefficient", "| Within-subject coeff", "| Per sequence"],
            "Per group",
        ),
        (CROSSOVER | {"layout": ["2x2", "parallel"]}, ["Per sequence or group"], "ithin-subject"),
        (
            ORDINAL,
            ["a common odds ratio of 1.", "That is the smallest effect in that direction"],
            "increase",
        ),
        (
            {"test": "t-mean", "mu0": 100, "sd": 12, "n": 40, "power": 0.9, "solve": "mu"},
            ["smallest effect in that direction", "a mean of 106.3 against"],
            "increase",
        ),
        (
            {"test": "log-rank", "hazard_ratio": 0.75, "median2": 10, "unit": "months"}
            | {"accrual_time": 18, "events": 380, "n_total": 500},
            ["expected 33.7 months after the start (15.7 months after recruitment"],
            "follow each",
        ),
        (
            {"test": "log-rank", "hazard_ratio": 0.7, "survival2": 0.6, "at_time": 2, "power": 0.8}
            | {"accrual_time": 2, "follow_up": 1, "loss_probability": 0.1, "loss_time": 2},
            ["| Loss to follow-up |"],
            "| Landmark",
        ),
        (ORDINAL | {"direction": "below"}, ["a common odds ratio of 0."], "decrease"),
        (MEANS | {"better": "lower"}, ["A lower difference in means is taken as"], "Check that"),
        (
            SURVIVAL | {"follow_up": 60, "loss_probability": 0.2, "loss_time": 12},
            ["| 40% | none | events never reached |"],
            "nan",
        ),
    ],
)
def test_the_report_says_these_things(text_of, keys, said, unsaid):
    text = text_of(keys)
    assert [each for each in said if each not in text] == [], text
    assert unsaid not in text


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (THIRD | {"testing": "holm"}, "(two-sided), testing the ordered p-values at 1.67%, 2.5%"),
        ({"testing": "bonferroni"}, "testing each outcome at 2.5%"),
        ({"testing": "holm", "alpha_shares": [0.8, 0.2]}, "4% for the first and 1% for the second"),
        ({"testing": "in-order", "success": "first"}, "A fixed sequence controls the familywise"),
        ({"testing": "graph", "transitions": [0, 1, 1, 0]}, "first passes 100% to the second"),
        ({}, "both co-primary outcomes"),
    ],
)
def test_several_outcomes_are_listed_and_each_has_a_sentence(text_of, keys, said):
    text = text_of(OUTCOMES | keys)
    paragraph = text.split("###")[0]
    assert said in paragraph
    assert re.search(r"outcomes: pain(,| and) sleep.* For pain, .* For sleep, ", paragraph)
    assert (paragraph.count("pain"), paragraph.count("sleep")) == (2, 2)
    assert paragraph.count("% power") == 3 + ("third" in keys)
    assert "| Outcome | Pain | Sleep |" in text


@pytest.mark.parametrize(
    ("power", "error", "runs", "ending"),
    [
        (0.918, 0.003, 10_000, "91.8%, so the usual formula is slightly conservative."),
        (0.904, 0.003, 10_000, "90.4%."),
        (0.918, 0.012, 1_000, "91.8% (Monte Carlo standard error 1.2 percentage points)."),
    ],
)
def test_a_simulated_power_is_given_with_what_it_shows(power, error, runs, ending):
    outputs = {"verdict": "agrees", "simulated_power": power, "simulated_power_se": error}
    text = simulation_check.sentence(Solution.of(dk.solve(**MEANS)), outputs, runs)
    assert text.endswith(ending)


# 420 give 76.0% as enrolled and 78.2% as analysed.
SHORT = {"test": "ordinal", "shares2": [0.25, 0.15, 0.2, 0.15, 0.12, 0.13], "odds_ratio": 1.6}
SHORT |= {"power": 0.8, "dropout": 0.05, "stated_n_total": 420}
SCREENED = {"test": "proportion", "accuracy": "sensitivity", "p": 0.92, "p0": 0.82}
SCREENED |= {"method": "exact", "sides": 1, "alpha": 0.025, "prevalence": 0.25, "dropout": 0.08}
MATCHED = {"test": "matched", "odds_ratio": 1.6, "p2": 0.18, "controls_per_case": 3}
MATCHED |= {"exposure_correlation": 0.15, "power": 0.9, "dropout": 0.1}
CLUSTERS = {"design": "cluster", "cluster_size": 35, "icc": 0.06}
SOLVED = {"test": "two-proportions", "p2": 0.08, "direction": "below", "n_total": 7200}
SOLVED |= {"power": 0.8}


@pytest.mark.parametrize(
    ("change", "is_short"), [({}, True), ({"stated_n_total": 490, "dropout": 0.2}, False)]
)
def test_a_size_that_is_short_however_it_is_read_is_called_short(text_of, change, is_short):
    keys = SHORT | change
    solution = Solution.of(dk.run(keys)[0])
    page, lines = headline.lines_of(solution), terminal.answer_lines(solution)
    said = "neither reaches the target of 80%, which needs 464 enrolled (440 analysed)"
    for text in (text_of(keys), " ".join(page), " ".join(lines)):
        assert (said in text) == is_short
        assert ("depends on which is meant" in text) != is_short
    assert (headline.verdict_of(solution)[1] == "too few either way") == is_short


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (SCREENED | {"power": 0.9}, ["until 119", "screen about 520"], "will screen 520"),
        (SCREENED | {"n_screened": 500}, ["about 115 remain", "If that many are"], "until"),
        (
            MEANS | {"dropout1": 0.2, "dropout2": 0.04},
            ["allocation is unequal, to allow for the unequal dropout", "analysed in a 1:1 ratio"],
            "departs",
        ),
        (MEANS | {"dropout1": 0.1, "dropout2": 0.1}, ["in a 1:1 ratio"], "unequal"),
        (
            MEANS | CLUSTERS | {"dropout": 0.05, "cluster_cv": 0.5},
            ["(an average of about 37 in each cluster)"],
            " or ",
        ),
        (
            MEANS | CLUSTERS | {"dropout": 0.05},
            ["participants (36 or 37 in each cluster)", "an average of 35 remain"],
            "an average of 36",
        ),
        (
            MATCHED,
            ["460 cases and 1,380 matched controls (1,840 people).", "414 sets (each taken"],
            "people in all",
        ),
        (OUTCOMES | {"testing": "holm"}, ["power allows for this procedure"], "co-primary"),
        (OUTCOMES | {"success": "all"}, ["% power to detect"], "this procedure"),
        *(
            (
                SOLVED | {"solve": key},
                ["a reduction in the proportion from 8% in the control group to 6.3% in the"],
                "We assume",
            )
            for key in ("risk_ratio", "p1")
        ),
        (
            SURVIVAL | {"hazard_ratio": [0.7, 0.75]},
            ["number of events, expected about 15 months after the last participant enters"],
            "for at least",
        ),
        (
            OUTCOMES | CLUSTERS | {"design": "cluster + several-outcomes"},
            ["For pain, with an intracluster"],
            "With an intra",
        ),
        (MEANS | CLUSTERS, ["With an intracluster"], "first outcome"),
    ],
)
def test_the_text_says_what_is_fixed_and_what_only_follows(keys, said, unsaid):
    text = paragraphs(list(dk.run(keys)))[0]
    for part in said:
        assert part in text
    assert unsaid not in text
