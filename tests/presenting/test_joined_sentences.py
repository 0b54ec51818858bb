"""The user's names within a protocol's sentences, and the power that the text claims."""

import re

import pytest

import designkit as dk
from designkit.presenting.documents import simulation_check
from designkit.presenting.documents.paragraph import paragraphs
from designkit.presenting.documents.simulation_check import Check
from designkit.presenting.names import Names
from designkit.solving.solution import Solution

NAMED = {"outcome": "relapse", "treatment": "the drug", "control": "placebo"}
MEANS = {"test": "two-sample", "delta": -4, "sd": 12, "unit": "mmHg", "power": 0.9}
RISKS = {"test": "two-proportions", "p2": 0.4, "p1": 0.3, "power": 0.9}
LOGISTIC = {"test": "logistic-regression", "odds_ratio": 1.4, "p": 0.2, "power": 0.8}


def text(keys, **options):
    return paragraphs(list(dk.run(keys)), **options)[0]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (MEANS | NAMED, "of 4 mmHg in relapse (lower in the treatment group), assuming"),
        (MEANS | {"study_type": "cohort"}, "a mean difference of 4 mmHg (lower among the exposed)"),
        (RISKS | NAMED, "relapse, this gives 90% power to detect a reduction in the proportion"),
        (RISKS | {"study_type": "cohort"}, "points (30% among the exposed against 40% among"),
        (
            RISKS | {"p1": None, "risk_ratio": 0.7},
            "to 28% in the treatment group (a risk ratio of 0.70)",
        ),
        (
            LOGISTIC | {"outcome": "relapse", "treatment": "age"},
            "relapse per standard deviation of age",
        ),
        (LOGISTIC, "1.4 per standard deviation of the predictor"),
        (MEANS | NAMED | {"study_type": "experiment"}, "to compare the drug with placebo."),
        (
            MEANS | {"outcome": "pain {value sd} {for_outcome}"},
            "in pain {value sd} {for_outcome} (",
        ),
        (MEANS | {"delta": [5, 6]}, "for each difference in means. It ranges from 172 to 246 part"),
        (
            {"test": "anova", "means": [1, 2, 3], "sd": 3, "power": 0.8, "study_type": "cohort"},
            "135 participants, 45 in each of 3 groups",
        ),
        (
            {"test": "proportion", "p": 0.8, "half_width": 0.05, "prevalence": 0.2},
            "1,230 people with an expected prevalence of 20%. Screening continues until 246",
        ),
        (
            RISKS | {"design": "non-adherence", "non_adherence": 0.1},
            "from 40% with the control to 30% with the treatment",
        ),
        (
            {"test": "rank-sum", "p_superior": 0.6, "power": 0.8}
            | {"design": "covariates", "r_squared": 0.2},
            "using a linear regression of the ranks, adjusted for one baseline covariate, with",
        ),
        (
            {"test": "t-mean", "delta": 3, "sd_each": 10, "correlation": 0.6, "power": 0.8},
            "72 participants, each giving one pair of measurements.",
        ),
        (
            {"test": "mcnemar", "p10": 0.25, "p01": 0.12, "power": 0.8}
            | {"study_type": "case-control"},
            "170 matched pairs.",
        ),
        (MEANS | {"assumptions": "Smith (2020)"}, "The assumptions are based on Smith (2020)."),
        (MEANS | {"design": "covariates", "baseline_correlation": 0.5}, "for the baseline value"),
        (MEANS | {"sd": 1, "unit": "percentage points"}, "deviation of 1 percentage point and"),
    ],
)
def test_the_text_says(keys, said):
    assert said in text({key: x for key, x in keys.items() if x is not None})


def test_only_a_trial_is_said_to_randomise():
    assert "randomise" in text(MEANS)
    assert "randomise" not in text(MEANS | {"study_type": "experiment"})


def test_every_reference_study_names_its_outcome_and_leaves_no_placeholder():
    from answers import stored_specs

    by_plugins = {(x["test"], x.get("design"), "half_width" in x): x for x in stored_specs()}
    specs = [x for x in by_plugins.values() if x.get("power_by") is None and "outcome" not in x]
    assert len(specs) > 60
    for spec in specs:
        written = " ".join(paragraphs(list(dk.run(spec | {"outcome": "QQQ"}))))
        assert "QQQ" in written, spec
        assert not re.search("[{}]", written), written


@pytest.mark.parametrize(
    ("simulated", "claimed", "ending"),
    [
        (0.88, "This gives about 88% power", "88.0%, where the usual formula gives 90.1%."),
        (0.897, "This gives 90% power", "89.7%, which agrees within simulation error."),
        (0.95, "This gives at least 90% power", "so the usual formula is slightly conservative."),
    ],
)
def test_the_text_claims_no_more_than_the_simulation_shows(monkeypatch, simulated, claimed, ending):
    outputs = {"verdict": "agrees", "simulated_power": simulated, "simulated_power_se": 0.003}
    monkeypatch.setattr(simulation_check, "verify", lambda *_, **__: outputs)
    (result,) = dk.run(MEANS)
    written = paragraphs([result], check=simulation_check.check(result))[0]
    assert claimed in written
    assert written.endswith(ending.replace("90.1%", f"{Solution.of(result).achieved:.1%}"))


def test_a_hint_of_a_shortfall_is_simulated_again_with_more_runs(monkeypatch):
    calls = []

    def verify(result, runs, seed, *, under_null):
        calls.append((runs, under_null))
        power = 0.88 if under_null else 0.9
        return {"verdict": "agrees", "simulated_power": power, "simulated_power_se": 0.01}

    monkeypatch.setattr(simulation_check, "verify", verify)
    check = simulation_check.check(dk.solve(**LOGISTIC | {"power": 0.9}), among=10)
    (first, _), (second, _) = calls
    assert calls == [(first, True), (second, False)]
    assert first < second == check.runs
    assert (check.value, check.shows_error) == (0.9, False)


def test_a_stated_size_is_not_called_enough_beside_a_lower_simulated_power():
    written = text(
        MEANS | {"stated_n_total": 390}, check=Check("Simulated.", value=0.85, shows_error=True)
    )
    assert "about 85% power" in written
    assert "By the usual formula, the power meets the target" in written


def test_a_grid_gives_the_clusters_to_randomise(text_of):
    keys = RISKS | {"design": "cluster", "icc": [0.02, 0.05], "cluster_size": 20}
    keys |= {"cluster_dropout": 0.2}
    fewer, more = (result.outputs["clusters_enrolled"] for result in dk.run(keys))
    written = text_of(keys)
    assert f"in {fewer} to {more} clusters" in written
    assert "| Treatment clusters analysed |" in written
    assert "| Total clusters enrolled |" in written


def test_a_grids_simulated_shortfall_is_not_called_agreement():
    solution = Solution.of(dk.solve(**MEANS))
    agrees = Check(runs=10_000, gap=0.004)
    short = Check(runs=10_000, gap=-0.016, shows_error=True)
    assert "to within 0.4" in simulation_check.grid_sentence(solution, [agrees, agrees])
    assert "1.6 percentage points below" in simulation_check.grid_sentence(
        solution, [agrees, short]
    )


def test_dropout_that_does_not_add_up_is_explained():
    keys = {"test": "anova", "means": [40, 48, 55, 62], "sd": 14, "power": 0.8, "dropout": 0.1}
    assert "48 participants" in text(keys)
    assert "rounded up in each group, 40 remain" in text(keys)
    assert "rounded" not in text(MEANS | {"dropout": 0.1})


def test_a_simulated_width_says_how_it_is_averaged():
    keys = {"test": "proportion", "p": 0.9, "half_width": 0.05}
    assert "gave a root-mean-square half-width" in simulation_check.check(dk.solve(**keys)).sentence
    keys = {"test": "t-mean", "sd": 1, "half_width": 0.5, "width_probability": 0.9}
    assert "gave a 90th-percentile half-width" in simulation_check.check(dk.solve(**keys)).sentence


@pytest.mark.parametrize(("names", "written"), [({}, "The drug"), ({"treatment": "zinc"}, "Zinc")])
def test_a_name_can_start_a_sentence(names, written):
    assert Names(names).fill("{Name treatment|the drug} is given.") == f"{written} is given."
