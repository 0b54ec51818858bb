"""The conditional power of a log-rank test, against trials that are drawn event by event."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import DEEP

import designkit as dk

RUNS = 4000


def draw_events(rng, hazard_ratio, at_risk, count):
    """Return whether each event is in group 1, and that group's share of those at risk before."""
    first, second = (np.full(np.shape(hazard_ratio), float(n)) for n in at_risk)
    events, shares = [], []
    for _ in range(count):
        shares.append(first / (first + second))
        chance = hazard_ratio * first / (hazard_ratio * first + second)
        events.append(rng.random(first.shape) < chance)
        first, second = first - events[-1], second - ~events[-1]
    return np.array(events), np.array(shares)


def draw_study(rng):
    """Return the keys of an interim analysis of a drawn trial, and its real conditional power."""
    events, ratio = int(rng.choice([60, 90, 160])), rng.choice([1 / 3, 0.5, 1, 2])
    total = 12 * round(events / rng.choice([0.05, 0.2, 0.4, 0.7, 0.85]) / 12)
    seen, side = int(events * rng.uniform(0.3, 0.7)), rng.choice([-1, 1])
    planned, assume = rng.uniform(1.4, 1.9) ** side, rng.choice(["planned", "trend", "predictive"])
    sizes = np.round(total * np.array([ratio, 1]) / (1 + ratio))
    past, shares = draw_events(rng, planned, sizes, seen)

    def fitted(log_ratio):
        return shares * np.exp(log_ratio) / (shares * np.exp(log_ratio) + 1 - shares)

    estimate = optimize.brentq(lambda x: np.sum(past - fitted(x)) + 1e-6, -20, 20)
    error = np.sum(fitted(estimate) * (1 - fitted(estimate))) ** -0.5
    noise = rng.normal(size=RUNS) * error * (assume == "predictive")
    true = np.exp(noise + (np.log(planned) if assume == "planned" else estimate))
    new, later = draw_events(rng, true, sizes - [past.sum(), (~past).sum()], events - seen)
    score, variance = np.sum(past - shares), np.sum(shares * (1 - shares))
    z = (score + np.sum(new - later, 0)) / np.sqrt(variance + np.sum(later * (1 - later), 0))
    keys = {"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": planned}
    keys |= {"events": events, "events_interim": seen, "n_total": total, "ratio": ratio}
    keys |= {"assume": str(assume), "alternative": "less" if side < 0 else "greater"}
    observed = [{"hazard_ratio_interim": np.exp(estimate)}, {"z_interim": score / variance**0.5}]
    keys |= observed[rng.integers(2)] | {"alpha": 0.025}
    return keys, np.mean(side * z > stats.norm.isf(0.025))


def errors_of(count, seed):
    """Return each study's error in the formula's figure, and in the doubt's if it has one.

    A study whose doubt gives no figure is left out.
    """
    rng, errors = np.random.default_rng(seed), []
    for keys, real in (draw_study(rng) for _ in range(count)):
        result = dk.solve(**keys)
        figures = [x.figures["better"] for x in result.notices if "better" in (x.figures or ())]
        if "doubt" in result.warning_kinds and not figures:
            continue
        errors.append([result.outputs["power"], [result.outputs["power"], *figures][-1]] - real)
    return np.abs(errors).T


def test_a_doubt_corrects_schoenfelds_formula():
    formula, doubted = errors_of(300 if DEEP else 30, seed=1)
    assert np.quantile(formula, 0.9) > 0.04
    assert np.quantile(doubted, 0.9) < 0.03
    assert doubted.mean() == pytest.approx(0, abs=0.012)
    assert doubted.max() < 0.05


def test_no_figure_is_given_where_single_events_decide_the_test():
    # A trial with these results had a conditional power of 0.84; the implied split gives 0.71.
    keys = {"test": "conditional-power", "endpoint": "log-rank", "hazard_ratio": 0.549}
    keys |= {"events": 78, "n_total": 1560, "ratio": 0.5, "alternative": "less", "alpha": 0.025}
    keys |= {"assume": "planned"}
    result = dk.solve(**keys, events_interim=57, hazard_ratio_interim=0.53)
    (doubt,) = (x for x in result.notices if x.kind == "doubt")
    assert doubt.figures == {"count": 21}
    by_group = dk.solve(**keys, events1_interim=12, events2_interim=45)  # as its remedy says
    assert all("better" in x.figures for x in by_group.notices if x.kind == "doubt")
