"""A sensitivity or a specificity that is tested against a goal, with the number to screen."""

import pytest

import designkit as dk

GOAL = {"test": "proportion", "p": 0.9, "p0": 0.8, "prevalence": 0.2}


# (1.96 * 0.4 + 0.8416 * 0.3)^2 / 0.1^2 is 107.4, so 108 are analysed, and 120 allow for dropout.
@pytest.mark.parametrize(
    ("keys", "screened"),
    [
        ({"accuracy": "sensitivity"}, 540),
        ({"accuracy": "specificity"}, 135),
        ({"accuracy": "specificity", "dropout": 0.1}, 150),
    ],
)
def test_the_number_to_screen_finds_those_who_are_analysed(keys, screened):
    outputs = dk.solve(**GOAL, **keys, power=0.8).outputs
    assert (outputs["n"], outputs["n_screened"]) == (108, screened)
    given = dk.solve(**GOAL, **keys, n_screened=screened).outputs
    assert given["power"] == pytest.approx(outputs["power"])


def test_a_further_outcome_counts_the_same_subjects():
    keys = {"design": "several-outcomes", "second": "proportion", "second_p": 0.9, "second_p0": 0.8}
    assert dk.solve(**GOAL, **keys, power=0.8).outputs["n_screened"] > 540
    for key, value in (("second_prevalence", 0.3), ("second_accuracy", "specificity")):
        (result,) = dk.run(GOAL | keys | {"power": 0.8, "accuracy": "sensitivity", key: value})
        assert [fault.key for fault in result.error.faults.values()] == [key]


def test_a_two_stage_design_screens_for_its_largest_size():
    keys = {"p": 0.3, "p0": 0.1, "alternative": "greater", "power": 0.8, "design": "two-stage"}
    outputs = dk.solve(**GOAL | keys).outputs
    assert outputs["n_screened"] == 5 * outputs["n"]
