"""Realistic studies over every pairing of a test and designs, judged by `verify`.

`python tests/studies.py COUNT [SEED]` runs a deep sweep, and prints what it finds.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from support import reference_specs

import designkit as dk
from designkit.registry.plugins import registry

TOO_HIGH, TOO_LOW = 0.02, 0.05


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _between(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")


def _survival(rng):
    keys = {"median2": _pick(rng, 6, 12, 24, 100), "accrual_time": _pick(rng, 6, 12, 24)}
    keys |= {"follow_up": _pick(rng, 6, 12), "hazard_ratio": _between(rng, 0.4, 0.8)}
    return keys | _pick(rng, {}, {}, {"dropout_hazard": 0.01}, {"shape": 1.5})


def _two_proportions(rng):
    keys = {"p2": _between(rng, 0.04, 0.7), "risk_ratio": _between(rng, 0.45, 0.8)}
    return keys | {"method": _pick(rng, *["pooled"] * 3, "unpooled", "corrected", "arcsine")}


TESTS = {
    "two-sample": lambda rng: (
        {"delta": _between(rng, 0.25, 1.3)}
        | _pick(rng, *[{"sd": 1}] * 3, {"sd1": 1.4, "sd2": 0.8}, {"sd": 1, "method": "z"})
    ),
    "two-proportions": _two_proportions,
    "rates": lambda rng: {
        "rate2": _between(rng, 0.2, 5),
        "rate_ratio": _between(rng, 0.45, 0.8),
        "dispersion": _pick(rng, 0, 0.3, 1, 2),
        "method": _pick(rng, "true-rates", "true-rates", "pooled", "control-rate"),
    },
    "log-rank": lambda rng: (
        _survival(rng)
        | _pick(
            rng,
            *[{}] * 3,
            *({"method": x} for x in ("freedman", "lachin-foulkes", "integral")),
            {"delay": 2},
        )
    ),
    "rmst": lambda rng: _survival(rng) | {"horizon": _pick(rng, 9, 11)},
    "ordinal": lambda rng: {
        "odds_ratio": _between(rng, 1.6, 4),
        "shares2": _pick(rng, [0.2, 0.3, 0.3, 0.2], [0.7, 0.2, 0.1], [0.05, 0.15, 0.8]),
        "method": _pick(rng, "whitehead", "moments"),
    },
    "rank-sum": lambda rng: {"effect_size": _between(rng, 0.3, 1.5)},
    "lognormal": lambda rng: {"gmr": _between(rng, 1.3, 2.5), "cv": _between(rng, 0.5, 1.5)},
    "t-mean": lambda rng: {"effect_size": _between(rng, 0.2, 1)},
    "z-mean": lambda rng: {"effect_size": _between(rng, 0.2, 0.6)},
    "one-arm-survival": lambda rng: {
        **{"median0": 12, "median": _between(rng, 15, 30)},
        **{"accrual_time": _pick(rng, 6, 24), "follow_up": _pick(rng, 6, 12, 36)},
    },
    "crossover": lambda rng: {"delta": _between(rng, 0.3, 1.2), "sd_within": 1},
    "bioequivalence": lambda rng: {
        "gmr": 0.95,
        "cv": _between(rng, 0.15, 0.5),
        "layout": _pick(rng, "2x2", "parallel", "2x2x4"),
    },
    "proportion": lambda rng: {
        "p0": _between(rng, 0.05, 0.7),
        "delta": _between(rng, 0.05, 0.2),
        "method": _pick(rng, "normal", "normal", "exact", "wald", "arcsine"),
    },
    "mcnemar": lambda rng: {"p01": _between(rng, 0.02, 0.2), "delta": _between(rng, 0.05, 0.2)},
    "anova": lambda rng: (
        {"effect_size": _between(rng, 0.15, 0.5)}
        | _pick(rng, {"groups": 3}, {"groups": 5}, {"groups": 6, "term_df": 2})
    ),
    "repeated-anova": lambda rng: {
        "effect_size": _between(rng, 0.15, 0.4),
        **{"groups": 2, "visits": 3, "visit_correlation": 0.5},
        "term": _pick(rng, "interaction", "within", "between"),
    },
    "chi-square": lambda rng: {"effect_size": _between(rng, 0.15, 0.5), "df": _pick(rng, 1, 4)},
    "correlation": lambda rng: {
        "r": _between(rng, 0.2, 0.6),
        "method": _pick(rng, "exact", "fisher-z"),
    },
    "linear-regression": lambda rng: {
        "f2": _between(rng, 0.03, 0.35),
        **{"predictors_tested": _pick(rng, 1, 3), "predictors": 5},
    },
    "logistic-regression": lambda rng: {
        "odds_ratio": _between(rng, 1.3, 2.5),
        "p": _between(rng, 0.02, 0.5),
        "r_squared_others": _pick(rng, 0, 0.3),
    },
    "signed-rank": lambda rng: {"effect_size": _between(rng, 0.2, 1.3)},
    "roc": lambda rng: (
        _pick(rng, {"auc": _between(rng, 0.6, 0.85)}, {"auc": 0.85, "auc0": 0.75})
        | {"ratio": _pick(rng, 1, 0.25, 2), "method": _pick(rng, "hanley-mcneil", "obuchowski")}
    ),
    "detection": lambda rng: {"p": _between(rng, 0.002, 0.1), "sensitivity": _pick(rng, 1, 0.8)},
    "reliability": lambda rng: {
        **{"icc": _between(rng, 0.7, 0.9), "icc0": _pick(rng, 0.4, 0.6)},
        **{"raters": _pick(rng, 2, 3, 5), "method": _pick(rng, "exact", "walter")},
    },
    "kappa": lambda rng: {
        **{"kappa": _between(rng, 0.7, 0.9), "kappa0": _pick(rng, 0, 0.4, 0.6)},
        "p": _between(rng, 0.1, 0.5),
    },
    "agreement": lambda rng: {
        **{"bias": _pick(rng, 0, 0.3), "sd": 1, "limit": _between(rng, 2.6, 4)},
        "method": _pick(rng, "exact", "lu"),
    },
    "matched": lambda rng: {
        **{"odds_ratio": _between(rng, 1.5, 4), "p2": _between(rng, 0.05, 0.6)},
        "controls_per_case": _pick(rng, 1, 2, 4),
        "exposure_correlation": _pick(rng, 0, 0.2),
    },
    "prediction-model": lambda rng: {
        **{"parameters": _pick(rng, 5, 10, 20), "p": _between(rng, 0.1, 0.5)},
        **{"r_squared": _between(rng, 0.08, 0.3), "power": None},
    },
}


def _from_reference_cases(name, rng):
    """Draw the keys of one of the test's reference cases that ask for a size, with no design."""
    own = (spec for spec in reference_specs() if spec["test"] == name and "design" not in spec)
    sized = [spec for spec in own if dk.solve(**spec).solved == "n"]
    assert sized, f"{name} needs a reference case that solves for the size"
    spec = _pick(rng, *sized)
    return spec | {"power": _pick(rng, 0.8, 0.9) if "power" in spec else None}


TESTS |= {
    test.name: partial(_from_reference_cases, test.name)
    for test in registry().classes("test")
    if test.name not in TESTS and "endpoint" not in dk.parameters_of(test)
}
DESIGNS = {
    "cluster": lambda rng: (
        {"cluster_size": _pick(rng, 5, 20, 60)}
        | _pick(
            rng,
            *[{"icc": _between(rng, 0.01, 0.15)}] * 2,
            {"icc": _between(rng, 0.01, 0.1), "cluster_cv": _pick(rng, 0.4, 0.7)},
            {"between_cv": _pick(rng, 0.15, 0.3)},
        )
    ),
    "covariates": lambda rng: {"r_squared": _between(rng, 0.1, 0.5)},
    "non-adherence": lambda rng: {
        "non_adherence": _pick(rng, 0.05, 0.15, 0.3),
        "contamination": _pick(rng, 0, 0.1),
        "dilution": _pick(rng, "lachin", "lachin", "mixture"),
    },
    "repeated-measures": lambda rng: (
        {
            "visits": _pick(rng, 1, 3),
            "visit_correlation": _between(rng, 0.3, 0.8),
        }
        | _pick(
            rng,
            {"baselines": 1},
            {"baselines": 1, "baseline_use": "change", "structure": "ar1"},
            {"baselines": 1, "summary": "slope"},
            {"baselines": 1, "summary": "last", "visits": 3, "retention": [0.95, 0.85, 0.7]},
            {"baselines": 1, "cac": 0.8},
        )
    ),
    "multi-arm": lambda rng: (
        {"arms": _pick(rng, 3, 4)}
        | _pick(rng, {}, {}, {"comparisons": "all-pairs"}, {"pooled_variance": True})
    ),
    "group-sequential": lambda rng: (
        {"looks": _pick(rng, 2, 3)}
        | _pick(rng, {}, {"efficacy": "pocock"}, {"futility": "ld-obrien-fleming"})
    ),
    "stepped-wedge": lambda rng: {
        "steps": _pick(rng, 3, 5),
        "cluster_size": _pick(rng, 5, 15),
        "icc": _between(rng, 0.01, 0.1),
        "cac": _pick(rng, 1, 0.7),
    },
    "survey": lambda rng: _pick(rng, {"design_effect": 1.8}, {"population": 3000}),
}
_NON_INFERIOR = {
    "two-sample": {"delta": 0, "margin": 0.4, "better": "higher"},
    "two-proportions": {"risk_ratio": 1, "scale": "ratio", "margin": 1.6, "better": "lower"},
    "rates": {"rate_ratio": 1, "margin": 1.4, "better": "lower"},
    "log-rank": {"hazard_ratio": 1, "margin": 1.4},
    "lognormal": {"gmr": 1, "margin": 0.67, "better": "higher"},
}
_TWO_GROUPS = [*TESTS][:8]
_WITH_SIDES = {*_TWO_GROUPS, "t-mean", "proportion", "mcnemar", "logistic-regression"}
_WITH_SIDES |= {"signed-rank", "roc", "reliability", "kappa", "matched", "one-arm-survival"}


def draw(rng, test=None, designs=None):
    """Draw one scenario, which may be refused. Trials of two groups are the most common."""
    test = test or _pick(rng, *TESTS, *_TWO_GROUPS * 4, *["two-sample"] * 5)
    if designs is None:
        designs = rng.choice([*DESIGNS], _pick(rng, 0, 1, 1, 2, 2, 3), replace=False).tolist()
    keys = {"test": test, "power": _pick(rng, 0.8, 0.9), **TESTS[test](rng)}
    for design in designs:
        keys |= DESIGNS[design](rng)
    if designs:
        keys["design"] = " + ".join(designs)
    if test in _TWO_GROUPS and "stepped-wedge" not in designs:
        keys["ratio"] = _pick(rng, 1, 1, 1, 2, 0.5)
    if test in _NON_INFERIOR and rng.random() < 0.2:
        return keys | _NON_INFERIOR[test] | {"alternative": "non-inferiority", "alpha": 0.025}
    has_sides = test in _WITH_SIDES
    return keys | _pick(rng, {}, {}, {"sides": 1, "alpha": 0.025} if has_sides else {})


def solved(rng, count, most_subjects):
    """Draw scenarios that have an answer, at a size that is quick to simulate."""
    found = []
    while len(found) < count:
        (result,) = dk.run(keys := draw(rng))
        assert not result.error or result.error.code != "plugin", (keys, result.error)
        if not result.error and result.outputs["n_total"] <= most_subjects:
            found.append(keys)
    return found


def judged(keys, runs):
    """Simulate a scenario, and return a verdict and the figures behind it."""
    (result,) = dk.verify(keys, runs=runs)
    if result.error:
        return "fails", result.error.message
    found, doubted = result.outputs, "doubt" in result.warning_kinds
    if "simulated_calibration_slope" in found:
        word = "holds" if found["verdict"] == "agrees" else "too high"
        return "doubted" if doubted else word, f"slope {found['simulated_calibration_slope']:.3f}"
    if "simulated_power" not in found:
        return "not simulated", ""
    excess, noise = found["power"] - found["simulated_power"], 3 * found["simulated_power_se"]
    level, alpha = found.get("simulated_alpha", 0), result.inputs.get("alpha", 0)
    shown = f"n {found['n_total']}: {found['power']:.3f} for {found['simulated_power']:.3f}"
    shown += f", level {level:.4f}"
    if doubted:
        shown += " | " + " ".join(result.warnings)
        return "doubted, and near" if abs(excess) < 0.01 else "doubted", shown
    if excess > TOO_HIGH + noise:
        return "too high", shown
    if level > 1.2 * alpha + 3.5 * np.sqrt(alpha / runs):
        return "exceeds alpha", shown
    return "too low" if -excess > TOO_LOW + noise else "holds", shown


def _deep(keys):
    return judged(keys, 4000)


if __name__ == "__main__":
    count, seed = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    scenarios, tally = solved(np.random.default_rng(seed), count, 3000), Counter()
    with ProcessPoolExecutor() as pool:
        for keys, (word, shown) in zip(scenarios, pool.map(_deep, scenarios), strict=True):
            tally[word] += 1
            print(word, shown, keys, sep=" | ", flush=True)
    print(dict(tally))
