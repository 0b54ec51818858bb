"""Sequential boundaries applied to a test at an interim analysis."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Notice, Numbers, Trial
from designkit_plugins.common.protocols import ask
from designkit_plugins.interim.monitoring.decision import decide, inference, repeated_p
from designkit_plugins.interim.monitoring.placement import (
    Combined,
    MisplacedError,
    Placement,
    check_lagging_look,
    combine,
    place,
)
from designkit_plugins.interim.planning.keys import LookKeys
from designkit_plugins.interim.shared.effects import (
    effect_of,
    observed_side_warning,
    side_or_observed,
    stated_benefit,
)
from designkit_plugins.interim.shared.outputs import Outputs
from designkit_plugins.interim.shared.plan import NOMINAL, Plan, PlanRows

# The outputs that are values of the effect.
EFFECTS = ("repeated_lower", "repeated_upper", "effect_lower", "effect_upper", "effect_adjusted")
_OFF_PLAN = 0.01  # as a share of the planned information


class Resumable(Protocol):
    """A test that is conditional on the data at an interim analysis."""

    def interim_extent(self, trial: Trial) -> tuple[Array, Array] | None:
        """Return the size so far, and the information that converts z to the observed effect."""
        return None

    def effects_at(self, trial: Trial, z: Array, shifts: Array, efficiency: Array) -> Array | None:
        """Return the effects under which z has the means ``shifts``, shaped (limits, scenarios).

        ``efficiency`` is the information in z, relative to that of all the data so far.
        """
        return None

    def has_lagging_information(self, trial: Trial) -> bool:
        """Return whether enrolled subjects have given only part of their information so far."""
        return False

    def keeps_weights(self) -> bool:
        """Return whether the size was re-estimated, with the stages weighted as first planned."""
        return False

    def decision_errors(self, trial: Trial) -> Iterable[Notice]:
        """Return the errors that apply only at a planned look, where a decision is made."""
        return ()

    def decision_warnings(self, trial: Trial) -> Iterable[Notice]:
        """Return the warnings that apply only at a planned look, where a decision is made."""
        return ()

    def simulate_onward(
        self, trial: Trial, timing: Array, rng: Generator, runs: int
    ) -> Array | None:
        """Simulate the cumulative z at these later information fractions, as (runs, looks)."""
        return None


class Remaining(NamedTuple):
    """The state of one scenario's trial, and the analyses that remain."""

    z: float  # so far, signed like the effect
    fraction: float
    side: float  # of benefit
    looks: Array  # four rows: the fractions, and the boundaries for benefit, harm and any low stop


@attrs.frozen(eq=False, slots=False)
class Monitor:
    """Places an interim analysis among the looks, and gives its decision and outputs.

    It is also the trial's stopping rule, which the test calls for its conditional power.
    """

    test: dk.Test
    trial: Trial  # as the test sees it
    keys: LookKeys

    @cached_property
    def plans(self) -> list[PlanRows]:
        """Each distinct plan of looks, with the rows of the scenarios that have it."""
        return self.keys.plans(self.test, self.trial)

    def _column(self, value: Numbers) -> Array:
        """Broadcast a value to a column with one element for each scenario."""
        return np.broadcast_to(value, self.trial.rows)

    @cached_property
    def _interim(self) -> tuple[Array, Array]:
        """The test's own z so far and its information fraction, in each scenario."""
        interim = dk.abilities(self.test).interim
        assert interim is not None
        z, fraction = interim(self.test, self.trial)
        return self._column(z), self._column(fraction)

    @cached_property
    def _size_and_information(self) -> tuple[Array, Array]:
        """The size so far and the information so far, which is NaN if the test does not know it."""
        unknown = (self._interim[1] * self.trial.size, np.nan)
        size, information = ask(self.test, Resumable.interim_extent, self.trial) or unknown
        return self._column(size), self._column(information)

    @property
    def combines(self) -> bool:
        """Whether the stages are combined by the inverse normal method, after a re-estimation."""
        return self.keys.earlier_z is not None and ask(self.test, Resumable.keeps_weights)

    @cached_property
    def _combined(self) -> dict[int, Combined | MisplacedError]:
        """By row, the inverse normal combination or its error; empty if none is used."""
        found: dict[int, Combined | MisplacedError] = {}
        sizes, z = self.keys.earlier_looks or (), self.keys.earlier_z or ()
        if not self.combines or len(sizes) != len(z):
            return found
        for rows, plan in self.plans:
            for row in rows[self._size_and_information[0][rows] > 0].tolist():
                every = (*z, self._interim[0][row]), (*sizes, self._size_and_information[0][row])
                try:
                    found[row] = combine(*every, plan.timing, self._given_look(row))
                except MisplacedError as error:
                    found[row] = error
        return found

    @cached_property
    def _test_statistic(self) -> Array:
        """Three rows: the z that is compared with the boundaries, its fraction and efficiency.

        The efficiency is the information in that z, relative to that of all the data so far.
        """
        if not self.combines:
            return np.stack([*self._interim, self._column(1.0)])
        found = np.full((3, self.trial.rows), np.nan)
        for row, each in self._combined.items():
            if isinstance(each, Combined):
                found[:, row] = each.z[-1], each.timing[-1], each.efficiency
        return found

    @property
    def z(self) -> Array:
        """The z that is compared with the boundaries, signed like the effect."""
        return self._test_statistic[0]

    @property
    def fraction(self) -> Array:
        """The information fraction at which z is compared with the boundaries."""
        return self._test_statistic[1]

    @cached_property
    def stated_side(self) -> Array:
        """The sign of benefit that the plan or the spec gives, or 0 where neither does."""
        effect = dk.effect_of(self.test)
        return self._column(dk.benefit_side(effect, self.trial) if effect else self.trial.side)

    @cached_property
    def side(self) -> Array:
        """The sign of benefit: the stated one, or else that of the observed z."""
        return side_or_observed(self.stated_side, self.z)

    @cached_property
    def toward_benefit(self) -> Array:
        """The z that is compared with the boundaries, signed so that benefit is positive."""
        return self.side * self.z

    @cached_property
    def _placed(self) -> dict[int, Placement | MisplacedError]:
        """Each scenario's position among the looks, or the error that prevents placing it."""
        found: dict[int, Placement | MisplacedError] = {
            row: each for row, each in self._combined.items() if isinstance(each, MisplacedError)
        }
        for rows, plan in self.plans:
            for row in rows[self.fraction[rows] > 0].tolist():
                try:
                    found[row] = self._place(plan, row)
                except MisplacedError as error:
                    found[row] = error
        return found

    def _given_look(self, row: int) -> int | str | None:
        """Return the value of the key `look` in one scenario: a number, a word or None."""
        look = self.keys.look
        return look if look is None or isinstance(look, str) else int(self._column(look)[row])

    def _place(self, plan: Plan, row: int) -> Placement:
        """Return one scenario's position among the looks of this plan, with its boundaries.

        Raise `MisplacedError` if the analysis does not fit the plan.
        """
        given = self.keys.design_power
        power = None if given is None else float(self._column(given)[row])
        if power is None and plan.spends_beta:
            plan = plan.without_futility
        fraction, earlier = self._fractions(plan, row)
        asked = self._given_look(row)
        if ask(self.test, Resumable.has_lagging_information, self.trial):
            check_lagging_look(plan, fraction, asked)
        return place(plan, power, fraction, asked, earlier)

    def _fractions(self, plan: Plan, row: int) -> tuple[float, tuple[float, ...] | None]:
        """Return the information fraction of this analysis, and those of the earlier looks."""
        fraction, earlier = float(self.fraction[row]), self.keys.earlier_looks
        if earlier is not None and self.combines:
            earlier = plan.timing[: len(earlier)]
        elif earlier is not None:
            earlier = tuple(
                size * fraction / float(self._size_and_information[0][row]) for size in earlier
            )
        return fraction, earlier

    @cached_property
    def placements(self) -> dict[int, Placement]:
        """By row, which look this analysis is and its boundaries; invalid rows are left out."""
        return {row: each for row, each in self._placed.items() if isinstance(each, Placement)}

    def remaining(self, row: int) -> Remaining:
        """Return one scenario's z so far, and the timing and boundaries of its remaining looks."""
        placement = self.placements[row]
        walk = placement.bounds.walk
        looks = np.array([walk.timing, walk.benefit, walk.harm, walk.lowest])
        ahead = looks[:, placement.following :]
        return Remaining(self.z[row], self.fraction[row], self.side[row], ahead)

    def __call__(
        self, z: Array, fraction: Array, shift: Numbers, spread: Numbers, noise: Numbers = 1.0
    ) -> Array:
        """Return conditional power: the probability of crossing a remaining boundary to reject.

        ``z`` was observed at ``fraction``. The z of the future data has mean ``shift`` and SD
        ``spread``, which would be ``noise`` if the effect were known.
        """
        return self.power_by_look(z, fraction, [(shift, spread, noise)])

    def future_shares(self) -> Array:
        """Return the share of the future data at each look to come, as (looks, scenarios).

        A scenario with fewer looks starts with shares of 1.
        """
        ahead = {row: self.remaining(row) for row in self.placements}
        shares = np.ones((max([1, *(x.looks.shape[1] for x in ahead.values())]), self.trial.rows))
        for row, rest in ahead.items():
            if count := rest.looks.shape[1]:
                shares[-count:, row] = (rest.looks[0] - rest.fraction) / (1 - rest.fraction)
        return shares

    def power_by_look(
        self, z: Array, fraction: Array, futures: Sequence[tuple[Numbers, Numbers, Numbers]]
    ) -> Array:
        """Return conditional power, from the shift, spread and noise of the future data's z.

        ``futures`` has them at each of `future_shares`, or at the end alone if the effect that
        they imply is the same throughout.
        """
        z, fraction = self._column(z), self._column(fraction)
        power = np.full(self.trial.rows, np.nan)
        table = np.array([[self._column(x) for x in future] for future in futures])
        shares = self.future_shares() if len(futures) > 1 else np.ones((1, self.trial.rows))
        for row, placement in self.placements.items():
            side, ahead = self.side[row], placement.following - len(placement.bounds.plan.timing)
            shift, spread, noise = table[ahead:, :, row].T
            if placement.is_final:
                power[row] = decide(placement, self.toward_benefit[row]) == "reject"
            elif fraction[row] < 1 and np.isfinite(z[row] + shift + spread).all():
                scale = np.maximum(noise, 1e-6)
                drifts = side * shift / scale / np.sqrt(shares[ahead:, row])
                # Counts with almost no variance have a drift that is beyond a walk's range.
                kept = 0.0 if abs(drifts[-1]) > 20 else drifts[-1]
                walk = placement.bounds.walk.conditional_on(
                    side * z[row], fraction[row], placement.following, scale, drifts - kept
                )
                unknown = np.sqrt(max(spread[-1] ** 2 / scale[-1] ** 2 - 1, 0))
                offsets, weights = _normal_grid(unknown)
                power[row] = weights @ walk.power(kept + offsets)
        return power

    def errors(self) -> Iterator[dk.Notice]:
        """Yield errors where the analysis matches no valid look, and the test's own at a look."""
        rows = np.arange(self.trial.rows)
        for row, placement in self._placed.items():
            if isinstance(placement, MisplacedError):
                yield dk.Notice(rows == row, *placement.args)
        yield from self._only_at_looks(ask(self.test, Resumable.decision_errors, self.trial))

    def _only_at_looks(self, notices: Iterable[dk.Notice]) -> Iterator[dk.Notice]:
        """Yield the notices, limited to the scenarios that are at a planned look."""
        decides = np.zeros(self.trial.rows, dtype=bool)
        decides[[row for row, placement in self.placements.items() if placement.is_look]] = True
        if decides.any():
            for notice in notices:
                yield attrs.evolve(notice, where=decides & notice.where)

    def warnings(self) -> Iterator[dk.Notice]:
        """Yield warnings about crossed boundaries, the side of benefit and the looks' timing."""
        stops, harm, side_matters = np.zeros((3, self.trial.rows), dtype=bool)
        for row, placement in self.placements.items():
            z = self.toward_benefit[row]
            decision = decide(placement, z) if placement.is_look else "continue"
            stops[row] = decision.startswith("stop")
            harm[row] = placement.is_look and z <= placement.harm_boundary
            has_futility = placement.bounds.plan.futility != "none"
            side_matters[row] = has_futility or decision == "stop-efficacy"
        text = "The z is past this look's boundary on the side of harm: the treatment does worse."
        turned = self.side == -self._column(stated_benefit(self.test, self.trial))
        yield dk.Notice(harm & ~turned, text)
        text = "The z is past this look's boundary on the side of benefit, against the plan."
        yield dk.Notice(harm & turned, text)
        text = (
            "The interim z has crossed a boundary at this look. Conditional power assumes that the "
            "study goes on."
        )
        yield dk.Notice(stops, text, kind="assumption")
        yield observed_side_warning(side_matters & (self.stated_side == 0))
        yield from self._only_at_looks(ask(self.test, Resumable.decision_warnings, self.trial))
        text = (
            "This is called the final look, but has only {share:.0%} of the planned information. "
            "It spends all the remaining alpha, which is right only if the data had no say in that."
        )
        share = self._interim[1]
        is_early = self.keys.is_final & (share < 0.8)
        yield dk.Notice(is_early, text, values={"share": share}, kind="check")
        yield from self._earlier_look_warnings()

    def _earlier_look_warnings(self) -> Iterator[dk.Notice]:
        """Yield warnings where `earlier_z` crossed a boundary, is unused or may be missing.

        With the inverse normal test, it also warns if look 1 was not held when it was planned.
        """
        follows_a_look, crossed = np.zeros((2, self.trial.rows), dtype=bool)
        planned = np.full(self.trial.rows, np.nan)
        for row, placement in self.placements.items():
            follows_a_look[row] = placement.following > (1 if placement.is_look else 0)
            planned[row] = placement.bounds.plan.timing[0]
            if self.keys.earlier_z:
                own = self._combined.get(row)
                earlier = own.z[:-1] if isinstance(own, Combined) else self.keys.earlier_z
                z, walk = self.side[row] * np.array(earlier), placement.bounds.walk
                crossed[row] = np.any((z >= walk.benefit[: z.size]) | (z <= walk.harm[: z.size]))
        text = (
            "By {key earlier_z}, an earlier look crossed its boundary, so the study should have "
            "stopped there."
        )
        remedy = "Check its values, which are signed like the effect."
        yield dk.Notice(crossed, text, kind="check", remedy=remedy)
        if not self.combines:
            text = (
                "{Key earlier_z} was not used in the decision: it counts only after a weighted "
                "re-estimation."
            )
            remedy = "For that, give the size that was first planned."
            yield dk.Notice(self.keys.earlier_z is not None, text, kind="unused", remedy=remedy)
            text = "The size is taken to change at this look for the first time."
            remedy = (
                "If it changed at an earlier one, give {key earlier_looks} and {key earlier_z}."
            )
            resized = follows_a_look & ask(self.test, Resumable.keeps_weights)
            yield dk.Notice(resized, text, kind="assumption", remedy=remedy)
            return
        held = (
            (self.keys.earlier_looks or (np.nan,))[0]
            * self._interim[1]
            / self._size_and_information[0]
        )
        text = (
            "The weights and boundaries are those of the plan, with look 1 at {planned:.1%} of the "
            "information, though it was held at {held:.1%}."
        )
        remedy = (
            "If the boundaries and the new size were worked out from that share, give it in "
            "{key timing}."
        )
        shares = {"planned": planned, "held": held}
        off_plan = np.abs(held - planned) > _OFF_PLAN
        yield dk.Notice(off_plan, text, values=shares, kind="assumption", remedy=remedy)

    def outputs(self) -> Outputs:
        """Return the output columns: the look, the decision, the inference and the boundaries."""
        outputs = Outputs(self.trial.rows)
        for rows, plan in self.plans:
            for row in (row for row in rows.tolist() if row in self.placements):
                placement = self.placements[row]
                outputs.store(row, {"look": placement.name})
                if placement.is_look:
                    outputs.store(row, self._look_outputs(row, placement, plan))
                if plan.efficacy == NOMINAL:
                    outputs.store(row, {"actual_alpha": placement.bounds.actual_alpha})
                outputs.store_tables(row, placement.bounds.tables())
        if names := [name for name in EFFECTS if name in outputs]:
            effects = self._effects_at(np.stack([outputs[name] for name in names]))
            outputs.update(zip(names, effects, strict=True))
        return outputs

    def _look_outputs(self, row: int, placement: Placement, plan: Plan) -> dict[str, Any]:
        """Return one scenario's decision and inference, with effects in standard errors."""
        z, side = float(self.toward_benefit[row]), float(self.side[row])
        # After a change of size, the chance of each ordering depends on the rule that changed it.
        found = inference(placement, z, estimates=not self.combines)
        for name in ("repeated", "effect"):
            ends = sorted(side * x for x in found.pop(name, ()) if np.isfinite(x))
            found |= zip((f"{name}_lower", f"{name}_upper"), ends, strict=False)
        if "effect_adjusted" in found:
            found["effect_adjusted"] = side * found.pop("effect_adjusted")
        return found | {"p_repeated": self._repeated_p(row, placement, plan)}

    def _repeated_p(self, row: int, placement: Placement, plan: Plan) -> float:
        """Return one scenario's repeated p-value, by recomputing its boundary at other levels."""
        family = plan if plan.binding else plan.without_futility

        def boundary_at(tail_alpha: float) -> float:
            """Return this look's efficacy boundary, were the one-sided level this one."""
            other = self._place(attrs.evolve(family, tail_alpha=tail_alpha), row)
            return float(other.bounds.efficacy[placement.following - 1])

        return repeated_p(placement, float(self.toward_benefit[row]), boundary_at)

    def _effects_at(self, shifts: Array) -> Array:
        """Convert distances from the null, in standard errors, to values of the effect."""
        efficiency = self._test_statistic[2]
        own = ask(self.test, Resumable.effects_at, self.trial, self.z, shifts, efficiency)
        if own is not None:
            return np.where(np.isnan(shifts), np.nan, own)
        distances = shifts / np.sqrt(self._size_and_information[1] * efficiency)
        return effect_of(self.test).at_distance(self.trial.null, distances)


def inverse_normal_monitor(trial: Trial) -> Monitor | None:
    """Return the trial's monitor if it uses the inverse normal test, and otherwise None."""
    rule = trial.stopping_rule
    return rule if isinstance(rule, Monitor) and rule.combines else None


def _normal_grid(sd: float) -> tuple[Array, Array]:
    """Return points and weights that average a smooth function over a normal with mean 0."""
    if not sd > 1e-8:
        return np.zeros(1), np.ones(1)
    standard = np.linspace(-7, 7, 2 * int(14 * min(max(sd, 1), 100)) + 1)
    weights = np.exp(-(standard**2) / 2)
    return sd * standard, weights / weights.sum()
