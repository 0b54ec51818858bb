"""How much of an outcome a cause explains, where the outcome is not linear in its normal noise.

A cause that has a share s of the noise's variance explains sum(c_k^2 s^k) of the outcome's, for the
outcome's Hermite coefficients c_k (Mehler's formula). They are measured on a large pilot draw.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.normal import normal_density

_BINS, _PER_BIN, _TERMS = 2048, 8, 80
_SHARES = np.linspace(0, 0.95, 191)  # beyond this, the series is cut too short
_GRID_LIMIT, _GRID_POINTS = 4.5, 4097
PILOT_SIZE = _BINS * _PER_BIN


def _hermite(x: Array) -> Array:
    """Evaluate the orthonormal Hermite polynomials from degree 0, as (degrees, points)."""
    rows = [np.ones_like(x), x]
    for k in range(1, _TERMS):
        rows.append((x * rows[k] - np.sqrt(k) * rows[k - 1]) / np.sqrt(k + 1))
    return np.array(rows)


@cache
def _bin_integrals() -> Array:
    """Integrate each Hermite polynomial times the normal density over equally likely bins."""
    edges = np.clip(ndtri(np.linspace(0, 1, _BINS + 1)), -12, 12)
    below = (
        -normal_density(edges) * _hermite(edges)[:-1] / np.sqrt(np.arange(1, _TERMS + 1))[:, None]
    )
    return np.diff(below, axis=1)


@cache
def _hermite_on_grid() -> Array:
    """Return the Hermite polynomials from degree 1, on the grid of the lookup tables."""
    return _hermite(np.linspace(-_GRID_LIMIT, _GRID_LIMIT, _GRID_POINTS))[1:]


class Response(NamedTuple):
    """How one treatment's score depends on its normal noise, as a Hermite series."""

    coefficients: Array  # from degree 1, for a score with variance 1

    @classmethod
    def of(cls, scores: Array) -> "Response":
        """Estimate the series from the scores of the pilot draw, in rising order of their noise."""
        means = scores.reshape(-1, _BINS, _PER_BIN).mean(axis=(0, 2))
        return cls(_bin_integrals() @ means / (scores.std() or 1))

    def share_of_noise(self, explained: Numbers) -> Array:
        """Return the share of the noise that a cause needs to explain so much of the score.

        It is NaN if no share is enough.
        """
        reached = _SHARES[:, None] ** np.arange(1, _TERMS + 1) @ self.coefficients**2
        return np.asarray(np.interp(explained, reached, _SHARES, right=np.nan))

    def expected(self, share: float) -> Array:
        """Return a lookup table of the centred mean score, given a cause with this share."""
        return self.coefficients * np.sqrt(share) ** np.arange(1, _TERMS + 1) @ _hermite_on_grid()


def measure_responses(
    scores_at: Callable[[Array], tuple[Array, Array]],
) -> tuple[Response, Response]:
    """Estimate the `Response` of the treatment and the control, from a pilot draw of scores."""
    jitter = np.random.default_rng(0).random(PILOT_SIZE)
    treated, control = scores_at(ndtri((np.arange(PILOT_SIZE) + jitter) / PILOT_SIZE))
    return Response.of(treated), Response.of(control)


def look_up(table: Array, cause: Array) -> Array:
    """Return the entries of a table from `Response.expected` nearest to these values of a cause."""
    index = (cause + _GRID_LIMIT) * ((_GRID_POINTS - 1) / (2 * _GRID_LIMIT)) + 0.5
    return table.take(index.astype(np.intp), mode="clip")
