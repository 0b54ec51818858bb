"""Rebuilds the subjects of a first stage, and adds subjects to them, for a simulation."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common import drawing
from designkit_plugins.common.shares import Counted
from designkit_plugins.diagnosis.roc import Roc, placement_scores
from designkit_plugins.interim.conditional.delta_method import wald_statistic, wald_variance
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.ranks.ordinal import Ordinal
from designkit_plugins.ranks.rank_sum import RankSum

CANDIDATES = 200  # first stages, of which the nearest to what was observed is kept


class Stages(NamedTuple):
    """The test's z on the rebuilt first stage, and at later looks as (runs, looks)."""

    past: Array
    standard_error: Numbers  # of the effect in the first stage, on the test's scale
    pooled: Array  # on all the data
    fresh: Array  # on the new data alone

    def with_error_ratio(self, ratio: float) -> "Stages":
        """Return a copy for an analysis whose standard errors are ``ratio`` times as large.

        The mean of each later z is divided by the ratio, and its spread is kept.
        """
        pooled, fresh = (z + (1 / ratio - 1) * z.mean(axis=0) for z in (self.pooled, self.fresh))
        return self._replace(pooled=pooled, fresh=fresh)


Resumed: TypeAlias = Callable[[Any, int], Stages]  # from the true endpoint and the number of runs


def _candidate_noise(sizes: Array, rng: Generator) -> Array:
    """Return evenly spread normal noise for each candidate first stage, as (candidates, subjects).

    Group 1 is shifted by up to a standard error, so that the candidates' statistics fill a range.
    """
    groups = [ndtri((np.arange(n) + rng.random((CANDIDATES, n))) / n) for n in sizes if n]
    reach = np.sqrt(sum(1 / n for n in sizes if n))
    groups[0] += np.linspace(-reach, reach, CANDIDATES)[:, None]
    return np.hstack(groups)


def resume(
    test: Forecaster, observed: Any, trial: Trial, shares: Array, rng: Generator
) -> Resumed | None:
    """Rebuild the subjects so far, and return a function that adds these shares of the rest.

    Return None if the subjects cannot be drawn, or a standard error is of a model that is not
    fitted here.
    """
    abilities, now, wald = dk.abilities(observed), test.now(trial), test.standard_error is not None
    if wald and isinstance(observed, Ordinal):
        return None
    seen = drawing.whole([now.n1, now.n2])
    later = (drawing.whole([x * (trial.n1 - now.n1), x * (trial.n2 - now.n2)]) for x in shares)
    added = np.maximum(list(later), 0)
    drawing.check_drawable(seen.sum() + added[-1].sum())
    was_first, is_first = (np.arange(n.sum()) < n[0] for n in (seen, added[-1]))
    sd_factor: Numbers = 1.0

    def outcomes(truth: Any, first: Array, noise: Array) -> Array | None:
        """Return the outcomes of subjects with this noise, each followed in full."""
        assert abilities.draw_subjects is not None
        data = abilities.draw_subjects(truth, first[None], sd_factor * noise, rng)
        if data is None or abilities.data_at_look is None:
            return data
        return abilities.data_at_look(truth, data, first, np.ones(noise.shape, bool), 1.0, trial)[0]

    def analyse(data: Array, first: Array) -> tuple[Array, Array]:
        return _analyse(observed, data, first, now, sd_factor, wald=wald)

    is_summarised = test.has_constant_variance or isinstance(observed, Counted)
    noise = _even_noise(seen, test) if is_summarised else _candidate_noise(seen, rng)
    if (past := outcomes(observed, was_first, noise)) is None:
        return None
    if isinstance(observed, Counted) and np.count_nonzero(seen) == len(observed.shares()):
        for group, share in zip((was_first, ~was_first), observed.shares(), strict=False):
            past[:, group] += share - past[:, group].mean()  # where no whole count gives it
    z, errors = analyse(past, was_first)
    if wald and test.has_constant_variance:  # the SD is that which gives the stated standard error
        sd_factor = test.standard_error / errors[0]
        past = outcomes(observed, was_first, noise)
        assert past is not None
        z, errors = analyse(past, was_first)
    # The candidates centre on the observed effect, so their mean z is that of this effect.
    target = z.mean() if wald or test.z_interim is None else test.z_interim
    chosen = np.argmin(np.abs(z - target))
    rank = np.arange(is_first.size) - np.where(is_first, 0, added[-1, 0])

    def draw(truth: Any, runs: int) -> Stages:
        future = outcomes(truth, is_first, rng.normal(size=(runs, is_first.size)))
        assert future is not None
        if _level_matters(test, observed, trial):
            usual = outcomes(truth, was_first, rng.normal(size=(runs, was_first.size)))
            assert usual is not None
            future = future + _level_above(past[chosen], usual, was_first)[:, None]
        so_far, pooled, fresh = np.broadcast_to(past[chosen], (runs, *past.shape[1:])), [], []
        for first, second in added:
            new = rank < np.where(is_first, first, second)
            data = np.hstack([so_far, future[:, new]])
            pooled.append(analyse(data, np.append(was_first, is_first[new]))[0])
            fresh.append(
                analyse(future[:, new], is_first[new])[0] if test.is_weighted else pooled[-1]
            )
        return Stages(z[chosen], errors[chosen], np.stack(pooled, axis=1), np.stack(fresh, axis=1))

    return draw


def _level_matters(test: Forecaster, observed: Any, trial: Trial) -> bool:
    """Return whether the final test depends on a level of both groups that was not observed.

    It does if the allocation changes, as one group's new subjects then meet the other's old ones.
    """
    is_shift = test.has_constant_variance or isinstance(observed, Roc | RankSum)
    has_levels = test.observed_effects.keys() & test.keys.with_roles("baseline")
    if not (is_shift and trial.n2 > 0) or has_levels:
        return False
    return not np.isclose(test.now(trial).ratio, trial.ratio)


def _level_above(past: Array, usual: Array, first: Array) -> Array:
    """Return how far the rebuilt first stage's common level lies above that of each drawn one.

    The observed effect says nothing of that level, so it must be as chance would leave it. The mean
    that weights each group by its precision is independent of the groups' difference.
    """
    weights = np.where(first, 1 / usual[:, first].var(), 1 / usual[:, ~first].var())
    return (past - usual) @ weights / weights.sum()


def _even_noise(sizes: Array, test: Forecaster) -> Array:
    """Return one row of normal quantiles; for means, each group's have an SD of exactly 1."""
    groups = [ndtri((np.arange(n) + 0.5) / n) for n in sizes if n]
    if test.has_constant_variance:
        groups = [x / (x.std(ddof=1) if x.size > 1 else 1) for x in groups]
    return np.concatenate(groups)[None]


def _analyse(
    test: Any, data: Array, first: Array, trial: Trial, sd_factor: Numbers, *, wald: bool
) -> tuple[Array, Array]:
    """Return each run's z and standard error; ``first`` marks the subjects of group 1.

    With ``wald``, the test is the effect over its own standard error. ``sd_factor`` multiplies an
    SD that the test takes as known.
    """
    abilities = dk.abilities(test)
    if wald and abilities.outcome_kind == "binary" and isinstance(test, Counted):
        return _wald_of_proportions(test, data, first, trial)
    assert abilities.score_subjects is not None
    everyone = np.ones(data.shape[:2], dtype=bool)
    scores = abilities.score_subjects(test, data, first, everyone, trial.null)
    if wald and isinstance(test, RankSum):
        scores = placement_scores(data, first, everyone, trial.null)
    values = scores.values
    groups = [values[:, side] for side in (first, ~first) if side.any()] or [values]
    estimate = groups[0].mean(axis=1) - (groups[1].mean(axis=1) if groups[1:] else 0)
    if scores.standard_error is not None:
        error = np.broadcast_to(sd_factor * scores.standard_error, estimate.shape)
        return drawing.quotient(estimate, error), error / scores.slope
    n = np.array([[group.shape[1]] for group in groups])
    squares = np.stack([group.var(axis=1) for group in groups]) * n
    if scores.equal_variances:
        df = (n - 1).sum()
        error = np.sqrt(squares.sum(axis=0) / df * (1 / n).sum())
    else:
        parts = squares / (n - 1) / n
        df = parts.sum(axis=0) ** 2 / (parts**2 / (n - 1)).sum(axis=0)
        error = np.sqrt(parts.sum(axis=0))
    return drawing.z_of_t(estimate / error, df), error / scores.slope


def _wald_of_proportions(test: Any, data: Array, first: Array, trial: Trial) -> tuple[Array, Array]:
    """Return each run's Wald z and standard error. An empty cell gets half a subject if it must."""
    groups = [data[:, side] for side in (first, ~first) if side.any()]
    sizes = {key: np.float64(x.shape[1]) for key, x in zip(("n1", "n2"), groups, strict=False)}
    if len(groups) < len(test.shares()):  # the two cells of discordant pairs
        groups = [data > 0, data < 0]
    at, shares = Trial(**sizes, null=trial.null), [x.mean(axis=1) for x in groups]
    halves = (0.5 / x.shape[1] for x in groups)
    inside = [np.clip(p, half, 1 - half) for p, half in zip(shares, halves, strict=True)]
    z, patched = (wald_statistic(test.with_shares(x), at) for x in (shares, inside))
    return np.where(np.isfinite(z), z, patched), wald_variance(test.with_shares(shares), at) ** 0.5
