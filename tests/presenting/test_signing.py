"""Statements that a statistician could not sign if they were a little off."""

import re

import numpy as np
import pytest
from support import TRIAL

import designkit as dk

EQUIVALENT = TRIAL | {"delta": 0, "margin": 4, "alternative": "equivalence", "design": "multi-arm"}
LOOK = {"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": 0.7, "events": 350}
LOOK |= {"events_interim": 175, "hazard_ratio_interim": 1.35}


@pytest.mark.parametrize("arms", [3, 5])
def test_equivalence_in_several_arms_gives_its_level_at_opposite_limits(arms):
    result = dk.solve(**EQUIVALENT, arms=arms)
    means = np.random.default_rng(0).standard_normal((400_000, arms))
    inward = (means[:, 1:] - means[:, :1]) / np.sqrt(2) * (-1) ** np.arange(arms - 1)
    critical = np.quantile(inward[:, 0], 1 - result.outputs["alpha_each"])
    stated = float(re.search(r"about (0\.\d+)", result.warnings[0])[1])
    assert stated == pytest.approx(np.mean((inward > critical).any(axis=1)), abs=0.001)
    assert "multiplicity: bonferroni" in result.warnings[0]
    assert not dk.solve(**EQUIVALENT, arms=arms, multiplicity="bonferroni").warnings


def test_the_expected_size_of_several_arms_is_a_lower_limit():
    looks = TRIAL | {"design": "group-sequential", "looks": 2}
    assert "is at least" not in dk.paragraph(looks)
    text = dk.paragraph(looks | {"design": "multi-arm + group-sequential", "arms": 4})
    assert "the expected number of participants analysed is at least" in text
    assert "Each comparison stops by itself" in text


def test_a_stop_at_a_margin_is_for_non_inferiority():
    margin = {"delta": 0, "alternative": "non-inferiority", "better": "higher", "margin": 4}
    text = dk.paragraph(TRIAL | margin | {"design": "group-sequential", "looks": 2})
    assert "stops for non-inferiority" in text
    assert "efficacy" not in text


@pytest.mark.parametrize("design", [{}, {"design": "group-sequential", "looks": 2}])
def test_a_report_of_a_look_parts_harm_from_benefit(design, tmp_path):
    dk.report(LOOK | design, tmp_path / "r.md", simulate=False)
    text = (tmp_path / "r.md").read_text("utf-8")
    assert "point to harm" in text
    assert re.search(r"The current trend \| (8\d\.\d%) \| under 0.1% \| \1", text)


def test_a_claimed_power_that_fails_is_said_to():
    stated = TRIAL | {"stated_n_total": 246}
    assert "does not give" in dk.paragraph(stated | {"stated_power": 0.99})
    assert "does not give" not in dk.paragraph(stated | {"stated_power": 0.9})


def test_a_side_of_benefit_that_names_harm_is_not_called_unused():
    result = dk.solve(**TRIAL, alternative="one-sided", better="lower")
    assert result.warning_kinds == ["check"]
