"""Simulates the rest of a trial from the data at an interim analysis, for `verify`."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import drawing
from designkit_plugins.common.event_split import Split
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional.forecast import Forecaster, InterimState
from designkit_plugins.interim.monitoring.monitor import inverse_normal_monitor
from designkit_plugins.interim.shared.effects import effect_of

# The proportion of subjects with an event, where the scenario does not say. With rare events, the
# score would move in whole steps, from a start that only the real split could give.
_USUAL_SHARE = 0.8


def simulate_later_z(
    test: Forecaster, trial: Trial, timing: Array, rng: Generator, runs: int
) -> Array:
    """Simulate the cumulative z at these later information fractions, as (runs, looks)."""
    data = test.with_implied_data(trial)
    if data is not test and _can_draw_subjects(data.observed) and np.isfinite(data.z_so_far(trial)):
        test = data
    look, now = test.look(trial), test.now(trial)
    z, fraction = look.start(trial)
    shares = (timing - fraction) / (1 - fraction)  # of the future data
    if split := test.split(trial):
        pooled, fresh = _simulate_split(test, split, trial, shares, rng, runs)
        if not test.is_weighted:
            return pooled
    elif test.has_data and _can_draw_subjects(test.observed):
        truth = test.assumed(test.assume, trial)
        if test.assume == "predictive":
            truth = _from_posterior(test.observed, now, rng, runs)
        looks = [
            trial.but(n1=now.n1 + x * (trial.n1 - now.n1), n2=now.n2 + x * (trial.n2 - now.n2))
            for x in shares
        ]
        past, pooled, fresh = _z_from_subjects(test.observed, truth, now, looks, rng, runs)
        if not test.is_weighted:
            return pooled
        z = z if inverse_normal_monitor(trial) else past
    else:
        fresh = _simulate_future_z(test, look, trial, shares, rng, runs)
    return (z * np.sqrt(fraction) + fresh * np.sqrt(timing - fraction)) / np.sqrt(timing)


def _simulate_split(
    test: Forecaster, split: Split, trial: Trial, shares: Array, rng: Generator, runs: int
) -> tuple[Array, Array]:
    """Simulate future events by group, and return the score z of all events and of the new ones."""
    probability = test.future_event_share(test.assume, split)
    if test.assume == "predictive":
        probability = rng.beta(*split.posterior, (runs, 1))
    future_events = list(shares * (trial.events - split.events))
    added, first = drawing.successes(probability, future_events, rng, runs)
    odds = split.allocation * split.null

    def z(treated: Array, events: Array) -> Array:
        """Return the score z when ``treated`` of the events are in group 1."""
        return (treated - odds * (events - treated)) / np.sqrt(odds * events)

    return z(split.first + first, split.events + added), z(first, added)


def _simulate_future_z(
    test: Forecaster, look: InterimState, trial: Trial, shares: Array, rng: Generator, runs: int
) -> Array:
    """Simulate the z of the future data alone, at these shares of it, as (runs, looks).

    The endpoint's own simulation is used where enough is known; otherwise z is drawn as normal.
    """
    theta = test.theta(test.assume, look, trial)
    # With a standard error from the real analysis, nothing says what its subjects are like.
    known = (test.planned or test.observed) if test.standard_error is None else None
    if known and dk.abilities(known).simulate_looks and test.assume != "predictive":
        truth = dk.with_effect(known, effect_of(known).at_distance(trial.null, np.asarray(theta)))
        if truth is not None:
            # The final allocation, and as many subjects as add the information that is left.
            rest = trial.scaled(1 - look.seen / look.final)
            if rest.events is not None:
                events = {"events": rest.events, "ratio": rest.ratio}
                sample = test.keys.sizes.sample(events, truth)
                if not sample.subjects_known:
                    share = test.share_with_events(trial)
                    subjects = rest.events / np.nan_to_num(share, nan=_USUAL_SHARE)
                    first = subjects * rest.ratio / (1 + rest.ratio)
                    sample = sample.of(first, subjects - first).with_events(rest.events)
                rest = rest.but(sample=sample)
            elif test.is_dated(trial):  # each stage has its own subjects, followed in full
                steps = np.diff(shares, prepend=0)
                stages = (truth.simulate_looks([rest.scaled(x)], rng, runs) for x in steps)
                z = np.hstack([stage(trial.null) for stage in stages])
                return np.cumsum(z * np.sqrt(steps), axis=1) / np.sqrt(shares)
            return truth.simulate_looks([*map(rest.scaled, shares)], rng, runs)(trial.null)
    if test.assume == "predictive":
        theta = rng.normal(theta, 1 / np.sqrt(look.seen), (runs, 1))
    information = shares * (look.final - look.seen)
    steps = np.diff(information, prepend=0)
    scores = rng.normal(theta * steps, np.sqrt(steps), (runs, steps.size))
    return np.cumsum(scores, axis=1) / np.sqrt(information)


def _can_draw_subjects(test: Any) -> bool:
    """Return whether subjects can be drawn that reproduce all that matters of the observed data."""
    abilities = dk.abilities(test)
    summarised = abilities.group_moments or abilities.t_based(test) or isinstance(test, Counted)
    is_timed = getattr(test, "is_timed", False)  # then each subject's follow-up matters too
    return bool(abilities.draw_subjects and summarised and not is_timed)


def _z_from_subjects(
    observed: Any, truth: Any, now: Trial, looks: Sequence[Trial], rng: Generator, runs: int
) -> tuple[Array, Array, Array]:
    """Simulate future subjects, and return the test's z for the past, all and new data.

    The last two are (runs, looks). The past data are constructed to have exactly the observed means
    and SDs.
    """
    abilities = dk.abilities(observed)
    assert abilities.draw_subjects is not None
    seen = drawing.whole([now.n1, now.n2])
    added = np.maximum([drawing.whole([look.n1, look.n2]) - seen for look in looks], 0)
    drawing.check_drawable(seen.sum() + added[-1].sum())
    was_first, is_first = (np.arange(n.sum()) < n[0] for n in (seen, added[-1]))
    evenly = [ndtri((np.arange(n) + 0.5) / n) for n in seen if n]
    if abilities.outcome_kind == "continuous":
        evenly = [x / (x.std(ddof=1) if x.size > 1 else 1) for x in evenly]
    past = abilities.draw_subjects(observed, was_first[None], np.concatenate(evenly)[None], rng)
    latent = rng.normal(size=(runs, is_first.size))
    future = abilities.draw_subjects(truth, is_first[None], latent, rng)
    assert past is not None and future is not None
    if isinstance(observed, Counted) and len(evenly) == len(observed.shares()):
        for group, share in zip((was_first, ~was_first), observed.shares(), strict=False):
            past[:, group] += share - past[:, group].mean()  # where no whole count gives it
    rank = np.arange(is_first.size) - np.where(is_first, 0, added[-1, 0])
    so_far, pooled, fresh = np.broadcast_to(past, (runs, was_first.size)), [], []
    for first, second in added:
        new = rank < np.where(is_first, first, second)
        data, in_first = np.hstack([so_far, future[:, new]]), np.append(was_first, is_first[new])
        pooled.append(_z_of_subjects(observed, data, in_first, now))
        fresh.append(_z_of_subjects(observed, future[:, new], is_first[new], now))
    z = _z_of_subjects(observed, past, was_first, now)
    return z, np.stack(pooled, axis=1), np.stack(fresh, axis=1)


def _z_of_subjects(test: Any, data: Array, first: Array, trial: Trial) -> Array:
    """Return the test's z for each run of subjects' outcomes; ``first`` marks those in group 1."""
    score = dk.abilities(test).score_subjects
    assert score is not None
    everyone = np.ones(data.shape, dtype=bool)
    values, standard_error, equal, _ = score(test, data, first, everyone, trial.null)
    groups = [values[:, side] for side in (first, ~first) if side.any()] or [values]
    estimate = groups[0].mean(axis=1) - (groups[1].mean(axis=1) if groups[1:] else 0)
    if standard_error is not None:
        return drawing.quotient(estimate, np.asarray(standard_error))
    n = np.array([[group.shape[1]] for group in groups])
    squares = np.stack([group.var(axis=1) for group in groups]) * n
    if equal:
        df = (n - 1).sum()
        return drawing.z_of_t(estimate / np.sqrt(squares.sum(axis=0) / df * (1 / n).sum()), df)
    parts = squares / (n - 1) / n
    df = parts.sum(axis=0) ** 2 / (parts**2 / (n - 1)).sum(axis=0)
    return drawing.z_of_t(estimate / np.sqrt(parts.sum(axis=0)), df)


def _from_posterior(observed: Any, now: Trial, rng: Generator, runs: int) -> Any:
    """Return the endpoint with a true effect for each run, drawn from the flat-prior posterior."""
    abilities = dk.abilities(observed)
    if isinstance(observed, Counted):
        shares = np.array(observed.shares())
        sizes = np.array([now.n1, now.n2] if now.n2 else [now.n] * shares.size)
        covariance = np.array(observed.share_covariance(), dtype=float) / sizes[:, None]
        drawn = rng.multivariate_normal(shares, covariance, runs).T[:, :, None]
        most = 1 if abilities.outcome_kind == "binary" else None
        return observed.with_shares(list(np.clip(drawn, 1e-9, most)))
    if abilities.group_moments:
        variances = zip(abilities.group_moments(observed).variances, (now.n1, now.n2), strict=False)
        variance = sum(each / n for each, n in variances)
    else:
        variance = 1 / observed.information(now)
    move = rng.normal(0, np.sqrt(variance), (runs, 1))
    effects = (key for key, parameter in abilities.parameters.items() if parameter.role == "effect")
    key = next(key for key in effects if getattr(observed, key) is not None)
    return attrs.evolve(observed, **{key: getattr(observed, key) + move})
