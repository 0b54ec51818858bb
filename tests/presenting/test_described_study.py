"""Every table, figure and note of a report describes the study that its paragraph describes."""

import numpy as np
import pytest
from scipy import optimize, stats

import designkit as dk
from designkit.presenting.documents import plots
from designkit.presenting.documents.paragraph import paragraphs
from designkit.presenting.documents.sensitivity import sensitivity
from designkit.presenting.documents.simulation_check import Check
from designkit.presenting.documents.stated_study import described
from designkit.solving.solution import Solution

MEANS = {"test": "two-sample", "delta": 1, "sd": 2.5, "power": 0.9}
STATED = MEANS | {"dropout": 0.1, "stated_n_enrolled": 200}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "unit": "months"}
SURVIVAL |= {"accrual_time": 24, "follow_up": 12}
LOOKS = {"design": "group-sequential", "timing": [0.5, 1]}
ACCURACY = {"test": "proportion", "study_type": "diagnostic", "outcome": "pneumonia", "p": 0.92}
SCREENING = ACCURACY | {"half_width": 0.05, "interval": "exact", "prevalence": 0.3, "dropout": 0.07}
SURVEY = {"test": "proportion", "p": 0.12, "half_width": 0.025, "interval": "wilson"}
SURVEY |= {"design": "survey", "design_effect": 1.8, "population": 9000, "dropout": 0.25}
MARGINS = MEANS | {"delta": 0, "alternative": "non-inferiority", "margin": [1, 2], "unit": "kg"}
DETECTABLE = {"test": "two-proportions", "p2": 0.3, "n_per_group": 392, "power": 0.9, "solve": "p1"}
LOOK = {"test": "conditional-power", "endpoint": "two-proportions", "p1": 0.7, "p2": 0.6}
LOOK |= {"n_per_group": 300, "n_per_group_interim": 150, "p1_interim": 0.68, "p2_interim": 0.6}


def rows_of(keys, label):
    _, table = sensitivity(Solution.of(dk.solve(**keys)))
    return [dict(zip(table.header, row, strict=True)) for row in table.rows if row[0] == label]


def number(cell):
    return float(cell.split()[0].rstrip("%").replace(",", ""))


def test_the_table_is_at_the_stated_size_and_gives_the_size_needed(text_of):
    text = text_of(STATED)
    for delta in (1, 0.8):
        power = stats.ncf.sf(stats.f.isf(0.05, 1, 178), 1, 178, 45 * (delta / 2.5) ** 2)
        assert f"| {power:.1%} |" in text
    assert "| 76.1% | 266 | 296 |" in text
    assert "the 200 participants enrolled (180 analysed)" in text
    assert "90.1%" not in text
    assert "computed size" not in text


def test_the_figure_marks_the_stated_size_under_the_target():
    sized = Solution.of(dk.run(STATED)[0])
    (axes,) = plots.figure_of(plots.stated_panels(described(sized), sized)).axes
    points = [line.get_xydata() for line in axes.lines]
    assert [x[0] for x in points if len(x) == 1] == [pytest.approx([90, 0.761], abs=1e-3)]
    assert "target 90%" in axes.get_legend_handles_labels()[1]


def test_the_stopping_rules_are_those_of_the_stated_events(text_of):
    text = text_of(SURVIVAL | LOOKS | {"power": 0.9, "stated_events": 300})
    assert "| Events | 150 | 300 |" in text
    assert "ubjects" not in text


def test_another_prevalence_keeps_a_given_number_screened():
    rows = rows_of(
        SCREENING | {"half_width": None, "n_screened": 480, "solve": "half_width"}, "Prevalence"
    )
    for row, n in zip(rows, (106, 159), strict=True):  # of 480 at 24% and 36%, less 7%
        k = 0.92 * n
        width = stats.beta.isf(0.025, k + 1, n - k) - stats.beta.ppf(0.025, k, n - k + 1)
        assert number(row["Half-width"]) == pytest.approx(50 * width, abs=0.006)


def test_an_event_driven_trial_keeps_its_events_and_runs_longer():
    keys = SURVIVAL | {"power": 0.9}
    outputs = dk.solve(**keys).outputs

    def excess_events(date, median):
        followed = date - np.linspace(0, 24, 2001)
        risks = (1 - 0.5 ** (followed * ratio / median) for ratio in (1, 0.7))
        return outputs["n1"] * sum(risk.mean() for risk in risks) - outputs["events"]

    rows = rows_of(keys, "Control median survival")
    assert len(rows) == 2
    for row in rows:
        date = optimize.brentq(excess_events, 24, 99, (number(row["Value"]),))
        assert number(row["Duration (months)"]) == pytest.approx(date, abs=0.06)
        assert row["Power"] == f"{outputs['power']:.1%}"


def test_a_cohort_with_fewer_events_has_less_power():
    keys = {"test": "cox-regression", "hazard_ratio": 1.3, "event_probability": 0.2, "power": 0.8}
    for row in rows_of(keys, "Event probability"):
        z = np.log(1.3) * np.sqrt(571 * number(row["Value"]) / 100) - stats.norm.isf(0.025)
        assert number(row["Power"]) == pytest.approx(100 * stats.norm.cdf(z), abs=0.1)
    assert number(row["Power"]) > 85


def test_a_trial_that_ends_on_a_date_keeps_its_participants():
    shorter, longer = rows_of(SURVIVAL | {"n_total": 400}, "Control median survival")
    assert number(shorter["Power"]) > number(longer["Power"]) + 3


@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (SCREENING, ["30% for pneumonia", "| True sensitivity |"], "roportion"),
        (
            ACCURACY | {"p0": 0.85, "method": "exact", "sides": 1, "alpha": 0.025, "power": 0.8}
            | {"dropout": 0.05},
            ["a sensitivity of 92%", "sensitivity is at most", "disease analysed"],
            "e-06",
        ),
        (
            SURVEY,
            ["1,383 people from a population of 9,000", "is 12%, its 95% Wilson score"],
            "plus or minus",
        ),
        (
            {"test": "rates", "rate2": 2.1, "dispersion": 0.6, "exposure": 1, "n_total": 264}
            | {"power": 0.8, "better": "lower", "unit": "years"},
            ["| 1.7 per year |"],
            "Another",
        ),
        (
            MARGINS | {"better": "higher"},
            ["| Non-inferiority margin (kg) |", "is at most minus the margin"],
            "| Margin",
        ),
        (
            MEANS | {"stated_n_per_group": 100, "stated_n_total": 200},
            ["We will randomise 200", "power with the 200 participants"],
            "we would",
        ),
        (
            SURVIVAL | {"power": 0.9, "stated_events": 320, "stated_n_total": 520},
            ["We will randomise 520", "520 participants and the 320 events", "up of 12 months"],
            "we would",
        ),
        (
            MEANS | {"stated_n_per_group": 100, "stated_n_total": 240},
            ["we would randomise 266", "marks the computed size"],
            "We will",
        ),
        (
            SURVEY | {"half_width": [0.025, 0.05]},
            ["We will invite people", "| 2.5 percentage points | 1,037 |"],
            "plus or minus",
        ),
        (MEANS | LOOKS | {"timing": [0.25, 1]}, ["| 0.000015 |"], "e-0"),
        (DETECTABLE, ["an increase in the proportion from 30%"], "decrease"),
        (DETECTABLE | {"better": "lower"}, ["a reduction in the proportion from 30%"], "increase"),
        (MARGINS | {"better": "lower"}, ["is at least the margin"], "minus"),
        (
            {"test": "proportion", "p": 0.4, "p0": [0.2, 0.25], "power": 0.8},
            ["the proportion is the reference proportion"],
            "is 20%",
        ),
        (
            SURVIVAL | {"power": 0.9, "loss_probability": 0.05, "loss_time": 12},
            ["| Loss to follow-up |", "runs until those events"],
            "horizon",
        ),
        (
            SURVIVAL | {"accrual_rate": 20},
            ["the 480 participants", "does not wait"],
            "| Accrual",
        ),
        (
            {"test": "bioequivalence", "gmr": 0.95, "cv": 0.24, "power": 0.9},
            ["guideline"],
            "intention to treat",
        ),
        (LOOK, ["| Planned treatment proportion |"], "control proportion |"),
        (
            {"test": "mediation", "path_a": 0.3, "path_b": 0.25, "power": 0.8},
            ["| Partial correlation of mediator and outcome | 0.2 |"],
            "ubjects",
        ),
        ({"test": "roc", "auc": 0.8, "auc0": 0.7, "power": 0.8}, ["| True AUC |"], "| Null AUC"),
    ],
)  # fmt: skip
def test_the_report_says_these_things(text_of, keys, said, unsaid):
    text = text_of(keys)
    assert [part for part in said if part not in text] == [], text
    assert unsaid not in text


def test_a_doubt_is_brief_in_the_paragraph_and_in_percent_everywhere(text_of):
    keys = {"test": "two-proportions", "p1": 0.55, "p2": 0.3, "power": 0.8}
    keys |= {"design": "cluster", "cluster_size": 50, "icc": 0.03}
    (better,) = (x.figures["better"] for x in dk.solve(**keys).notices if x.kind == "doubt")
    (text,) = paragraphs(dk.run(keys))
    assert f"This gives about {better:.0%} power" in text
    assert f"a power of 80.4%, and a more accurate calculation about {better:.0%}." in text
    stated = paragraphs(dk.run(keys | {"stated_clusters_total": 12}))[0]
    assert "By the usual formula, the power meets" in stated
    assert "more accurate" not in paragraphs(dk.run(keys), check=Check("Agreed.", value=0.8))[0]
    assert "The formula's power may be inexact here." in text_of(keys)
