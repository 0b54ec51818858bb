"""What a study is sized for: power, assurance, or another measure with a target."""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Literal

import attrs
import numpy as np
from scipy.special import ndtr, ndtri

from designkit.contract.parameters import Parameter
from designkit.numerics.arrays import Array, Numbers


def clip_probability(value: Array) -> Array:
    """Clip a probability to [0, 1], and return NaN where more than rounding puts it outside."""
    inside = np.minimum(np.maximum(value, 0), 1)
    return np.where(np.abs(value - inside) <= 1e-9, inside, np.nan)


@attrs.frozen
class Aim:
    """A key that takes the place of ``power``.

    It is a probability, unless it declares ``above``.
    """

    key: str
    help: str
    # The lower bound of a measure that is not a probability, such as a width.
    above: float | None = attrs.field(default=None, kw_only=True)
    falls: bool = attrs.field(default=False, kw_only=True)  # a larger study makes it smaller
    hypotheses: bool = attrs.field(default=False, kw_only=True)  # alpha and the sides apply
    unit: Literal["outcome", "share"] | None = attrs.field(default=None, kw_only=True)
    example: float | None = attrs.field(default=None, kw_only=True)
    default: float | None = attrs.field(default=None, kw_only=True)  # the target, if none is given

    @property
    def is_chance(self) -> bool:
        """Whether the measure is a probability."""
        return self.above is None

    @property
    def parameter(self) -> Parameter:
        """The declaration of the key with which a scenario gives its target."""
        return Parameter(
            name=self.key,
            kind="number",
            help=self.help,
            above=self.above or 0,
            at_most=1 if self.is_chance else None,
            unit=self.unit,
            example=self.example or (0.8 if self.is_chance and not self.falls else None),
        )

    @cached_property
    def label(self) -> str:
        """The measure's name, for sentences and axes."""
        return self.parameter.label.removesuffix(" to reach")

    def progress(self, value: Array, target: Array) -> Array:
        """Map a value of the measure to a scale that rises from 0 to 1 with the size, like power.

        The searches work on this scale. An impossible value gives NaN.

        ``target`` sets the scale for a measure that is not a probability: it maps to 0.5.
        """
        if self.above is None:
            return 1 - clip_probability(value) if self.falls else clip_probability(value)
        # A width falls as one over the root of the size, so this probit is linear in that root.
        share = np.where(value >= self.above, (value - self.above) / (target - self.above), np.nan)
        return ndtr((1 / np.abs(share) if self.falls else share) - 1)

    def value_at(self, progress: Array, target: Array) -> Array:
        """Return the value of the measure at the given progress. This inverts `progress`."""
        if self.above is None:
            return 1 - progress if self.falls else progress
        share = np.maximum(ndtri(progress) + 1, 0)
        return self.above + (target - self.above) * (1 / share if self.falls else share)


def share_of_needed(size: Array, criteria: Mapping[str, Numbers]) -> Array:
    """Return the size divided by the smallest size that meets every criterion.

    ``criteria`` maps each criterion's name to the size that it needs.
    """
    needed = (np.where(np.isneginf(each), np.nan, each) for each in criteria.values())
    return size / reduce(np.maximum, needed)


CRITERIA = Aim(
    "size_share",
    "share of the needed size: the size over the least that meets every criterion; by default, 1",
    above=0,
    example=1,
    default=1,
)
POWER = Aim("power", "power to reach", hypotheses=True)
ASSURANCE = Aim("assurance", "assurance to reach: power, averaged over the priors", hypotheses=True)
