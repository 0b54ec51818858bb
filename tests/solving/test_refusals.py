"""What has no answer gets the reason and the remedy; what is doubtful gets a warning."""

import re

import pytest
from scipy import stats
from support import TRIAL, outputs

import designkit as dk

NO_MEANS = {"delta": None, "sd": None}
PROPORTIONS = NO_MEANS | {"test": "two-proportions", "p1": 0.3, "p2": 0.2}
LOOKS = {"design": "group-sequential", "looks": 3}
INTERIM = {"test": "conditional-power", "power": None, "z_interim": 1, "n": 40}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alternative": "less"}, "wrong side .* alternative: greater"),
        ({"delta": 0}, "no effect to detect"),
        ({"power": 1}, "no finite study"),
        ({"power": 0.05}, "not above alpha"),
        ({"delta": 1e-7}, r"above 10\^12"),
        ({"delta": 0, "alternative": "greater", "margin": 3}, "wrong sign.*write margin: -3"),
        ({"alternative": "equivalence", "margin": 4}, "not inside the limits"),
        ({"n1": 20, "solve": "n2"}, "ceiling is 0.4616. Raise n1"),
        ({"n_per_group": 20, "solve": "dropout"}, "whatever dropout is"),
        (PROPORTIONS | {"p1": 0.205, "method": "fisher"}, "limit of 5,000 in a group"),
        (
            NO_MEANS
            | {"test": "log-rank", "hazard_ratio": 1, "alternative": "less", "margin": 0.8},
            "wrong sign.*write margin: 1.25",
        ),
        (
            NO_MEANS
            | {"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "accrual_time": 12}
            | {"n_total": 200, "solve": "follow_up"},
            "ceiling is 0.713, as follow_up grows. Raise n_total",
        ),
    ],
)
def test_unreachable(change, message):
    with pytest.raises(dk.UnreachableError, match=message):
        outputs(TRIAL, change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"power": 80}, r"power: 80 is not between 0 and 1. Write 0.8 or 80%\."),
        ({"sd": 0}, "sd: 0 is not above 0"),
        ({"sd": float("nan")}, "not a finite number"),
        ({"sd": True}, "not a number"),
        ({"sd": None}, "Add sd"),
        ({"alpah": 0.01}, "Did you mean alpha"),
        ({"icc": 0.1}, "goes with design: cluster"),
        ({"test": "two-sampel"}, "Did you mean two-sample"),
        ({"power": None, "n": 50}, "n_per_group or n_total"),
        ({"power": None, "n_per_group": 30.5}, "Write 30 or 31"),
        ({"power": None, "n_per_group": 1}, r"1 is not at least 2\.$"),
        ({"power": None, "n_per_group": 30, "ratio": 2}, "contradict"),
        ({"power": None}, "only one can be solved for"),
        ({"n_total": 50}, "nothing is left to solve"),
        ({"solve": "sd"}, "both given and solved for"),
        ({"sd1": 3}, "cannot be given together"),
        ({"alternative": "equivalence"}, "needs margin"),
        ({"alternative": "equivalence", "margin": -8}, "wrong sign"),
        ({"sd": None, "sd1": 3, "sd2": 4, "method": "t"}, "use method: welch"),
        (PROPORTIONS | {"method": "fisher", "power": None, "n_total": 10_002}, "stops at 10,000"),
        (PROPORTIONS | {"method": "arcsine", "margin": -0.1}, "tests no margin"),
        (
            PROPORTIONS | LOOKS | {"method": "fisher"},
            "group-sequential cannot use it. Use method: pooled",
        ),
        ({"design": "group-sequential", "timing": [0.5, 0.9]}, "end at 1"),
        ({"design": "group-sequential", "timing": [0.6, 0.5, 1]}, "must rise"),
        (LOOKS | {"looks": 21}, "at most 20"),
        (LOOKS | NO_MEANS | {"test": "correlation", "r": 0.3}, "no effect and information"),
        (INTERIM | {"n_interim": 40}, "at or past the final size"),
        (
            NO_MEANS
            | {"test": "conditional-power", "endpoint": "log-rank", "method": "freedman"}
            | {"hazard_ratio_interim": 0.9, "events": 90, "events_interim": 40, "solve": "margin"},
            "freedman tests no margin",
        ),
        (INTERIM | {"endpoint": "anova"}, "no effect and information"),
        ({"test": "t-mean", "design": "cluster", "icc": 0.1}, "two groups"),
    ],
)
def test_invalid(change, message):
    with pytest.raises(dk.InvalidInputError, match=message):
        outputs(TRIAL, change)


def test_cluster_ceiling_is_the_power_with_known_cluster_means():
    shift = 5 / (12 * 0.2**0.5) * (5 / 2) ** 0.5
    ceiling = stats.nct.sf(stats.t.isf(0.05, 8), 8, shift)
    with pytest.raises(dk.UnreachableError, match="Raise clusters_per_group") as raised:
        outputs(TRIAL, design="cluster", icc=0.2, clusters_per_group=5, alternative="greater")
    given = re.search(r"ceiling is (0\.\d+)", str(raised.value))[1]
    assert float(given) == pytest.approx(ceiling, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "doubtful", "sound", "kind"),
    [
        ({"test": "proportion", "p0": 0.1, "p": 0.2}, {"n": 149}, {"n": 150}, "doubt"),
        ({"test": "proportion", "p0": 0.9, "p": 0.8}, {"n": 149}, {"n": 150}, "doubt"),
        ({"test": "z-mean", "effect_size": 0.5}, {"n": 29}, {"n": 30}, "assumption"),
        (
            {"test": "two-sample", "effect_size": 1, "method": "z", "n1": 99},
            {"n2": 29},
            {"n2": 30},
            "assumption",
        ),
        ({"test": "t-mean", "effect_size": 1, "n": 9}, {"alternative": "less"}, {}, "check"),
    ],
)
def test_warns_only_where_doubtful(keys, doubtful, sound, kind):
    assert dk.solve(**keys, **doubtful).warning_kinds == [kind]
    assert dk.solve(**keys, **sound).warnings == []


def test_a_width_that_depends_on_a_missing_effect_is_refused():
    keys = {"test": "rmst", "at_time": 12, "accrual_time": 24, "follow_up": 12, "horizon": 18}
    with pytest.raises(dk.InvalidInputError, match="depends on hazard_ratio and survival1"):
        dk.solve(**keys, n_per_group=41, solve="half_width")


@pytest.mark.parametrize("key", ["vaccine_efficacy0", "reduction0"])
def test_a_reduction_that_is_not_exceeded_is_given_as_written_and_offers_no_margin(key):
    (result,) = dk.run({"test": "rates", "rate_ratio": 0.75, "rate2": 1.6, "power": 0.9, key: 0.3})
    assert "25% does not exceed 30%" in result.error.message
    assert "margin" not in result.error.message
