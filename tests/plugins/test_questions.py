"""Precision, assurance and Simon's design. The reference cases hold other tools' figures."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from support import PLUGIN, TRIAL, flat, outputs, power, warnings_of_kind

import designkit as dk

NORMAL = {"prior": "normal", "mean": 5, "sd": 2}
SIMON = {"test": "proportion", "design": "two-stage", "p0": 0.1, "p": 0.4, "power": 0.8}


def test_precision_has_no_hypotheses_in_its_words_or_its_plot():
    keys = {"test": "proportion", "p": 0.5, "half_width": 0.05}
    assert outputs(keys)["n"] == 385
    assert not {"null", "hypothesis", "power"} & set(dk.paragraph(keys).split())
    assert dk.plot(keys).axes[0].get_ylabel() == "Half-width (percentage points)"


def test_precision_for_an_outsiders_test_through_a_stack(cli_results, write):
    method = "    def information(self, trial):\n        return trial.n1 * trial.n2 / trial.n\n\n"
    plugin = write("mine.py", PLUGIN.replace("    def power", f"{method}    def power"))
    spec = "test: mine\nhalf_width: 0.1\ndesign: cluster + covariates\ncluster_size: 11\nicc: 0.1"
    (result,) = cli_results("run", write("s.yaml", f"{spec}\nr_squared: 0.25"), "--plugin", plugin)
    assert result["outputs"]["n_continuous"] == pytest.approx(4 * 19.59964**2 * 2 * 0.75)


def test_precision_solves_for_any_key():
    found = outputs(test="z-mean", n=100, half_width=1.959964, solve="sd")
    assert found["sd"] == pytest.approx(10)


def test_assurance_under_three_priors_against_sampling():
    uniform = stats.qmc.Sobol(3, seed=0).random_base2(15).T
    delta, icc = stats.norm.ppf(uniform[0], 5, 2), stats.uniform.ppf(uniform[1], 0.01, 0.04)
    sd = 12 * np.sqrt(30 / stats.chi2.ppf(uniform[2], 30))
    se = sd * np.sqrt(2 * (1 + 19 * icc) / 200)
    keys = {"test": "two-sample", "method": "z", "design": "cluster", "cluster_size": 20}
    keys |= {"delta": NORMAL, "sd": {"prior": "estimated-sd", "value": 12, "df": 30}}
    found = outputs(keys, icc={"prior": "uniform", "low": 0.01, "high": 0.05}, clusters_total=20)
    assert found["assurance"] == pytest.approx(stats.norm.cdf(delta / se - 1.96).mean(), abs=4e-4)
    assert found["assurance_ceiling"] == pytest.approx(stats.norm.cdf(2.5), abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"delta": {"prior": "gamma", "a": 1}}, "normal"),
        ({"delta": {"prior": "normal", "mean": 5}}, "sd"),
        ({"delta": {"prior": "normal", "mean": 5, "sd": -1}}, "above 0"),
        ({"delta": {"prior": "uniform", "low": 5, "high": 2}}, "low"),
        ({"sd": {"prior": "uniform", "low": -5, "high": -2}}, "outside"),
        ({"power": None, "assurance": 0.8}, "needs a prior"),
        ({"delta": NORMAL, "power": None, "assurance": 0.999}, "ceiling is 0.9938"),
    ],
)
def test_a_prior_that_cannot_serve_is_refused(change, message):
    with pytest.raises(dk.DesignkitError, match=message):
        outputs(TRIAL, change)


def test_a_prior_in_a_tables_cell_and_one_that_is_cut(run_spec):
    row = 'two-sample,5,"{prior: normal, mean: 12, sd: 6}",0.9'
    (result,) = run_spec(f"test,delta,sd,power\n{row}", "t.csv")
    assert "2.3%" in warnings_of_kind(result, "note")  # the share of the prior below 0
    assert result.outputs["assurance"] < result.outputs["power"]


def test_the_plot_has_power_assurance_and_the_ceiling():
    labels = dk.plot(TRIAL | {"delta": NORMAL}).axes[0].get_legend_handles_labels()[1]
    assert all(any(word in x for x in labels) for word in ("power", "assurance", "ceiling"))


def every_design(most):
    """Yield (expected size, n, first stage, r1, r) of each design that meets alpha and power."""
    rates = [[0.1], [0.4]]
    for n in range(2, most + 1):
        for first, stop in product(range(1, n), range(3)):
            early = np.arange(stop + 1, first + 1)
            going_on = stats.binom.pmf(early, first, rates)
            for cut in range(stop, min(n, 6)):
                later = stats.binom.sf(cut - early, n - first, rates)
                level, chance = (going_on * later).sum(axis=1)
                if level <= 0.05 and chance >= 0.8:
                    expected = first + stats.binom.sf(stop, first, 0.1) * (n - first)
                    yield expected, n, first, stop, cut


def test_simons_designs_against_enumeration():
    designs = list(every_design(20))
    best = {"optimal": min(designs), "minimax": min(designs, key=lambda x: (x[1], x[0]))}
    for criterion, design in best.items():
        found = outputs(SIMON, criterion=criterion)
        keys = ("expected_n_h0", "n", "n_stage1", "r_stage1", "r")
        assert [found[key] for key in keys] == pytest.approx(design)


def test_a_given_design_is_described_and_its_rule_is_in_words():
    keys = SIMON | {"p": 0.3, "power": None, "r_stage1": 1, "n_stage1": 10, "r": 5, "n": 29}
    assert power(keys) == pytest.approx(0.805, abs=5e-4)  # Simon 1989, table 1
    assert "at most 1 of the first 10" in flat(dk.paragraph(keys))


def test_a_given_design_past_alpha_says_so():
    keys = SIMON | {"power": None, "r_stage1": 0, "n_stage1": 10, "r": 2, "n": 29}
    result = dk.solve(**keys)
    assert result.outputs["actual_alpha"] > 0.05
    assert result.warning_kinds == ["doubt"]


def test_the_search_says_when_it_meets_its_limit():
    with pytest.raises(dk.UnreachableError, match="limit"):
        outputs(SIMON, p0=0.5, p=0.51)
