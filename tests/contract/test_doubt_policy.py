"""The policy doubts a figure just beyond each documented limit, and not just within it."""

import attrs
import numpy as np
import pytest

import designkit as dk
from designkit import Notice

SIDES = np.array([-1e-4, 1e-4])  # within a limit, and beyond it


def notice_at_alpha_05(build):
    """Return the notice that a plugin builds from the trial of a solved scenario."""
    built = []

    @dk.register_test
    @attrs.frozen
    class Doubting:
        name = "doubting"
        shift = dk.number("shift", null=0, example=0.5)

        def power(self, trial):
            return trial.normal_power(self.shift, trial.n**-0.5)

        def warnings(self, trial):
            built.append(build(trial))
            return []

    dk.solve(test="doubting", shift=0.5, n=30, alpha=0.05)
    return built[0]


@pytest.mark.parametrize(
    ("build", "names"),
    [
        (lambda t: Notice.about_power(t, 0.818 + SIDES, 0.8, "Why."), "claimed better"),
        (
            lambda t: Notice.about_power(t, 0.8, 0.85 + SIDES, "Why.", error="either"),
            "claimed better",
        ),
        (lambda t: Notice.about_conditional_power(0.5, 0.515 + SIDES, "This"), "claimed better"),
        (
            lambda t: Notice.about_conditional_power(0.52 + SIDES, 0.5, "This", exact=True),
            "claimed better",
        ),
        (lambda t: Notice.about_level(t, 0.06 + SIDES, "Why."), "alpha level"),
        (lambda t: Notice.about_level(t, 0.05 + SIDES, "Why.", accuracy="exact"), "alpha level"),
        (lambda t: Notice.about_width(1.05 + SIDES, "Why."), "widening gap way"),
        (lambda t: Notice.about_width(1 / (1.15 + SIDES), "Why."), "widening gap way"),
        (lambda t: Notice.about_coverage(t, 0.932 - SIDES, "Why."), "confidence coverage"),
        (lambda t: Notice.about_count(5 - SIDES, "cell", "Why."), "count minimum"),
    ],
)
def test_each_limit_and_the_names_of_the_figures(build, names):
    notice = notice_at_alpha_05(build)
    assert notice.kind == "doubt"
    assert notice.where.tolist() == [False, True]
    assert set(notice.values) == set(names.split())


@pytest.mark.parametrize(
    ("error", "doubted"),
    [("overstated", [True, False]), ("understated", [False, True]), ("either", [True, True])],
)
def test_power_is_doubted_in_the_direction_that_is_asked(error, doubted):
    notice = Notice.about_power(None, 0.8, np.array([0.7, 0.9]), "Why.", error=error)
    assert notice.where.tolist() == doubted


def test_options_narrow_the_doubt_and_add_to_its_sentence():
    notice = Notice.about_power(
        None,
        0.8,
        np.array([0.6, 0.7]),
        "There are {sites} sites.",
        where=np.array([False, True]),
        values={"sites": 4},
        remedy="Add sites.",
    )
    assert notice.where.tolist() == [False, True]
    assert notice.for_row(1) == (
        "There are 4 sites. Power is about 0.70, where the formula gives 0.80. Add sites."
    )


def test_bounds_ask_for_the_sharper_formula_only_if_they_leave_room_for_a_doubt():
    lowest, highest = np.array([0.79, 0.78, 0.79]), np.array([0.83, 0.83, 0.84])
    notice = Notice.about_power_bounds(0.8, lowest, highest, {"method": "exact"})
    assert notice.where.tolist() == [False, True, True]
    assert notice.sharper == {"method": "exact"}


@pytest.mark.parametrize(("r", "is_doubted"), [(5, False), (3, True)])
def test_a_two_stage_rule_is_doubted_if_its_level_exceeds_alpha(r, is_doubted):
    # Simon's (1989) optimal design for 0.1 against 0.3 at a level of 0.05 is 1/10, 5/29.
    keys = {"test": "proportion", "design": "two-stage", "p": 0.3, "p0": 0.1, "n": 29}
    result = dk.solve(**keys, alternative="greater", r_stage1=1, n_stage1=10, r=r)
    assert ("doubt" in result.warning_kinds) == is_doubted
