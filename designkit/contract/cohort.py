"""The simulated subjects of a trial, which each design changes before outcomes are drawn."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias

import attrs
import numpy as np

from designkit.contract.errors import InvalidInputError
from designkit.numerics.arrays import Array, Numbers

MOST_SUBJECTS = 2_000_000  # in a simulation that draws each of them

# Draws standard normal values of a shape.
Source: TypeAlias = Callable[["np.random.Generator", tuple[int, ...]], Array]
# From a function that draws one measurement's noise: the analysed noise, and any covariates.
Measure: TypeAlias = Callable[
    [Callable[[], Array], "np.random.Generator"], tuple[Array, list[Array]]
]
# From the test, its data, who is present, the predictors as (runs, predictors, subjects) with the
# arm first, and a null value: each run's estimate less that value, and its standard error.
Fit: TypeAlias = Callable[[Any, Array, Array, Array, Array], tuple[Array, Array] | None]


class Scores(NamedTuple):
    """Each subject's score, whose group means a test compares with 0 or with each other."""

    values: Array  # (runs, subjects)
    standard_error: Numbers | None = None  # the test's own; a t test leaves it to the residuals
    equal_variances: bool = True  # for that t test
    slope: Numbers = 1.0  # of that comparison in the effect, or in a ratio's logarithm


@attrs.frozen(eq=False, kw_only=True)
class Cohort:
    """The subjects of many simulated runs: their arms, their clusters and their noise.

    Arrays have an entry for each subject, or are (runs, subjects). A unit is what is randomised or
    sampled. The subjects of a unit are adjacent, and so are the units of an arm.
    """

    runs: int
    arm: Array  # 0 is the control, and from 1 on the treatments; all 1 for one group
    unit: Array
    treated: Array  # who really gets the treatment
    present: Array  # false for the padding that makes unequal clusters rectangular
    comparisons: tuple[tuple[int, int], ...] = ((1, 0),)  # pairs of arms; the first gives power
    normal: bool = True  # whether outcomes are linear in their noise
    # Nested labels of subjects, the widest first. Each has the share of the next level's variance
    # that it explains; for the last, that is the correlation of two subjects with one label.
    shared: tuple[tuple[Array, Numbers], ...] = ()
    source: Source = lambda rng, shape: rng.standard_normal(shape)
    measure: Measure | None = None
    explained: tuple[tuple[float, int], ...] = ()  # by covariates: the share, and their number
    # Each draws a further covariate as (runs, subjects), from the cohort after all the designs.
    covariates: tuple[Callable[["Cohort", "np.random.Generator"], Array], ...] = ()
    fit: Fit | None = None  # a regression in place of least squares, unless it returns None
    # In place of each unit's mean: from (runs, subjects) values to (runs, units, rows).
    reduce: Callable[[Array], Array] | None = None
    strata: Array | None = None  # a label for each of those rows; each label has its own variance
    pooled_arms: bool = False  # whether the variance is estimated from all the arms
    unsampled: float = 1.0  # the share of a finite population that is left

    @classmethod
    def of(cls, arm: Array, runs: int) -> Self:
        """Return ``runs`` cohorts of independent, adherent subjects, whose arms ``arm`` gives."""
        shape = (runs, arm.size)
        treated, present = np.broadcast_to(arm > 0, shape), np.ones(shape, dtype=bool)
        return cls(runs=runs, arm=arm, unit=np.arange(arm.size), treated=treated, present=present)

    @staticmethod
    def check_drawable(subjects: Numbers) -> None:
        """Raise `InvalidInputError` if there are too many subjects to simulate one by one."""
        if subjects > MOST_SUBJECTS:
            text = f"this simulation draws every subject, and stops at {MOST_SUBJECTS:,} of them."
            raise InvalidInputError(text)

    def picked(self, subjects: Array) -> Self:
        """Return a cohort of the subjects at these indices. A repeated index copies its subject."""
        return attrs.evolve(
            self,
            arm=self.arm[subjects],
            unit=self.unit[subjects],
            treated=self.treated[:, subjects],
            present=self.present[:, subjects],
            shared=tuple(
                (x[subjects], share if np.ndim(share) == 0 else np.take(share, subjects, -1))
                for x, share in self.shared
            ),
        )

    def noise(self, rng: "np.random.Generator", *, normal: bool | None = None) -> Array:
        """Draw a standard normal value for each run and subject, correlated within clusters.

        Unless ``normal`` is true, some subjects take their cluster's value whole, so that any
        function of the noise has the same correlation. None stands for ``self.normal``.
        """
        if not self.shared:
            return self.source(rng, (self.runs, self.arm.size))
        levels = [*(labels for labels, _ in self.shared), np.arange(self.arm.size)]
        shapes = [(self.runs, int(labels.max()) + 1) for labels in levels]
        noise = self.source(rng, shapes[0])[:, levels[0]]
        for (_, share), labels, shape in zip(self.shared, levels[1:], shapes[1:], strict=True):
            own = self.source(rng, shape)[:, labels]
            if self.normal if normal is None else normal:
                noise = np.sqrt(share) * noise + np.sqrt(1 - share) * own
            else:
                noise = np.where(rng.random(shape)[:, labels] < np.sqrt(share), noise, own)
        return noise
