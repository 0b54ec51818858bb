"""Looks as protocols write them: at chosen looks, and with their own spending or levels."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from support import outputs

import designkit as dk

LOOKS = {"alternative": "greater", "alpha": 0.025, "design": "group-sequential"}
DESIGN = {"test": "two-sample", "method": "z", "delta": 4, "sd": 10, "power": 0.9, **LOOKS}
THREE = {"timing": [0.3, 0.67, 1]}
AT_A_LOOK = {"test": "conditional-power", "endpoint": "z-mean", "sd": 1, "n": 100, **LOOKS}
END = {"look": "final", "earlier_looks": [30, 67], "n_interim": 100}


def refused_key(*shared, **keys):
    """Return the key that is blamed for a scenario that must be refused."""
    with pytest.raises(dk.InvalidInputError) as raised:
        outputs(*shared, **keys)
    return str(raised.value).partition(": ")[0]


def below(upper, sizes):
    """Return the probability under the null that z is below each bound in turn."""
    sizes = np.array(sizes, dtype=float)
    correlation = np.sqrt(np.minimum.outer(sizes, sizes) / np.maximum.outer(sizes, sizes))
    return multivariate_normal(cov=correlation, seed=1).cdf(upper)


@pytest.mark.parametrize(
    ("binding", "efficacy", "futility", "inflation"),
    [
        (False, [2.96258803, 2.35901771, 2.01408368], [-1.436854948, 0.276536655], 1.03956805),
        (True, [2.96258803, 2.35867072, 2.00026283], [-1.443190187, 0.267577296], 1.03161255),
    ],
)
def test_a_skipped_look_spends_nothing(binding, efficacy, futility, inflation):
    """rpact 3.3.4, with the same spending given as numbers."""
    chosen = {"efficacy_looks": [2, 3, 4], "futility_looks": [1, 2]}
    found = outputs(DESIGN, chosen, looks=4, futility="ld-obrien-fleming", binding=binding)
    assert found["z_efficacy"][0] is None
    assert found["z_efficacy"][1:] == pytest.approx(efficacy, abs=1e-4)
    assert found["z_futility"][:2] == pytest.approx(futility, abs=1e-4)
    assert found["z_futility"][2] is None
    assert found["inflation"] == pytest.approx(inflation, abs=1e-4)


@pytest.mark.parametrize("family", ["pocock", "obrien-fleming", "haybittle-peto"])
def test_a_classical_rule_at_chosen_looks_is_that_rule_without_the_others(family):
    chosen = outputs(DESIGN, THREE, efficacy=family, efficacy_looks=[2, 3])
    fewer = outputs(DESIGN, timing=[0.67, 1], efficacy=family)
    assert chosen["z_efficacy"][1:] == pytest.approx(fewer["z_efficacy"], abs=1e-6)


def test_own_spending_is_over_both_tails():
    """rpact 3.3.4."""
    sides = {"alternative": "two-sided", "alpha": 0.05}
    found = outputs(DESIGN, THREE, sides, alpha_spending=[0.002, 0.02, 0.05])
    assert found["z_efficacy"] == pytest.approx([3.09023231, 2.34751879, 2.03925406], abs=1e-5)


def test_own_spending_keeps_its_amounts_off_plan():
    """rpact 3.3.4, at the fractions 0.35, 0.6 and 1."""
    seen = {"earlier_looks": [35], "n_interim": 60, "z_interim": 2.35}
    found = outputs(AT_A_LOOK, THREE, seen, alpha_spending=[0.001, 0.01, 0.025])
    assert found["z_efficacy"] == pytest.approx([3.09023231, 2.34037862, 2.05463728], abs=1e-5)
    assert found["decision"] == "stop-efficacy"


def test_own_levels_stand_off_plan_and_give_their_actual_alpha():
    levels, seen = [0.001, 0.005, 0.025], {"earlier_looks": [35, 60], "n_interim": 104}
    found = outputs(AT_A_LOOK, THREE, END, seen, efficacy_p=levels, z_interim=1)
    assert found["p_efficacy"] == pytest.approx(levels)
    level = 1 - below(norm.isf(levels), [35, 60, 104])
    assert found["actual_alpha"] == pytest.approx(level, abs=3e-5)


def test_no_stop_is_made_at_a_look_that_does_not_allow_it():
    rules = {"efficacy_looks": [2, 3], "futility_z": [0], "futility_looks": [1]}
    assert outputs(AT_A_LOOK, THREE, rules, n_interim=32, z_interim=6)["decision"] == "continue"
    second = {"earlier_looks": [32], "n_interim": 70}
    assert outputs(AT_A_LOOK, THREE, rules, second, z_interim=-1)["decision"] == "continue"


@pytest.mark.parametrize("last", [0.015, 0.025])
@pytest.mark.parametrize("z", [1.9, 1.97, 2.1, 2.2])
def test_decision_p_value_and_interval_agree_under_own_levels(last, z):
    found = outputs(AT_A_LOOK, THREE, END, efficacy_p=[0.001, 0.005, last], z_interim=z)
    level = found["actual_alpha"] if "effect_confidence" in found else 0.025
    rejects = z >= norm.isf(last)
    assert (found["decision"] == "reject") == rejects
    assert (found["p_adjusted"] <= level) == (found["effect_lower"] > 0) == rejects


def test_a_binding_stop_for_futility_has_adjusted_inference():
    seen = {"earlier_looks": [30], "n_interim": 67, "z_interim": 0.3, "futility_z": [0, 0.5]}
    found = outputs(AT_A_LOOK, THREE, seen, binding=True)
    high, sizes = found["z_efficacy"][0], np.array([30, 67])

    def more_extreme(mean):
        shift = mean * np.sqrt(sizes)
        lower = below([high, 0.3] - shift, sizes) - below([0, 0.3] - shift, sizes)
        return norm.sf(0 - shift[0]) - lower

    assert found["decision"] == "stop-futility"
    assert found["p_adjusted"] == pytest.approx(more_extreme(0), abs=1e-5)
    limits = [found[f"effect_{name}"] for name in ("lower", "adjusted", "upper")]
    assert [*map(more_extreme, limits)] == pytest.approx([0.025, 0.5, 0.975], abs=1e-5)
    assert "p_adjusted" not in outputs(AT_A_LOOK, THREE, seen)


def test_audit_fails_levels_that_exceed_alpha():
    stated = {"efficacy_p": [0.001, 0.005, 0.025], "stated_n_total": 270}
    assert dk.audit(DESIGN | THREE | stated)[0].outputs["adequacy"] == "exceeds-alpha"


@pytest.mark.parametrize("rule", [{"efficacy_p": [0.01, 0.03]}, {"alpha_spending": [0.01, 0.05]}])
def test_assurance_reads_the_levels_as_two_sided(rule):
    study = {
        "test": "z-mean",
        "delta": {"prior": "normal", "mean": 0.3, "sd": 0.001},
        "sd": 1,
        "n": 60,
        "looks": 2,
    }
    found = dk.verify(study | rule | {"design": "group-sequential"}, runs=4000)[0].outputs
    assert found["assurance"] == pytest.approx(found["power"], abs=1e-3)
    assert found["simulated_assurance"] == pytest.approx(found["power"], abs=0.03)


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"efficacy_looks": [2, 4]}, "efficacy_looks"),
        ({"efficacy_looks": [3, 2]}, "efficacy_looks"),
        ({"efficacy_looks": [3]}, "efficacy_looks"),
        ({"futility_looks": [1]}, "futility_looks"),
        ({"futility_looks": [3], "futility_cp": 0.2}, "futility_looks"),
        ({"futility_looks": [1], "futility_z": [0, 1]}, "futility_z"),
        ({"alpha_spending": [0.01, 0.025]}, "alpha_spending"),
        ({"alpha_spending": [0.01, 0.005, 0.025]}, "alpha_spending"),
        ({"alpha_spending": [0.001, 0.01, 0.05]}, "alpha_spending"),
        ({"alpha_spending": [0.001, 0.025, 0.025]}, "alpha_spending"),
        ({"alpha_spending": [0.001, 0.01, 0.025], "efficacy_looks": [2, 3]}, "alpha_spending"),
        ({"alpha_spending": [0.001, 0.01, 0.025], "efficacy": "pocock"}, "alpha_spending"),
        ({"efficacy_p": [0.001]}, "efficacy_p"),
        ({"efficacy_p": [0.02, 0.02]}, "efficacy_p"),
    ],
)
def test_a_faulty_list_is_refused(keys, key):
    assert refused_key(DESIGN, THREE, keys) == key


NUMBERED = {
    "test": "conditional-power",
    "endpoint": "log-rank",
    "alternative": "less",
    "alpha": 0.025,
}
NUMBERED |= {"events": 300, "design": "group-sequential", "looks": 3, "efficacy": "ld-pocock"}
NUMBERED |= {"efficacy_looks": [2, 3], "z_interim": -2}
ONE_ARM = {"median": 24, "median0": 17, "accrual_time": 24, "follow_up": 24, "looks": 3}
ONE_ARM |= {"alternative": "greater", "alpha": 0.025, "design": "group-sequential", "n": 108}


def test_a_look_never_takes_the_rule_of_another():
    last = NUMBERED | {"look": "final", "events_interim": 300}
    assert refused_key(last, earlier_looks=[200]) == "earlier_looks"
    found = dk.solve(**last, earlier_looks=[100, 200]).outputs
    assert found["z_boundary"] == pytest.approx(2.246, abs=1e-3)  # rpact
    assert refused_key(NUMBERED, earlier_looks=[100], events_interim=110) == "look"


def test_those_who_have_entered_are_not_taken_for_information():
    keys = ONE_ARM | {"test": "conditional-power", "endpoint": "one-arm-survival", "z_interim": 2.3}
    for look in (None, 1):
        assert refused_key(keys, n_interim=93, look=look) == "look"
    assert dk.solve(**keys, n_interim=36, look=1).outputs["decision"] == "continue"


def test_a_very_strong_effect_keeps_its_power_under_looks():
    assert (
        dk.solve(**ONE_ARM | {"test": "one-arm-survival", "median": 20_000}).outputs["power"] > 0.99
    )
