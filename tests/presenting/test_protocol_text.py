"""The protocol's text, the simulation that checks it, and the layout of a report."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from support import TRIAL

import designkit as dk
from designkit.presenting.documents import report, simulation_check
from designkit.presenting.documents.paragraph import paragraphs
from designkit.presenting.documents.renderers import Alert, Caption, Checklist, Heading, Picture
from designkit.presenting.documents.sensitivity import sensitivity
from designkit.presenting.tables import terminal
from designkit.presenting.tables.layout import Grid
from designkit.solving.solution import Solution

NON_INFERIOR = {"test": "two-proportions", "p1": 0.1, "p2": 0.1, "margin": 0.05, "power": 0.9}
NON_INFERIOR |= {"alternative": "non-inferiority", "better": "lower", "alpha": 0.025}
SURVIVAL = {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "power": 0.9, "unit": "months"}
SURVIVAL |= {"accrual_time": 24, "follow_up": 12, "loss_probability": 0.05, "loss_time": 12}
LOOK = {"alternative": "less", "alpha": 0.025, "design": "group-sequential", "timing": [0.6, 1]}
CLUSTERS = {"test": "two-sample", "delta": 4, "sd": 12, "power": 0.8, "design": "cluster"}
CLUSTERS |= {"cluster_size_enrolled": 25, "icc": 0.05, "dropout": 0.2}
SPECIFICITY = {"test": "proportion", "p": 0.9, "half_width": 0.04, "prevalence": 0.15}
SPECIFICITY |= {"accuracy": "specificity", "dropout": 0.05}
# The formula gives 0.80 with six clusters, and a t test on six proportions under 0.6.
FEW_CLUSTERS = {"test": "two-proportions", "p1": 0.55, "p2": 0.3, "power": 0.8}
FEW_CLUSTERS |= {"design": "cluster", "cluster_size": 50, "icc": 0.03}
OUTCOMES = TRIAL | {"design": "several-outcomes", "unit": "mmHg", "outcome_correlation": 0.3}
OUTCOMES |= {"second": {"test": "two-sample", "delta": 2, "sd": 5}, "testing": "holm"}


@pytest.fixture
def blocks(monkeypatch):
    """Build a report's blocks, without drawing its figures."""
    monkeypatch.setattr(report.plots, "figure_of", lambda *_, **__: None)
    monkeypatch.setattr(report.plots, "as_bytes", lambda *_: b"")
    return lambda source, **options: report.build_report(dk.run(source), **options)


def of_kind(blocks, kind):
    return [block for block in blocks if isinstance(block, kind)]


@pytest.mark.parametrize(
    ("keys", "parts", "absent"),
    [
        (
            NON_INFERIOR | {"dropout": 0.05},
            ["randomise 1,632", "1,550 remain", "margin of 5 percentage points", "10% in each"],
            "0.05",
        ),
        (
            SURVIVAL | LOOK,
            [
                *("randomise 520", "over 24 months", "after 333 events, expected 36 months after"),
                *("5% loss to follow-up by 12 months", "after 200 events (60%)", "below 0.0038"),
                *("about 0.69", "final analysis is 0.0238"),
            ],
            "hazard of 0",
        ),
        (CLUSTERS, ["30 clusters", "25 participants in each, 750", "20 remain", "1.95"], "subject"),
        (SPECIFICITY, ["screen about 270 people", "until 217 participants without"], "screen 270"),
        (
            TRIAL | {"sd": 10, "power": 0.8, "stated_n_total": 126},
            ["randomise 126", "79.5% power", "within rounding", "128 participants"],
            "sufficient",
        ),
        (
            TRIAL | {"ratio": 2, "dropout1": 0.3, "dropout2": 0},
            ["263 in the treatment group and 92 in the control", "(184 in the treatment"],
            "control group, in a 2:1",
        ),
        (
            TRIAL | {"stated_n1": 200, "stated_n2": 100},
            ["200 in the treatment group and 100 in the control group, in a 2:1", "meets"],
            "1:1",
        ),
        (
            TRIAL | {"stated_n_total": 246, "dropout": 0.1},
            ["randomise 274", "246 remain", "246 in total is the number analysed"],
            "we would",
        ),
        (
            TRIAL | {"n_enrolled": 300, "solve": "dropout"},
            ["randomise 300", "% dropout, 246 remain", "dropout rate was calculated"],
            "no allowance",
        ),
        (NON_INFERIOR | {"margin": [0.04, 0.05]}, ["to show non-inferiority"], "margin of"),
        (
            {"test": "ordinal", "odds_ratio": 2, "shares2": [0.5, 0.3, 0.2], "power": 0.8},
            ["from the worst category to the best", "toward the better"],
            "binary",
        ),
        (
            {"test": "bioequivalence", "gmr": 0.95, "cv": 0.3, "power": 0.8},
            ["crossover", "within-subject coefficient of variation of 30%"],
            "total coefficient",
        ),
        (
            {"test": "bioequivalence", "gmr": 0.95, "cv": 0.3, "power": 0.8, "layout": "parallel"},
            ["total coefficient of variation"],
            "within-subject",
        ),
        (
            TRIAL | {"design": "covariates", "r_squared": 0.3, "rationale": "it matters"},
            ["an analysis of covariance", "It matters."],
            "t test",
        ),
        (TRIAL | {"design": "confounders", "r_squared_others": 0.2}, ["We will enrol"], "random"),
        (
            OUTCOMES,
            ["a benefit on both outcomes", "5 mmHg", "difference of 2, assuming"],
            "of 2 mmHg",
        ),
    ],
)
def test_the_text_gives_these_parts_in_order(keys, parts, absent):
    text = " ".join(paragraphs(dk.run(keys)))
    assert re.search(".*".join(map(re.escape, parts)), text), text
    assert absent not in text


def test_the_sensitivity_table_holds_the_effect_fixed():
    explanation, table = sensitivity(Solution.of(dk.solve(**NON_INFERIOR, dropout=0.05)))
    rows = [row[1:] for row in table.rows if row[0] == "Control proportion"]
    assert [row[0] for row in rows] == ["8%", "12%"]
    for (_, power, analysed, enrolled), p in zip(rows, (0.08, 0.12), strict=True):
        wald = norm.cdf(0.05 / np.sqrt(2 * p * (1 - p) / 775) - norm.isf(0.025))
        assert float(power.rstrip("%")) / 100 == pytest.approx(wald, abs=0.01)
        analysed, enrolled = (int(x.replace(",", "")) for x in (analysed, enrolled))
        assert enrolled == 2 * np.ceil(analysed / 2 / 0.95)
    assert table.header[-2:] == ["Total needed (analysed)", "Total needed (enrolled)"]
    assert "allows for 5% dropout" in explanation


def test_a_baseline_that_cannot_move_with_the_effect_has_no_row():
    look = {"test": "conditional-power", "endpoint": "two-proportions", "p1": 0.7, "p2": 0.6}
    look |= {"n_per_group": 100, "n_per_group_interim": 30, "p1_interim": 0.68, "p2_interim": 0.6}
    explanation, table = sensitivity(Solution.of(dk.solve(**look)))
    labels = {row[0] for row in table.rows}
    assert "Observed treatment proportion" in labels
    assert "Observed control proportion" not in labels
    assert "moves with" not in explanation


def test_the_report_of_a_solved_dropout_has_its_figure(blocks):
    found = blocks(TRIAL | {"n_enrolled": 300, "solve": "dropout"}, simulate=False)
    assert len(of_kind(found, Picture)) == 1


def test_the_text_gives_a_simulation_that_can_be_reproduced(blocks):
    found = blocks(NON_INFERIOR)
    (verified,) = dk.verify(NON_INFERIOR, runs=10_000, seed=0)
    sentence = f"of 10,000 trials gave a power of {verified.outputs['simulated_power']:.1%}."
    assert of_kind(found, str)[0].endswith(sentence)
    assert not of_kind(found, Alert)
    assert "simulation" not in of_kind(blocks(NON_INFERIOR, simulate=False), str)[0]


def test_a_simulation_that_differs_comes_first_and_its_remedy_works(blocks):
    alert = blocks(FEW_CLUSTERS)[1]
    assert isinstance(alert, Alert)
    assert re.search(r"power of 5\d\.\d%, where the usual formula gives 80.4%", alert.text)
    assert "power_by: simulation" in alert.text
    resized = dk.solve(**FEW_CLUSTERS, power_by="simulation", runs=1000)
    assert resized.outputs["clusters_total"] > 6


def test_a_study_beyond_the_budget_is_left_to_the_checklist(blocks):
    found = blocks(SURVIVAL | {"hazard_ratio": 0.96})
    assert "designkit verify" in of_kind(found, Checklist)[0].items[-1]
    assert "simulation" not in of_kind(found, str)[0]


@pytest.mark.parametrize(("count", "checked"), [(10, 10), (11, 0)])
def test_only_a_document_of_few_results_is_simulated(blocks, monkeypatch, count, checked):
    calls = []

    def check(result, among):
        calls.append(among)
        return simulation_check.Check()

    monkeypatch.setattr(simulation_check, "check", check)
    blocks(TRIAL | {"sd": list(range(5, 5 + count))})
    assert calls == [count] * checked


def test_tables_and_figures_are_numbered_through_the_document(blocks):
    found = blocks(TRIAL | {"scenarios": [{}, {"delta": [4, 5]}]}, simulate=False)
    assert [x.text[:8] for x in of_kind(found, Caption)] == ["Table 1.", "Table 2.", "Table 3."]
    assert [x.caption[:9] for x in of_kind(found, Picture)] == ["Figure 1.", "Figure 2."]
    assert any(" Table 3 gives" in x for x in of_kind(found, str))


def test_many_scenarios_give_tables_with_every_result_and_error(blocks):
    scenarios = [{"name": f"s{sd}", "sd": sd} for sd in range(-1, report.MOST_SECTIONS + 1) if sd]
    found = blocks(TRIAL | {"scenarios": scenarios})
    (table,) = of_kind(found, Grid)
    assert len(table.rows) == report.MOST_SECTIONS
    assert table.rows[11] == ["s12", "12", "123", "246", "90.2%"]
    assert len(of_kind(found, Heading)) == 1
    assert sum(x.startswith("Error") for x in of_kind(found, str)) == 1


def test_markdown_keeps_its_image_data_at_the_end(cli, write):
    cli("report", write("s.yaml", str(TRIAL)), "-o", "r.md", "--no-simulation")
    text, data = Path("r.md").read_text("utf-8").split("\n[figure-1]: ")
    assert "![Figure 1][figure-1]" in text
    assert "base64" not in text
    assert "A simulation" not in text
    assert re.fullmatch(r"data:image/png;base64,\S+\n", data)


def test_the_terminal_leaves_out_what_only_a_program_needs():
    result = dk.solve(**TRIAL)
    view = "".join(terminal.render([result], terminal.View()))
    for key in ("noncentrality", "n_continuous"):
        assert key in result.outputs
        assert key not in view
