"""Whether a stated size is enough, and how seldom a wrong one is explained."""

from pathlib import Path

import numpy as np
import pytest
from support import TRIAL, TRIAL_YAML

import designkit as dk
from designkit.checking.audit.conventions import readings
from designkit.checking.validation import compare, read_cases
from designkit.solving.solution import Solution


def audited(*shared, **keys):
    (result,) = dk.audit({k: v for each in (*shared, keys) for k, v in each.items()})
    return result.outputs


def test_published_statements():
    cases = list(read_cases(Path(__file__).with_name("protocols.yaml")))
    results = dk.audit([case.spec for case in cases])
    faults = [(c.source, compare(c, r)[0]) for c, r in zip(cases, results, strict=True)]
    assert len(cases) > 50
    assert [fault for fault in faults if fault[1]] == []


# R's power.t.test gives 0.9023, 0.8976, 0.8876 and 0.5409 at these sizes.
@pytest.mark.parametrize(
    ("size", "adequacy"),
    [(123, "sufficient"), (121, "sufficient"), (117, "marginal"), (50, "underpowered")],
)
def test_adequacy_follows_the_power_at_the_stated_size(size, adequacy):
    assert audited(TRIAL, stated_n_per_group=size)["adequacy"] == adequacy


def test_a_size_rounded_up_is_explained_and_two_conventions_are_only_possible():
    assert "multiple of 50" in audited(TRIAL, stated_n_total=250)["reproduced_by"]
    twice = audited(TRIAL, stated_n_total=100)  # one-sided, and a group taken for the total
    assert "possibly" in twice["reproduced_by"]
    assert twice["adequacy"] == "underpowered"


@pytest.mark.parametrize("written", ["10%", "0.10", 0.1])
def test_a_stated_value_keeps_two_digits(written):
    keys = {"test": "two-proportions", "p1": 0.7, "p2": 0.7, "alternative": "less", "alpha": 0.025}
    keys |= {"power": 0.8, "solve": "margin", "stated_margin": written}
    assert audited(keys, n_per_group=155)["verdict"] == "not-reproduced"  # it is 0.145
    assert audited(keys, n_per_group=330)["verdict"] == "reproduced"  # 2 x 0.21 x (2.8 / 0.1)^2


def test_those_enrolled_are_not_taken_for_those_analysed():
    found = audited(TRIAL, dropout=0.2, stated_n_enrolled=250)
    assert found["power_at_stated"] == pytest.approx(0.8345, abs=1e-4)  # R, at 100 a group


def test_clusters_have_a_power_at_the_stated_size():
    keys = {"test": "two-sample", "method": "z", "effect_size": 0.3, "power": 0.8}
    found = audited(keys, design="cluster", cluster_size=21, icc=0.05, stated_clusters_total=20)
    assert found["power_at_stated"] == pytest.approx(0.5847, abs=1e-3)  # 0.3 sqrt(105 / 2) - 1.96


def test_a_stated_precision_is_judged_by_its_own_target():
    keys = {"test": "proportion", "p": 0.5, "half_width": 0.05}
    assert audited(keys, stated_n=385)["adequacy"] == "sufficient"
    assert audited(keys, stated_n=200)["adequacy"] == "underpowered"


def explained_share(keys):
    """Of all the totals from 0.55 to 1.6 times the right one. Two of them are audited."""
    solution = Solution.of(dk.solve(**keys))
    right = solution.result.outputs
    found = [right, *(each.outputs for tier in readings(solution) for each in tier)]
    totals = {each.get(key) for each in found for key in ("n_total", "n_enrolled")}
    sizes = range(round(0.55 * right["n_total"]), round(1.6 * right["n_total"]) + 1)
    for size in (sizes[len(sizes) // 3], max(totals & {*sizes})):
        assert (audited(keys, stated_n_total=size)["verdict"] != "not-reproduced") == (
            size in totals
        )
    return np.mean([size in totals for size in sizes])


def test_few_wrong_sizes_are_explained():
    rng, shares = np.random.default_rng(0), []
    for loss in [{}, {"dropout": 0.15}] * 6:
        for keys in (
            {"test": "two-sample", "effect_size": rng.uniform(0.2, 0.8)},
            {"test": "two-proportions", "p1": rng.uniform(0.42, 0.6), "p2": 0.3},
            {"test": "log-rank", "survival1": rng.uniform(0.58, 0.75), "survival2": 0.5},
        ):
            shares.append(explained_share(keys | loss | {"power": rng.choice([0.8, 0.9])}))
    assert 0 < np.mean(shares) <= 0.12


def test_a_folder_leads_with_what_is_underpowered_and_can_fail_on_it(cli, write):
    write("all/a.yaml", f"{TRIAL_YAML}stated_n_total: 300")
    assert cli("audit", "all").exit_code == 1
    assert cli("audit", "all", "--fail-on", "underpowered").exit_code == 0
    write("all/b.yaml", f"{TRIAL_YAML}stated_n_total: 60")
    run = cli("audit", "all", "--fail-on", "underpowered")
    assert run.exit_code == 1
    assert run.stderr.startswith("1 underpowered, 1 sufficient.\nUnderpowered: b (all/b.yaml:1)")
