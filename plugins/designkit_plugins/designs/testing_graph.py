"""The graphical procedure of Bretz and others (2009), and the chance that it rejects each outcome.

A set of outcomes is a whole number, in which bit i is set while outcome i is not yet rejected.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from designkit import Array

_CELLS_AT_ONCE = 100_000
# Lattice rules, as (points, generator), by the number of outcomes. Each generator was found by a
# search for the least worst-case error in a weighted Korobov space.
_LATTICES = {2: (251, 1), 3: (1021, 374), 4: (2039, 385), 5: (4093, 162), 6: (8191, 742)}
_FINE_LATTICE = (32749, 4532)
_SPREAD = 1.25  # the SD of the lattice's points, where the distribution has 1
_WEAK_FACTOR = 0.3  # below this loading the integrand is almost a step, and needs more points


class Graph(NamedTuple):
    """Each outcome's share of alpha, and row by row the shares that pass on when it is rejected."""

    shares: tuple[float, ...]
    transitions: tuple[float, ...]

    def weights(self) -> Array:
        """Return each outcome's share of alpha, for each set of outcomes not yet rejected.

        The result is (sets, outcomes).
        """
        return _weights(self)


@lru_cache(maxsize=64)
def _weights(graph: Graph) -> Array:
    """Return `Graph.weights`, cached, by Algorithm 1 of Bretz and others (2009)."""
    count = len(graph.shares)
    weights, edges = np.zeros((2**count, count)), np.zeros((2**count, count, count))
    weights[-1], edges[-1] = graph.shares, np.reshape(graph.transitions, (count, count))
    for left in range(2**count - 2, 0, -1):
        gone = next(i for i in range(count) if not left >> i & 1)
        share, edge = weights[left | 1 << gone], edges[left | 1 << gone]
        kept = left >> np.arange(count) & 1
        weights[left] = kept * (share + share[gone] * edge[gone])
        not_back = (1 - edge[:, gone] * edge[gone])[:, None]
        onward = (edge + np.outer(edge[:, gone], edge[gone])) / np.maximum(not_back, 1e-12)
        edges[left] = np.outer(kept, kept) * (1 - np.eye(count)) * (not_back > 1e-12) * onward
    return weights.round(12)


def rejection_slack(limits: Array, statistics: Array) -> Array:
    """Return how far all statistics could rise before each outcome is no longer rejected.

    An outcome is significant if its statistic is at most its limit in the set that is left, so it
    is rejected where the result is at least 0. ``limits`` is (scenarios, sets, outcomes), and
    ``statistics`` and the result are (scenarios, points, outcomes).
    """
    scenarios, sets, count = limits.shape
    limits = np.where(np.arange(sets)[:, None] >> np.arange(count) & 1, limits, -np.inf)
    shape = (scenarios, statistics.shape[1], 1)
    left, slack = np.full(shape, sets - 1), np.full(shape, np.inf)
    found = np.full((*shape[:2], count), -np.inf)
    first_row = sets * np.arange(scenarios)[:, None]
    for _ in range(count):
        room = limits.reshape(-1, count).take(first_row + left[..., 0], axis=0) - statistics
        best = room.argmax(axis=2, keepdims=True)
        slack = np.minimum(slack, np.take_along_axis(room, best, axis=2))
        is_next = (np.arange(count) == best) & (slack > found)
        found, left = np.where(is_next, slack, found), left & ~(1 << best)
    return found


def rejection_chances(limits: Array, correlation: Array) -> Array:
    """Return the chances to reject each outcome, all and any, as (scenarios, outcomes + 2).

    The statistics are standard normal, with a positive definite ``correlation``. They are written
    as a factor that moves them all alike, plus a remainder. The factor is integrated exactly, and
    the remainder by a fixed lattice, so the result is continuous and the same on every run.
    """
    count = limits.shape[2]
    root = np.linalg.cholesky(correlation)
    common = np.linalg.solve(root, np.ones((count, 1)))  # the direction that moves all alike
    loading = 1 / np.linalg.norm(common)
    root = root @ np.linalg.qr(common, mode="complete")[0][:, 1:]
    lattice = _FINE_LATTICE if loading < _WEAK_FACTOR else _LATTICES[count]
    points, weights = _normal_rule(*lattice, count - 1)
    remainder = points @ root.T
    found = []
    at_once = max(_CELLS_AT_ONCE // remainder.size, 1)
    for start in range(0, len(limits), at_once):
        each = ndtr(rejection_slack(limits[start : start + at_once], remainder[None]) / loading)
        found.append(weights @ np.dstack([each, each.min(axis=2), each.max(axis=2)]))
    # The lattice's error must not lift a chance above that of a first rejection at the starting
    # levels, an outcome above its own power, or all above any one.
    chances = np.minimum(np.concatenate(found), ndtr(limits[:, -1]).sum(axis=1, keepdims=True))
    each = chances[:, :count] = np.minimum(chances[:, :count], ndtr(limits.max(axis=1)))
    chances[:, count] = np.minimum(chances[:, count], each.min(axis=1))
    chances[np.isnan(limits).any(axis=(1, 2))] = np.nan
    return chances


@cache
def _normal_rule(points: int, generator: int, dimensions: int) -> tuple[Array, Array]:
    """Return a Korobov lattice for standard normal values, as (points, dimensions), and weights.

    The points are spread wider than the distribution, so that they reach into its tails.
    """
    steps = [pow(generator, power, points) for power in range(dimensions)]
    values = ndtri((np.outer(np.arange(points), steps) % points + 0.5) / points)
    weights = np.exp((1 - _SPREAD**2) / 2 * (values**2).sum(axis=1))
    return _SPREAD * values, weights / weights.sum()
