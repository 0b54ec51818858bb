"""Two proportions, from any two of themselves and their effect."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

import designkit as dk
from designkit import Array
from designkit_plugins.common import identities
from designkit_plugins.common.drawing import cluster_shares
from designkit_plugins.common.protocols import BuiltinTest, MovableMeans, OnScale
from designkit_plugins.proportions.scales import SCALES

_EFFECT_KEYS = [scale.key for scale in SCALES.values()]


def share_key(help: str, role: Any, example: float, **options: Any) -> Any:
    """Declare a key whose value is a proportion from 0 to 1."""
    return dk.number(
        help, at_least=0, at_most=1, role=role, unit="share", example=example, **options
    )


def is_at_end(share: Array) -> Array:
    """Return where a proportion is 0 or 1, and so has no variance."""
    return (share == 0) | (share == 1)


def snap_to_bounds(share: Array, origin: Array) -> Array:
    """Return a proportion derived from ``origin``, set to 0 or 1 if within rounding error of it."""
    is_zero, is_one = np.abs(share) <= 1e-15 * origin, np.abs(share - 1) < 1e-15
    return np.where(is_one, 1.0, np.where(is_zero, 0.0, share))[()]


@attrs.frozen
class ProportionPair(BuiltinTest, MovableMeans, OnScale):
    """The keys of two proportions, which their test and their interval share."""

    sizes = dk.TwoGroups()
    outcome_kind = "binary"
    forms = ("p1 p2",)
    added_forms = tuple(f"{effect} {group}" for group in ("p2", "p1") for effect in _EFFECT_KEYS)
    identities: ClassVar[tuple[dk.Identity, ...]] = (
        identities.difference("p1 p2"),
        dk.Identity("risk_ratio", "p1 p2", np.divide),
        dk.Identity("odds_ratio", "p1 p2", lambda p1, p2: p1 * (1 - p2) / (p2 * (1 - p1))),
    )

    p1: Array = share_key("{group1 {proportion}}", "effect", 0.45)
    p2: Array = share_key("{group2 {proportion}}", "baseline", 0.3)
    delta: Array = dk.number(
        "risk difference, p1 - p2", at_least=-1, at_most=1, role="effect", example=0.15, added=True
    )
    risk_ratio: Array = dk.number(
        "risk ratio, p1 / p2",
        above=0,
        null=1,
        example=1.5,
        spellings=("relative_risk",),
        added=True,
    )
    odds_ratio: Array = dk.number(
        "odds ratio, group 1 over group 2", above=0, role="effect", example=1.9, added=True
    )
    scale: str | None = dk.choice(
        "scale of a margin or an interval; by default, that of the effect's key",
        *SCALES,
        optional=True,
        synonyms={"risk-difference": "difference", "risk-ratio": "ratio", "odds-ratio": "odds"},
        added=True,
    )
    # The core's keys for a margin, which put it on the risk ratio.
    reduction0: Array | None = None
    vaccine_efficacy0: Array | None = None
    study_type: str | None = None

    def case_control_warning(self) -> dk.Notice:
        """Return a warning that applies where a case-control study is given a `risk_ratio`."""
        text = (
            "In a case-control study {key p1} and {key p2} are shares who are exposed, so their "
            "ratio is no risk ratio."
        )
        remedy = "{Write odds_ratio: {ratio:.4g}}; a vaccine's efficacy is 1 less that."
        is_mistaken = self.study_type == "case-control" and self.risk_ratio is not None
        values = {"ratio": self.risk_ratio}
        return dk.Notice(is_mistaken, text, values=values, kind="check", remedy=remedy)

    @property
    def has_reduction_margin(self) -> bool:
        """Whether the margin is given as a reduction or a vaccine efficacy to be exceeded."""
        return self.reduction0 is not None or self.vaccine_efficacy0 is not None

    @property
    def _given_effect(self) -> tuple[str, Array | None]:
        """The scale and the value of the effect key that was given; the value is None if none."""
        values = zip(SCALES, (self.delta, self.risk_ratio, self.odds_ratio), strict=True)
        return next(((name, x) for name, x in values if x is not None), ("difference", None))

    @property
    def scale_name(self) -> str:
        """The scale of the analysis: "difference", "ratio" or "odds"."""
        return self.scale or ("ratio" if self.has_reduction_margin else self._given_effect[0])

    @property
    def no_effect(self) -> float:
        """The effect's value for equal proportions: 0 for a difference, and 1 for a ratio."""
        return float(self.scale_name != "difference")

    def shares(self) -> tuple[Array, Array]:
        """Return p1 and p2, deriving from the effect the one that was not given."""
        name, effect = self._given_effect
        if effect is None:
            return self.p1, self.p2
        if self.p1 is None:
            return snap_to_bounds(SCALES[name].first(self.p2, effect), self.p2), self.p2
        return self.p1, snap_to_bounds(SCALES[name].second(self.p1, effect), self.p1)

    def with_shares(self, shares: Sequence[Array]) -> Self:
        """Return a copy with these two proportions, on the same scale."""
        changes: dict[str, Any] = dict.fromkeys(_EFFECT_KEYS) | {"scale": self.scale_name}
        return attrs.evolve(self, p1=shares[0], p2=shares[1], **changes)

    def with_effect(self, value: Array) -> Self | None:
        """Return a copy with this effect and the given proportion held; None if impossible."""
        scale, given_scale = SCALES[self.scale_name], SCALES[self._given_effect[0]]
        first, second = self.shares()
        if self.p2 is None:
            second = scale.second(first, value)
        else:
            first = scale.first(second, value)
        changes: dict[str, Any] = {"p1": first}
        if self._given_effect[1] is not None:
            changes = {given_scale.key: given_scale.effect(first, second)}
        return attrs.evolve(self, **changes) if 0 <= first <= 1 and 0 <= second <= 1 else None

    def with_group_means(self, means: Sequence[Array]) -> Self:
        """Return a copy whose p1 and p2 are these means."""
        return self.with_shares(means)

    def like(self, other: Self) -> Self:
        """Return a copy with its effect on the same scale as the other's."""
        return attrs.evolve(self, scale=other.scale_name)

    def group_moments(self) -> dk.Moments:
        """Return each group's proportion and its Bernoulli variance."""
        return dk.Moments(self.shares(), tuple(p * (1 - p) for p in self.shares()))

    def smallest_cell(self, trial: dk.Trial) -> Array:
        """Return the least expected count in the two-by-two table."""
        p1, p2 = self.shares()
        return np.minimum(trial.n1 * np.minimum(p1, 1 - p1), trial.n2 * np.minimum(p2, 1 - p2))

    def share_covariance(self) -> list[list[Array | float]]:
        """Return the diagonal covariance matrix of one subject's outcome from each group."""
        first, second = self.group_moments().variances
        return [[first, 0.0], [0.0, second]]

    def effect(self) -> dk.Effect:
        """Return the risk difference, risk ratio or odds ratio, as `scale_name` says."""
        scale, (name, given) = SCALES[self.scale_name], self._given_effect
        value = scale.effect(*self.shares()) if given is None or name != self.scale_name else given
        is_ratio = bool(self.no_effect)
        return dk.Effect(scale.label, value, self.no_effect, ratio=is_ratio, of_shares=not is_ratio)

    def derived_outputs(self) -> dict[str, Array]:
        """Return the effect on all three scales, and the proportion that was not given."""
        effects = {scale.key: scale.effect(*self.shares()) for scale in SCALES.values()}
        name, given = self._given_effect
        return self.implied() | effects | ({} if given is None else {SCALES[name].key: given})

    def implied(self) -> dict[str, Array]:
        """Return the proportion derived from the effect, by key; empty if both are given."""
        first, second = self.shares()
        if self.p1 is None:
            return {"p1": first}
        return {"p2": second} if self.p2 is None else {}

    def share_errors(self, *, ends_allowed: bool, needs_variance: bool) -> Iterator[dk.Notice]:
        """Refuse a proportion outside 0 to 1, or at 0 or 1 where the z statistic is undefined.

        ``ends_allowed`` accepts 0 and 1 always, as an exact test does. With ``needs_variance``, a
        proportion of 0 is also refused beside one of 1.
        """
        effect_key, scale = SCALES[self._given_effect[0]].key, self.scale_name
        first, second = self.shares()
        for key, share, other in (("p1", first, second), ("p2", second, first)):
            blamed, shown = effect_key if key in self.implied() else key, {"share": share}
            text = f"this makes {key} {{share:.4g}}, which is outside 0 to 1."
            yield dk.Notice((share < 0) | (share > 1), text, blamed, shown)
            no_variance = is_at_end(other) & ((other == share) | needs_variance)
            no_estimate = (scale == "odds") | ((scale == "ratio") & (share == 0))
            undefined = is_at_end(share) & (no_variance | no_estimate) & (not ends_allowed)
            text = "with a proportion of {share:g}, the normal approximation is not defined here."
            yield dk.Notice(undefined, text, blamed, shown, instead=[{"method": "fisher"}])

    def draw_cluster_means(
        self, treated: bool, sizes: Array, level: Array, icc: float, rng: Generator
    ) -> Array:
        """Draw each cluster's share of successes, given its normal random effect ``level``."""
        return cluster_shares(float(self.shares()[0 if treated else 1]), icc, sizes, level, rng)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Return each subject's outcome as 0 or 1, by a threshold on standard normal noise."""
        first, second = self.shares()
        return (noise < np.where(treated, ndtri(first), ndtri(second))).astype(float)
