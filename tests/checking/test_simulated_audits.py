"""An audit of a study that is sized by simulation."""

import pytest
from support import TRIAL

import designkit as dk

SIMULATED = TRIAL | {"power_by": "simulation"}
CLUSTERS = {"test": "two-proportions", "p1": 0.3, "p2": 0.5, "power": 0.9, "design": "cluster"}
CLUSTERS |= {"icc": 0.03, "cluster_size": 50, "power_by": "simulation"}


def audited(keys, **stated):
    (result,) = dk.audit(keys | {f"stated_{key}": value for key, value in stated.items()})
    return result.outputs


@pytest.mark.parametrize("seed", range(8))
def test_its_own_answer_is_reproduced_and_sufficient(seed):
    keys = SIMULATED | {"delta": 2, "seed": seed, "runs": 2000}
    sized = dk.solve(**keys).outputs
    found = audited(keys, n_total=sized["n_total"])
    assert (found["verdict"], found["adequacy"]) == ("reproduced", "sufficient")
    assert found["power_at_stated"] == sized["power"]
    assert audited(keys, n_per_group=sized["n1"] + 1)["adequacy"] == "sufficient"


def test_the_formulas_size_is_recognised_and_judged_by_the_simulation():
    found = audited(CLUSTERS | {"power": 0.92}, clusters_per_group=7)
    assert "the formula" in found["reproduced_by"].split("; or ")
    assert found["adequacy"] == "underpowered"
    assert found["power_at_stated"] == pytest.approx(0.89, abs=0.015)


def test_another_seed_explains_only_a_size_within_the_error():
    keys = SIMULATED | {"delta": 1}
    size = dk.solve(**keys).outputs["n1"]
    assert "another seed" in audited(keys, n_per_group=size + 13)["reproduced_by"]
    assert audited(keys, n_per_group=size - 311)["verdict"] == "not-reproduced"
