"""Conditional power from every count that may yet be seen, in one or two binomial samples."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import betaln

from designkit import Array, Numbers, Trial
from designkit_plugins.common import event_split
from designkit_plugins.interim.conditional import delta_method
from designkit_plugins.interim.conditional.endpoint import statistic_of
from designkit_plugins.interim.conditional.forecast import Chances, Look
from designkit_plugins.interim.monitoring.monitor import Monitor, Remaining

KNOWN = 1e7  # the weight of a beta distribution that is as good as one point


class Binomial(NamedTuple):
    """Its methods are for one scenario."""

    share: Any  # so far
    size: Any
    final: Any
    chance: Any  # of a success from here on
    weight: Any = KNOWN  # or of the beta distribution, with that mean, that it is drawn from

    def counts(self, added: int) -> Array:
        """Those of this many new trials that have any real chance."""
        mean, excess = added * self.chance, (self.weight + added) / (self.weight + 1)
        reach = 4.5 * np.sqrt(mean * (1 - self.chance) * excess) + 3
        return np.arange(max(np.floor(mean - reach), 0), min(np.ceil(mean + reach), added) + 1)

    def moves(self, before: int, after: int) -> Array:
        """The beta-binomial chance of going from each count of new successes to each later one."""
        had, step = self.counts(before)[:, None], after - before
        chance = min(max(self.chance, 1e-12), 1 - 1e-12)
        first, second = self.weight * chance + had, self.weight * (1 - chance) + before - had
        more = self.counts(after) - had
        k = np.clip(more, 0, step)
        logs = betaln(first + k, second + step - k) - betaln(first, second)
        return (k == more) * np.exp(logs - betaln(k + 1, step - k + 1)) / (step + 1)


def _exact_chance(
    samples: Sequence[Binomial],
    statistic: Callable[[list[Array], list[float]], Array],
    rest: Remaining,
    *,
    weighted: bool,
) -> float:
    """``statistic(shares, sizes)`` is of all the data, or if ``weighted`` of the new alone."""
    mass, before, chance = np.ones([1] * len(samples)), [0] * len(samples), 0.0
    for time, benefit, harm, lowest in zip(*rest.looks, strict=True):
        part = (time - rest.fraction) / (1 - rest.fraction)
        added = [max(int(np.ceil(part * (x.final - x.size) - 1e-9)), 0) for x in samples]
        moves = (x.moves(*steps) for x, *steps in zip(samples, before, added, strict=True))
        mass = reduce(lambda held, move: np.tensordot(held, move, (0, 0)), moves, mass)
        counts = np.ix_(*(x.counts(n) for x, n in zip(samples, added, strict=True)))
        past = [0.0 if weighted else x.size for x in samples]
        sizes = [max(old + new, 1) for old, new in zip(past, added, strict=True)]
        every = zip(samples, past, counts, sizes, strict=True)
        z = statistic([(x.share * old + count) / n for x, old, count, n in every], sizes)
        if weighted:
            z = (rest.z * np.sqrt(rest.fraction) + z * np.sqrt(time - rest.fraction)) / np.sqrt(
                time
            )
        z = rest.side * z
        chance += float(np.sum(mass * ((z >= benefit) | (z <= harm))))
        mass, before = mass * ((z < benefit) & (z > lowest)), added
    return min(chance, 1.0)


def _remaining(look: Look, trial: Trial, where: Array) -> Iterator[tuple[int, Remaining]]:
    """For each chosen scenario, the analyses that are left."""
    rule = trial.stopping_rule
    rows = np.flatnonzero(np.broadcast_to(where & np.isfinite(look.z), trial.rows)).tolist()
    if isinstance(rule, Monitor):
        yield from ((row, rule.remaining(row)) for row in rows if row in rule.placements)
    elif rule is None:
        critical = trial.critical_z
        for row in rows:
            bound, side = _at(critical, row), 1 if trial.two_sided else _at(trial.side, row)
            harm = -bound if trial.two_sided else -np.inf
            looks = np.array([[1.0], [bound], [harm], [harm]])
            yield row, Remaining(_at(look.z, row), _at(look.fraction, row), side, looks)


def _at(value: Numbers, row: int) -> Any:
    return np.ravel(value)[row if np.size(value) > 1 else 0]


def exact_score(
    events: Binomial, null: Array, look: Look, trial: Trial, where: Array, *, weighted: bool
) -> Array:
    """Conditional power of the score test of a split, in the chosen scenarios; elsewhere NaN."""
    exact = np.full(trial.rows, np.nan)
    for row, rest in _remaining(look, trial, where):

        def score(shares: list[Array], sizes: list[float], row: int = row) -> Array:
            return event_split.score(shares[0], _at(null, row), sizes[0])

        sample = Binomial(*(_at(x, row) for x in events))
        exact[row] = _exact_chance([sample], score, rest, weighted=weighted)
    return exact


def exact_of_shares(test: Chances, trial: Trial, where: Array) -> Array:
    """The same for observed proportions, by the endpoint's own test."""
    now, exact = test.now(trial), np.full(trial.rows, np.nan)
    seen, chances = test.observed.shares(), test.assumed(test.assume, trial).shares()
    sizes, finals = (delta_method.sizes_of(each, len(seen)) for each in (now, trial))
    # The posterior has the observed share's own variance.
    weights = [np.maximum(n - 1, 1) if test.assume == "predictive" else KNOWN for n in sizes]
    groups = list(zip(seen, sizes, finals, chances, weights, strict=True))
    for row, rest in _remaining(test.look(trial), trial, where):
        samples = [Binomial(*(_at(x, row) for x in group)) for group in groups]
        statistic = _statistic_in_row(test.observed, trial, row)
        exact[row] = _exact_chance(samples, statistic, rest, weighted=test.is_weighted)
    return exact


def _statistic_in_row(
    observed: Any, trial: Trial, row: int
) -> Callable[[list[Array], list[float]], Array]:
    fields = attrs.asdict(observed, recurse=False).items()
    test = attrs.evolve(
        observed, **{k: _at(x, row) for k, x in fields if isinstance(x, np.ndarray)}
    )

    def statistic(shares: list[Array], sizes: list[float]) -> Array:
        groups = dict(zip(("n1", "n2"), map(np.float64, sizes), strict=False))
        at = Trial(**groups, null=_at(trial.null, row))
        z = statistic_of(test.with_shares(shares), at)
        if np.isfinite(z).all():
            return z
        # Half a subject stands in for an empty cell, where the test has no z without.
        inside = [np.clip(p, 0.5 / n, 1 - 0.5 / n) for p, n in zip(shares, sizes, strict=True)]
        return np.where(np.isfinite(z), z, statistic_of(test.with_shares(inside), at))

    return statistic
