"""Simulated answers in the terminal, the protocol and the figures."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import PLUGIN, TRIAL

import designkit as dk
from designkit.presenting.documents import plots
from designkit.presenting.documents.sensitivity import sensitivity
from designkit.presenting.tables import layout, terminal
from designkit.registry.plugins import registry
from designkit.running.chunks import Task, solve_in_chunks
from designkit.solving.simulation.runner import Runner
from designkit.solving.solution import Solution, scenario_of

SIMULATED = TRIAL | {"power_by": "simulation", "runs": 3000, "seed": 77}
# At this size the z test's formula gives 0.8 or so, and a t test on six clusters far less.
FEW_CLUSTERS = {
    "test": "two-proportions",
    "p1": 0.55,
    "p2": 0.3,
    "design": "cluster",
    "cluster_size": 50,
    "icc": 0.03,
    "clusters_per_group": 3,
    "power_by": "simulation",
}


@pytest.fixture
def runs(monkeypatch):
    """The number of runs of each call that simulates."""
    counts, rate = [], Runner.rate

    def counting(self, count, *rest):
        counts.append(count)
        return rate(self, count, *rest)

    monkeypatch.setattr(Runner, "rate", counting)
    return counts


def numbers_in(text):
    return [float(x.replace(",", "")) for x in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


def test_the_text_gives_the_runs_the_seed_the_errors_and_the_level():
    result = dk.solve(**SIMULATED)
    view = "".join(terminal.render([result], terminal.View()))
    assert "_se" not in view
    for text, scale in ((dk.paragraph(result), 100), (view, 1)):
        expected = [3000, 77, result.outputs["n_total_se"]]
        chances = ("power_se", "simulated_alpha", "simulated_alpha_se")
        for value in (*expected, *(scale * result.outputs[key] for key in chances)):
            assert np.isclose(numbers_in(text), value, rtol=0.03, atol=0).any(), (value, text)


def test_a_grid_has_the_errors_as_columns_and_names_the_runs():
    results = dk.run(
        SIMULATED | {"power_by": ["formula", "simulation"], "runs": None, "seed": None}
    )
    assert {"power_se", "n_total_se", "simulated_alpha"} <= {*layout.grid_table(results).header}
    assert 10_000 in numbers_in(dk.paragraph(results))


def test_the_curve_and_the_table_are_simulated_with_few_runs(runs):
    result = dk.solve(**FEW_CLUSTERS)
    solving, reached = sum(runs), result.outputs["power"]
    formula = result.outputs["power_formula"]
    assert formula > reached + 0.1
    sizes, power = dk.plot(result).axes[0].lines[0].get_data()
    assert power[sizes == 3] == pytest.approx([reached], abs=0.04)
    _, table = sensitivity(Solution.of(result))
    by_effect = [numbers_in(row[2])[0] / 100 for row in table.rows[1:5]]
    assert by_effect[1] - 0.03 < reached < by_effect[2] + 0.03
    assert by_effect[2] < formula
    assert solving < sum(runs) < 3 * solving


def test_a_curve_against_the_effect_does_not_search_by_simulation(runs):
    result = dk.solve(**SIMULATED | {"delta": None, "n_per_group": 100})
    runs.clear()
    delta, power = dk.plot(result).axes[0].lines[0].get_data()
    assert 0 < sum(runs) <= 2 * 3000
    exact = stats.nct.sf(stats.t.isf(0.025, 198), 198, delta / 12 * 50**0.5)
    assert power == pytest.approx(exact, abs=0.07)


@pytest.mark.parametrize("key", ["runs", "seed"])
def test_a_setting_of_the_simulation_is_no_axis(key):
    panels, skipped = plots.all_panels([dk.solve(**SIMULATED)], key)
    assert (len(panels), len(skipped)) == (0, 1)


def test_each_simulated_scenario_is_a_chunk_of_its_own():
    keys = (TRIAL, TRIAL, SIMULATED, SIMULATED)
    scenarios = [scenario_of(dk.solve(**each)) for each in keys]
    assert [each.solved for each in solve_in_chunks(scenarios, Task())] == [2, 1, 1]


def test_a_test_without_an_alpha_claims_no_level(write):
    plugin = PLUGIN.replace('name = "mine"', 'name = "mine"\n    has_alpha = False')
    registry().load_file(Path(write("mine.py", plugin)))
    result = dk.solve(test="mine", shift=0.5, n_per_group=40)
    dk.report(result, "r.md")
    report = re.sub(r"\(data:.*", "", Path("r.md").read_text("utf-8"))
    for text in (report, "".join(terminal.render([result], terminal.View()))):
        assert 40 in numbers_in(text)
        assert {0.05, 0.025}.isdisjoint(numbers_in(text))


def test_an_enrolled_size_gives_way_to_the_size_axis():
    keys = {"test": "t-mean", "delta": 0.3, "sd": 1, "n_enrolled": 100, "dropout": 0.1}
    n, power = dk.plot(keys).axes[0].lines[0].get_data()
    exact = stats.nct.sf(stats.t.isf(0.025, n - 1), n - 1, 0.3 * n**0.5)
    assert power == pytest.approx(exact, abs=0.02)


def test_a_ratio_written_as_a_percentage_is_given_once():
    assert numbers_in(dk.paragraph(TRIAL | {"ratio": "4.9%"})).count(0.049) == 1


def test_a_grid_over_the_margin_keeps_its_claim():
    keys = {"delta": 0, "margin": [3, 4], "alternative": "non-inferiority", "better": "higher"}
    assert keys["alternative"] in dk.paragraph(TRIAL | keys)
