"""Effects and sizes in the forms in which protocols give them."""

import math

import pytest
from scipy import stats
from support import outputs, power, warnings_of_kind

import designkit

PAIRS = {"test": "mcnemar", "p1": 0.12, "p2": 0.06, "discordant": 0.1}
H = {"test": "two-proportions", "effect_size": 0.3}
RATIO = {"test": "bioequivalence", "cv": 0.25, "gmr": 0.95, "n_total": 36}


def refusal(*shared, **keys):
    with pytest.raises(designkit.InvalidInputError) as caught:
        outputs(*shared, **keys)
    return str(caught.value)


def run(tmp_path, text):
    (tmp_path / "spec.yaml").write_text(text)
    return [result.outputs for result in designkit.run(tmp_path / "spec.yaml")]


def test_only_a_term_within_subjects_has_one_group_by_default():
    keys = {"test": "repeated-anova", "effect_size": 0.338, "visits": 6, "visit_correlation": 0.5}
    expected = stats.ncf.sf(stats.f.isf(0.05, 5, 65), 5, 65, 0.338**2 * 14 * 6 / 0.5)
    assert power(keys, term="within", n_total=14) == pytest.approx(expected)
    assert "groups" in refusal(keys, n_total=14)


@pytest.mark.parametrize(("alternative", "margin"), [("greater", 0.8), ("less", 1.1)])
def test_one_sided_bioequivalence_is_a_noncentral_t(alternative, margin):
    shift = abs(math.log(0.95 / margin)) / math.sqrt(2 * math.log(1 + 0.25**2) / 36)
    expected = stats.nct.sf(stats.t.isf(0.05, 34), 34, shift)
    assert power(RATIO, alternative=alternative, margin=margin) == pytest.approx(expected)
    assert "margin" in refusal(RATIO, alternative=alternative)


def test_an_inherited_better_leaves_the_solved_ratio_of_bioequivalence():
    scenario = {"test": "bioequivalence", "cv": 0.3, "n_total": 60, "power": 0.8}
    other = {"test": "two-sample", "effect_size": 0.5, "power": 0.8}
    first, _ = designkit.run({"better": "higher", "scenarios": [scenario, other]})
    assert first.outputs["gmr"] == pytest.approx(0.9154948)  # as release 0.3.0 gives


def test_two_proportions_without_an_effect_asks_for_the_proportions():
    with pytest.raises(designkit.InvalidInputError, match="p1 and p2"):
        designkit.solve(test="two-proportions", power=0.8)


def test_sides_never_turns_bioequivalence_into_one_test(tmp_path):
    assert "sides" in refusal(RATIO, sides=1, margin=0.8)
    for sides in (1, 2):
        text = f"sides: {sides}\nscenarios:\n- {RATIO}\n- {H | {'n_total': 100}}\n"
        assert run(tmp_path, text)[0]["power"] == power(RATIO)


def test_a_one_sided_margin_written_as_a_loss_is_questioned():
    keys = RATIO | {"alternative": "non-inferiority", "better": "higher"}
    assert warnings_of_kind(designkit.solve(**keys, margin="20%"), "check")
    assert not designkit.solve(**keys, margin=0.8).warnings


@pytest.mark.parametrize("method", ["normal", "exact"])
def test_marginal_proportions_give_the_discordant_cells(method):
    keys = {"test": "mcnemar", "n": 200, "method": method}
    assert power(PAIRS, keys) == pytest.approx(power(keys, p10=0.08, p01=0.02))
    assert power(PAIRS, keys, discordant=0.06) == pytest.approx(power(keys, p10=0.06, p01=0))


@pytest.mark.parametrize(
    "change",
    [{"discordant": x} for x in (None, 0.05, 0.19)] + [{"p1": 0.98, "p2": 0.95}],
)
def test_marginal_proportions_need_a_possible_discordant_share(change):
    message = refusal(PAIRS, change, power=0.8)
    assert "discordant" in message
    assert "two-proportions" not in message


@pytest.mark.parametrize("known", [{}, {"p2": 0.1}, {"p1": 0.7}])
def test_cohens_h_has_the_same_power_at_any_proportion(known):
    shift, z = 0.3 / math.sqrt(1 / 200 + 1 / 100), stats.norm.isf(0.025)
    found = outputs(H, known, n1=200, n2=100)
    assert found["power"] == pytest.approx(stats.norm.cdf([shift - z, -shift - z]).sum())
    assert ("risk_ratio" in found) == bool(known)
    if known:
        p1, p2 = ((known | found)[key] for key in ("p1", "p2"))
        assert 2 * (math.asin(p1**0.5) - math.asin(p2**0.5)) == pytest.approx(0.3)


def test_boundaries_of_cohens_h_are_on_its_scale():
    found = outputs(H, n_per_group=100, design="group-sequential", looks=2)
    assert found["effect_efficacy"][-1] == pytest.approx(found["z_efficacy"][-1] / math.sqrt(50))


@pytest.mark.parametrize(
    "change",
    [{"method": "pooled"}, {"scale": "ratio"}, {"design": "non-adherence", "non_adherence": 0.1}],
)
def test_cohens_h_alone_refuses_what_needs_a_proportion(change):
    assert "p2" in refusal(H, change, power=0.8)
    assert power(H, change, p2=0.2, n_total=300) > 0.5


def test_an_effect_size_for_means_is_not_inherited_as_cohens_h(tmp_path):
    text = (
        "effect_size: 0.5\npower: 0.8\nscenarios:\n- {test: two-sample}\n"
        "- {test: two-proportions, p2: 0.3, n_per_group: 163}\n"
    )
    assert run(tmp_path, text)[1]["p1"] == pytest.approx(0.45, abs=1e-3)


@pytest.mark.parametrize("assume", ["planned", "predictive"])
def test_a_look_with_a_difference_beside_p1_is_simulated(assume):
    keys = {"test": "conditional-power", "endpoint": "two-proportions", "p1": 0.52, "delta": 0.2}
    look = {"n_per_group_interim": 50, "n_per_group": 130, "z_interim": 1.2, "se_interim": 0.098}
    (result,) = designkit.verify(keys | look | {"assume": assume}, runs=4000)
    assert result.outputs["simulated_power"] == pytest.approx(result.outputs["power"], abs=0.03)


def test_a_changed_allocation_at_a_look_is_doubted_without_a_better_figure():
    """The curve of the variance is that of one allocation, so its 0.717 is not offered."""
    keys = {"test": "conditional-power", "endpoint": "roc", "auc": 0.668, "auc0": 0.4862}
    look = {"n_per_group_interim": 50, "z_interim": -1.9395384, "n2": 214, "ratio": 0.5}
    result = designkit.solve(
        **keys, **look, alpha=0.025, alternative="greater", method="hanley-mcneil"
    )
    assert warnings_of_kind(result, "doubt")
    assert "0.717" not in warnings_of_kind(result, "doubt")
