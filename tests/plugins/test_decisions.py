"""Stopping rules, and the decision at a look."""

import numpy as np
import pytest
from scipy import stats
from support import DEEP, outputs

import designkit as dk

LOOK = {"test": "conditional-power", "design": "group-sequential", "looks": 3}
ONE_SIDED = {"alternative": "greater", "alpha": 0.025}
ENDPOINTS = [
    ({"endpoint": "z-mean", "sd": 2}, "n", "delta", 0),
    ({"endpoint": "two-sample", "sd": 2}, "n_total", "delta", 0),
    ({"endpoint": "log-rank"}, "events", "hazard_ratio", 1),
    ({"endpoint": "rates", "rate2": 1}, "n_total", "rate_ratio", 1),
    ({"endpoint": "two-proportions", "p2": 0.4}, "n_total", "odds_ratio", 1),
]


def drawn_looks(count):
    """Yield random interim analyses, each with the null value of its effect."""
    rng = np.random.default_rng(3)
    for _ in range(count):
        keys, size, effect, null = ENDPOINTS[rng.integers(len(ENDPOINTS))]
        look, side = int(rng.integers(1, 4)), rng.choice([-1, 1])
        alternative = rng.choice(["two-sided", "greater" if side > 0 else "less"])
        keys = LOOK | keys | {"alternative": str(alternative), "alpha": 0.05, size: 600}
        keys["efficacy"] = str(rng.choice(["ld-obrien-fleming", "pocock", "ld-pocock", "none"]))
        if keys["efficacy"] == "none" or rng.random() < 0.4:
            keys |= {"futility_z": [0, 0.5], "binding": bool(rng.integers(2))}
        seen = 200 * look + 2 * int(rng.integers(-15, 15))
        keys |= {f"{size}_interim": seen, "look": "final" if look == 3 else look}
        distance = side * rng.normal(2, 1) / np.sqrt(seen) * (2 if null else 3)
        keys[f"{effect}_interim"] = np.exp(distance) if null else distance
        yield keys | {effect: np.exp(0.3 * side) if null else 0.3 * side}, null


def test_decision_p_value_and_intervals_never_contradict_one_another():
    decisions, repeated = set(), set()
    for keys, null in drawn_looks(150 if DEEP else 75):
        found = outputs(keys)
        decisions.add(decision := found["decision"])
        rejects, signs = decision in ("stop-efficacy", "reject"), [1, -1]
        signs = {"greater": [1], "less": [-1]}.get(keys["alternative"], signs)

        def excludes(name, found=found, null=null, signs=signs):
            ends = {1: found.get(f"{name}_lower"), -1: found.get(f"{name}_upper")}
            return any(ends[x] is not None and x * (ends[x] - null) >= 0 for x in signs)

        if found["z_observed"] > 0:
            repeated.add(rejects)
            assert excludes("repeated") == rejects, keys
            assert (found.get("p_repeated", 1) <= 0.05) == rejects, keys
        assert ("p_adjusted" in found) == (rejects or decision == "accept"), keys
        if "p_adjusted" in found:
            assert (found["p_adjusted"] <= 0.05) == rejects == excludes("effect"), keys
            assert found["effect_lower"] < found["effect_adjusted"] < found["effect_upper"], keys
    assert decisions == {"continue", "stop-efficacy", "stop-futility", "reject", "accept"}
    assert repeated == {True, False}


def test_the_adjusted_p_value_against_simulated_paths():
    keys = LOOK | {"sd": 1, "n": 300, "n_interim": 200, "z_interim": 2.4, "efficacy": "pocock"}
    found = outputs(keys, alternative="greater", alpha=0.025)
    steps = np.random.default_rng(0).normal(size=(2, 2_000_000))
    first, second = steps[0], steps.sum(axis=0) / np.sqrt(2)
    share = np.mean((first >= 2.289) | (second >= 2.4))  # Pocock's constant for three looks
    assert found["p_adjusted"] == pytest.approx(share, abs=3e-4)


def test_futility_alone_tests_at_the_end():
    keys = {"test": "z-mean", "effect_size": 0.2, "n": 200, "alternative": "greater", "looks": 2}
    found = outputs(keys, design="group-sequential", efficacy="none", futility_z=[0.5])
    both = stats.multivariate_normal([-2, -2 * 2**0.5], [[1, 0.5**0.5], [0.5**0.5, 1]], seed=0)
    assert found["power"] == pytest.approx(both.cdf([-0.5, -1.644854]), abs=1e-4)


def test_futility_by_conditional_power_is_where_the_trend_gives_it():
    keys = {"test": "z-mean", "effect_size": 0.2, "power": 0.9, "alternative": "greater"}
    found = outputs(keys, design="group-sequential", timing=[0.4, 1], futility_cp=0.2)
    z, last = found["z_futility"][0], found["z_efficacy"][-1]
    assert stats.norm.cdf((z / 0.4**0.5 - last) / 0.6**0.5) == pytest.approx(0.2)


def test_the_report_of_an_interim_gives_the_data_and_then_the_decision():
    keys = LOOK | {"endpoint": "log-rank", "hazard_ratio": 0.7, "events": 300}
    text = dk.paragraph(keys | {"events_interim": 205, "hazard_ratio_interim": 0.6})
    assert text.startswith("At the second of three analyses")
    assert "stopping for efficacy" in text.split(". ")[1]


@pytest.mark.parametrize(
    ("efficacy", "expected"),
    [  # rpact 3.3.4: getRepeatedPValues
        ("pocock", (0.1310995, 0.0392685, 0.0110646)),
        ("obrien-fleming", (0.2492900, 0.0494403, 0.0049248)),
        ("ld-pocock", (0.1475313, 0.0395393, 0.0116978)),
        ("ld-obrien-fleming", (0.2899355, 0.0537147, 0.0048447)),
    ],
)
def test_repeated_p_values_are_rpacts(efficacy, expected):
    keys = LOOK | ONE_SIDED | {"endpoint": "log-rank", "events": 300, "efficacy": efficacy}
    looks = zip((1, 2, "final"), (100, 200, 300), (1.5, 2.1, 2.6), strict=True)
    found = [outputs(keys, look=k, events_interim=n, z_interim=z) for k, n, z in looks]
    assert [each["p_repeated"] for each in found] == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize("keys", [{"z_interim": -0.2}, {"efficacy": "haybittle-peto"}])
def test_there_is_no_repeated_p_value_where_no_alpha_would_stop(keys):
    assert "p_repeated" not in outputs(LOOK, ONE_SIDED, {"z_interim": 2}, keys, n=90, n_interim=30)


RESIZED = LOOK | ONE_SIDED | {"endpoint": "log-rank", "events_planned": 300, "events": 600}


def test_the_inverse_normal_test_is_rpacts():
    """rpact 3.3.4: getAnalysisResults of getDesignInverseNormal(kMax = 3), of type asOF."""
    second = RESIZED | {"earlier_looks": [100], "earlier_z": [1], "events_interim": 350}
    found = outputs(second, z_interim=1.6, hazard_ratio=1.2)
    names = ("z_observed", "p_repeated", "repeated_lower", "repeated_upper")
    expected = [1.5985492, 0.1204584, 0.9048069, 1.5688983, 0.5987098]
    assert [found[name] for name in (*names, "power")] == pytest.approx(expected, abs=1e-5)
    last = RESIZED | {"earlier_looks": [100, 350], "earlier_z": [1, 1.6], "look": "final"}
    found = outputs(last, events_interim=600, z_interim=2.3)
    expected = [2.2693844, 0.0123120, 1.0232650, 1.4258179, 0.0145240]
    assert [found[name] for name in (*names, "p_adjusted")] == pytest.approx(expected, abs=1e-5)
    assert found["decision"] == "reject"
    assert not {"effect_adjusted", "effect_lower"} & found.keys()


def test_the_weighted_decision_keeps_alpha_where_the_pooled_z_does_not():
    """The second stage is tiny after a high z, and large otherwise, which exploits pooling."""
    first, second = np.random.default_rng(8).normal(size=(2, 2_000_000))
    first = np.round(first * 5) / 5
    keys = RESIZED | {"looks": 2, "look": "final", "earlier_looks": [150], "efficacy": "none"}
    weighted = pooled = 0
    for z in np.unique(first[np.abs(first) < 4]):
        size = 152 if z > 2.1 else 3000
        together = (z * np.sqrt(150) + second[first == z] * np.sqrt(size - 150)) / np.sqrt(size)
        found = outputs(keys, earlier_z=[z], events_interim=size, z_interim=np.array([0.0, 1.0]))
        at_zero, at_one = found["z_observed"]  # it is linear in the pooled z
        weighted += np.sum(at_zero + (at_one - at_zero) * together >= found["z_boundary"][0])
        pooled += np.sum(together > 1.959964)
    assert weighted / first.size == pytest.approx(0.025, abs=5e-4)
    assert pooled / first.size > 0.035


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"earlier_looks": [100, 350]}, "look"),
        ({"earlier_looks": [100, 350], "earlier_z": [1]}, "earlier_z"),
        ({"earlier_looks": [100], "earlier_z": [1]}, "earlier_looks"),
        ({"earlier_looks": [100, 700], "earlier_z": [1, 1]}, "earlier_looks"),
    ],
)
def test_a_weighted_final_look_needs_each_stage(keys, key):
    with pytest.raises(dk.InvalidInputError, match=f"^{key}: "):
        outputs(RESIZED, keys, look="final", events_interim=600, z_interim=2)


def test_a_second_reestimation_leaves_the_last_stage_its_planned_size():
    keys = RESIZED | {"earlier_looks": [100], "earlier_z": [1], "events_interim": 350}
    assert outputs(keys, z_interim=2.4, events=None, power=0.3)["events"] == 450


CROSSING = {"test": "log-rank", "hazard_ratios": [2, 0.5], "hazard_breaks": [4], "median2": 12}
CROSSING |= {"accrual_time": 12, "design": "group-sequential", "looks": 3}


def test_a_stop_for_harm_is_not_power():
    result = dk.solve(**CROSSING, n_total=1150, events=874)
    found = result.outputs
    assert found["power"] == pytest.approx(0.439, abs=0.025)  # a simulation of the subjects
    assert found["power"] == pytest.approx(sum(found["stop_efficacy_h1"]))
    early = np.add(found["stop_efficacy_h1"], found["stop_harm_h1"])[:2]
    assert found["expected_n_h1"] == pytest.approx(
        [*early, 1 - sum(early)] @ np.array(found["n_at_look"])
    )
    (harm,) = (notice for notice in result.notices if "harm" in notice.figures)
    assert harm.kind == "note"
    assert harm.figures["harm"] == pytest.approx(sum(found["stop_harm_h1"]))
    (checked,) = dk.verify(CROSSING | {"n_total": 1150, "events": 874}, runs=150)
    assert checked.outputs["verdict"] == "agrees"


def test_one_look_is_a_likely_slip():
    keys = {"test": "z-mean", "effect_size": 0.3, "power": 0.9, "design": "group-sequential"}
    assert dk.solve(**keys, looks=1).warning_kinds == ["check"]
    assert dk.solve(**keys, timing=[1]).warning_kinds == ["check"]


@pytest.mark.parametrize(("endpoint", "key"), [("rank-sum", "p_superior"), ("roc", "auc")])
def test_a_standard_error_that_no_ranks_can_give_is_refused(endpoint, key):
    """With 50 in each group, DeLong's standard error is at most 0.044 at 0.95, and 0.081 at 0.8."""
    keys = {"test": "conditional-power", "endpoint": endpoint, key: 0.7, "se_interim": 0.06}
    keys |= {"n_per_group_interim": 50, "n_per_group": 200, f"{key}_interim": [0.8, 0.95]}
    possible, impossible = dk.run(keys)
    assert not possible.error
    assert [each.key for each in impossible.error.faults.values()] == ["se_interim"]
