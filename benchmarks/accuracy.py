"""The formulas of studies that are not trials, against `verify`: tables of docs/accuracy.md.

`python benchmarks/accuracy.py` takes about a minute.
"""

from itertools import product

import numpy as np

import designkit as dk


def grid(test, **axes):
    """An axis of dicts stands for several keys that change together."""
    for values in product(*axes.values()):
        keys = {"test": test}
        for key, value in zip(axes, values, strict=True):
            keys |= value if isinstance(value, dict) else {key: value}
        yield keys


def against(key, *pairs):
    return [{key: true, f"{key}0": null} for true, null in pairs]


TARGETS = [{"power": 0.8}, {"power": 0.9, "sides": 1}]
POWERS = [
    grid(
        "roc",
        areas=against(
            "auc", (0.6, 0.5), (0.7, 0.5), (0.9, 0.5), (0.8, 0.7), (0.9, 0.8), (0.7, 0.8)
        ),
        ratio=[1, 0.25, 3],
        target=[*TARGETS, {"power": 0.9, "method": "obuchowski"}],
    ),
    grid(
        "reliability",
        iccs=against("icc", (0.3, 0), (0.7, 0), (0.8, 0.6), (0.9, 0.7), (0.95, 0.7), (0.5, 0.7)),
        raters=[2, 3, 6],
        method=["exact", "walter"],
        power=[0.8],
    ),
    grid(
        "kappa",
        kappas=against("kappa", (0.3, 0), (0.6, 0), (0.6, 0.4), (0.8, 0.6), (0.9, 0.7), (0.9, 0.5)),
        p=[0.05, 0.15, 0.3, 0.5],
        target=TARGETS,
    ),
    grid(
        "agreement",
        bias=[0, 0.3],
        sd=[1],
        limit=[2.6, 3, 4, 6],
        method=["exact", "lu"],
        power=[0.8],
    ),
    grid(
        "matched",
        odds_ratio=[0.3, 0.6, 1.5, 2, 4],
        p2=[0.05, 0.3, 0.7],
        controls_per_case=[1, 2, 4],
        exposure_correlation=[0, 0.2, 0.4],
        power=[0.8],
    ),
    grid("signed-rank", effect_size=[0.2, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2], target=TARGETS),
    grid("lognormal", gmr=[0.7, 1.5, 3], cv=[0.3, 1.5], target=TARGETS),
    grid("anova", groups=[6], term_df=[1, 2, 5], effect_size=[0.2, 0.6], power=[0.8]),
    grid("detection", p=[0.001, 0.2], sensitivity=[1, 0.6], power=[0.8, 0.95]),
]
WIDTHS = [
    grid("roc", auc=[0.7, 0.8, 0.9, 0.95], ratio=[1, 0.25, 3], half_width=[0.05, 0.1]),
    grid("reliability", icc=[0.3, 0.7, 0.85, 0.95], raters=[2, 4], half_width=[0.05, 0.1]),
    grid("kappa", kappa=[0.4, 0.6, 0.8, 0.9], p=[0.1, 0.3, 0.5], half_width=[0.05, 0.1, 0.2]),
    grid("agreement", sd=[1], half_width=[0.2, 0.5, 0.7, 1, 1.5]),
    grid(
        "matched",
        odds_ratio=[0.5, 3],
        p2=[0.1, 0.5],
        controls_per_case=[1, 3],
        exposure_correlation=[0, 0.3],
        error_factor=[1.5, 2.5],
    ),
    grid("signed-rank", sd=[1], half_width=[0.2, 0.4, 0.6, 0.8, 1, 1.2]),
    grid(
        "proportion",
        p=[0.02, 0.1, 0.3],
        sensitivity=[0.7, 0.95],
        specificity=[0.8, 0.98],
        half_width=[0.05],
    ),
]
SLOPES = grid("prediction-model", parameters=[3, 10, 25], p=[0.1, 0.5], r_squared=[0.05, 0.15, 0.3])


def power_errors(result):
    found = result.outputs
    return found["power"] - found["simulated_power"], found.get("simulated_alpha", 0)


def width_errors(result):
    found = result.outputs
    if "half_width" in found:
        factor = found["simulated_half_width"] / found["half_width"]
    else:
        factor = np.log(found["simulated_error_factor"]) / np.log(found["error_factor"])
    return factor - 1, 1 - found["simulated_coverage"]


def slope_errors(result):
    return 0.9 - result.outputs["simulated_calibration_slope"], result.outputs[
        "simulated_calibration_slope_se"
    ]


def show(scenarios, errors):
    """The count, how many are doubted, and each error's greatest value: in all, and undoubted."""
    results = dk.verify(list(scenarios), runs=10_000)
    found = np.array([errors(each) for each in results])
    quiet = np.array(["doubt" not in each.warning_kinds for each in results])
    worst = (f"{x.max():.3f} | {x[quiet].max():.3f}" for x in found.T)
    print(f"| `{results[0].test}` | {quiet.size} | {(~quiet).sum()} | {' | '.join(worst)} |")


if __name__ == "__main__":
    for grids, errors in ((POWERS, power_errors), (WIDTHS, width_errors), ([SLOPES], slope_errors)):
        print(errors.__name__)
        for scenarios in grids:
            show(scenarios, errors)
