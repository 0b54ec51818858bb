"""Common random numbers: draws that stay nearly the same when a study grows.

The difference between two simulated sizes then has little noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator
from scipy import stats

from designkit.numerics.arrays import Array

_MOST_INVERTED = 100_000  # values in one call; a quantile costs far more than a plain draw


class CommonRandomNumbers(Generator):
    """A generator under which a subject keeps its draws when other subjects are added.

    Each call has its own stream, and the runs (the first axis) are filled first. Distributions that
    NumPy draws by rejection would fall out of step, so they are drawn by inversion.
    """

    def __init__(self, seed: int, block: int) -> None:
        super().__init__(PCG64([seed, block, 0]))
        self._streams, self._calls = PCG64([seed, block, 1]), 0

    def _next_stream(self) -> Generator:
        """Return a generator on a stream that no earlier call has used."""
        self._calls += 1
        return Generator(self._streams.jumped(self._calls))

    def _draw_runs_first(self, method: str, size: Any, *parameters: Any, **options: Any) -> Any:
        """Draw by a `Generator` method, filling all the runs of one subject before the next."""
        shape = _output_shape(size, *parameters)
        drawn = getattr(self._next_stream(), method)(shape[::-1], **options)
        return np.ascontiguousarray(drawn.T).reshape(shape)[()]

    def _draw_by_inversion(
        self, method: str, quantile: Callable[[Array], Array], size: Any, *parameters: Any
    ) -> Any:
        """Draw as quantiles of uniform numbers, or by the plain method if there are too many."""
        if np.prod(_output_shape(size, *parameters)) > _MOST_INVERTED:
            return getattr(self._next_stream(), method)(*parameters, size)
        return quantile(np.maximum(self._draw_runs_first("random", size, *parameters), 1e-17))

    def random(self, size: Any = None, dtype: Any = np.float64) -> Any:  # type: ignore[override]
        return self._draw_runs_first("random", size, dtype=dtype)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64) -> Any:  # type: ignore[override]
        return self._draw_runs_first("standard_normal", size, dtype=dtype)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return loc + np.multiply(scale, self._draw_runs_first("standard_normal", size, loc, scale))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return low + np.subtract(high, low) * self._draw_runs_first("random", size, low, high)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return np.multiply(scale, self._draw_runs_first("standard_exponential", size, scale))

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw_by_inversion(
            "gamma", lambda u: np.nan_to_num(stats.gamma.ppf(u, shape)) * scale, size, shape, scale
        )

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(np.divide(df, 2), 2.0, size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._draw_by_inversion(
            "binomial", lambda u: stats.binom.ppf(u, n, p).astype(np.int64), size, n, p
        )

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._draw_by_inversion(
            "poisson", lambda u: stats.poisson.ppf(u, lam).astype(np.int64), size, lam
        )


def _output_shape(size: Any, *parameters: Any) -> tuple[int, ...]:
    """Return the shape of a draw: ``size``, or else that of the broadcast parameters."""
    if size is None:
        return np.broadcast_shapes(*map(np.shape, parameters))
    return tuple(np.atleast_1d(size).tolist())
