"""Sequential boundaries around a test that is at an interim look."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.protocols import ask
from designkit_plugins.interim.monitoring.decision import decide, inference, repeated_p
from designkit_plugins.interim.monitoring.inverse_normal import Combined, combine
from designkit_plugins.interim.monitoring.placement import (
    MisplacedError,
    Place,
    is_near_look,
    place,
)
from designkit_plugins.interim.monitoring.protocols import Resumable
from designkit_plugins.interim.planning.outputs import boundary_tables, store_tables
from designkit_plugins.interim.planning.power import Planned, effect_of, stated_benefit
from designkit_plugins.interim.shared.plan import FINAL, NOMINAL, UNPLANNED, Plan

# The outputs that are values of the effect.
_EFFECTS = ("repeated_lower", "repeated_upper", "effect_lower", "effect_upper", "effect_adjusted")
_OFF_PLAN = 0.01  # as a share of the planned information


class Remaining(NamedTuple):
    """One scenario's analyses that are still to come."""

    z: float  # so far, signed like the effect
    fraction: float
    side: float  # of benefit
    looks: Array  # as rows: their fractions; the z of benefit and of harm; the lowest to go on


@attrs.frozen(eq=False, slots=False)
class Monitor:
    """It is the trial's stopping rule."""

    test: dk.Test
    trial: Trial  # as the test sees it
    plans: list[Planned]
    design_power: Array | None
    look: Array | str | None
    earlier_looks: tuple[float, ...] | None
    earlier_z: tuple[float, ...] | None

    def _flat(self, value: Numbers) -> Array:
        return np.broadcast_to(value, self.trial.rows)

    @cached_property
    def _interim(self) -> tuple[Array, Array]:
        interim = dk.abilities(self.test).interim
        assert interim is not None
        z, fraction = interim(self.test, self.trial)
        return self._flat(z), self._flat(fraction)

    @cached_property
    def _extent(self) -> tuple[Array, Array]:
        """The size so far, and the information; that is NaN if the test does not know it."""
        unknown = (self._interim[1] * self.trial.size, np.nan)
        size, information = ask(self.test, Resumable.interim_extent, self.trial) or unknown
        return self._flat(size), self._flat(information)

    @property
    def combines(self) -> bool:
        """Whether the decision is the inverse normal test's."""
        return self.earlier_z is not None and ask(self.test, Resumable.keeps_weights)

    @cached_property
    def _combined(self) -> dict[int, Combined | MisplacedError]:
        found: dict[int, Combined | MisplacedError] = {}
        sizes, z = self.earlier_looks or (), self.earlier_z or ()
        for rows, plan in self.plans if self.combines and len(sizes) == len(z) else ():
            for row in rows[self._extent[0][rows] > 0].tolist():
                every = (*z, self._interim[0][row]), (*sizes, self._extent[0][row])
                try:
                    found[row] = combine(*every, plan.timing, self._asked(row))
                except MisplacedError as error:
                    found[row] = error
        return found

    @cached_property
    def _decisive(self) -> Array:
        """As rows: the z that decides, its fraction, and the share of information it is worth."""
        if not self.combines:
            return np.stack([*self._interim, self._flat(1.0)])
        found = np.full((3, self.trial.rows), np.nan)
        for row, each in self._combined.items():
            if isinstance(each, Combined):
                found[:, row] = each.z[-1], each.timing[-1], each.worth
        return found

    @property
    def z(self) -> Array:
        return self._decisive[0]

    @property
    def fraction(self) -> Array:
        return self._decisive[1]

    @cached_property
    def stated_side(self) -> Array:
        effect = dk.effect_of(self.test)
        return self._flat(dk.benefit_side(effect, self.trial) if effect else self.trial.side)

    @cached_property
    def side(self) -> Array:
        return np.where(self.stated_side, self.stated_side, np.where(self.z < 0, -1, 1))

    @cached_property
    def toward_benefit(self) -> Array:
        return self.side * self.z

    @cached_property
    def _placed(self) -> dict[int, Place | MisplacedError]:
        found: dict[int, Place | MisplacedError] = {
            row: each for row, each in self._combined.items() if isinstance(each, MisplacedError)
        }
        for rows, plan in self.plans:
            for row in rows[self.fraction[rows] > 0].tolist():
                try:
                    found[row] = self._place(plan, row)
                except MisplacedError as error:
                    found[row] = error
        return found

    def _asked(self, row: int) -> int | str | None:
        look = self.look
        return look if look is None or isinstance(look, str) else int(self._flat(look)[row])

    def _place(self, plan: Plan, row: int) -> Place:
        power = None if self.design_power is None else float(self._flat(self.design_power)[row])
        if power is None and plan.spends_beta:
            plan = plan.without_futility
        fraction, earlier = self._fractions(plan, row)
        asked = self._asked(row)
        if asked not in (FINAL, UNPLANNED) and ask(
            self.test, Resumable.has_lagging_information, self.trial
        ):
            _check_share(plan, fraction, asked)
        return place(plan, power, fraction, asked, earlier)

    def _fractions(self, plan: Plan, row: int) -> tuple[float, tuple[float, ...] | None]:
        """The share of the planned information at this look, and at the earlier ones."""
        fraction, earlier = float(self.fraction[row]), self.earlier_looks
        if earlier is not None and self.combines:
            earlier = plan.timing[: len(earlier)]
        elif earlier is not None:
            earlier = tuple(size * fraction / float(self._extent[0][row]) for size in earlier)
        return fraction, earlier

    @cached_property
    def places(self) -> dict[int, Place]:
        return {row: at for row, at in self._placed.items() if isinstance(at, Place)}

    def remaining(self, row: int) -> Remaining:
        at = self.places[row]
        walk = at.bounds.walk
        looks = np.array([walk.timing, walk.benefit, walk.harm, walk.lowest])[:, at.following :]
        return Remaining(self.z[row], self.fraction[row], self.side[row], looks)

    def __call__(
        self, z: Array, fraction: Array, shift: Numbers, spread: Numbers, noise: Numbers = 1.0
    ) -> Array:
        """The chance of crossing one of the boundaries that are left."""
        z, fraction, shift, spread, noise = map(self._flat, (z, fraction, shift, spread, noise))
        chance = np.full(self.trial.rows, np.nan)
        for row, at in self.places.items():
            side, scale = self.side[row], max(noise[row], 1e-6)
            if at.is_final:
                chance[row] = decide(at, self.toward_benefit[row]) == "reject"
            elif fraction[row] < 1 and np.isfinite(z[row] + shift[row] + spread[row]):
                drift = side * shift[row] / scale
                # Counts with almost no variance have a drift that is beyond a walk's range.
                taken = drift if abs(drift) > 20 else 0.0
                walk = at.bounds.walk.onward(
                    side * z[row], fraction[row], at.following, scale, taken
                )
                offsets, weights = _normal_grid(np.sqrt(max(spread[row] ** 2 / scale**2 - 1, 0)))
                chance[row] = weights @ walk.power(drift - taken + offsets)
        return chance

    def errors(self) -> Iterator[dk.Notice]:
        rows = np.arange(self.trial.rows)
        for row, at in self._placed.items():
            if isinstance(at, MisplacedError):
                yield dk.Notice(rows == row, *at.args)
        yield from self._where_deciding(ask(self.test, Resumable.decision_errors, self.trial))

    def _where_deciding(self, notices: Iterable[dk.Notice]) -> Iterator[dk.Notice]:
        decides = np.zeros(self.trial.rows, dtype=bool)
        decides[[row for row, at in self.places.items() if at.is_look]] = True
        for notice in notices if decides.any() else ():
            yield attrs.evolve(notice, where=decides & notice.where)

    def warnings(self) -> Iterator[dk.Notice]:
        stops, harm, sided = np.zeros((3, self.trial.rows), dtype=bool)
        for row, at in self.places.items():
            z = self.toward_benefit[row]
            decision = decide(at, z) if at.is_look else "continue"
            stops[row] = decision.startswith("stop")
            harm[row] = at.is_look and z <= at.bounds.walk.harm[at.following - 1]
            sided[row] = at.bounds.plan.futility != "none" or decision == "stop-efficacy"
        text = "The z is past this look's boundary on the side of harm: the treatment does worse."
        turned = self.side == -self._flat(stated_benefit(self.test, self.trial))
        yield dk.Notice(harm & ~turned, text)
        text = "The z is past this look's boundary on the side of benefit, against the plan."
        yield dk.Notice(harm & turned, text)
        text = (
            "The interim z is past this look's boundary. Conditional power assumes that the study "
            "goes on."
        )
        yield dk.Notice(stops, text, kind="assumption")
        yield observed_side(sided & (self.stated_side == 0))
        yield from self._where_deciding(ask(self.test, Resumable.decision_warnings, self.trial))
        text = (
            "This is called the final look, but has only {share:.0%} of the planned information. "
            "It spends all the remaining alpha, which is right only if the data had no say in that."
        )
        early = (
            (self.look == "final") & (self._interim[1] < 0.8)
            if isinstance(self.look, str)
            else False
        )
        yield dk.Notice(early, text, values={"share": self._interim[1]}, kind="check")
        yield from self._of_earlier_looks()

    def _of_earlier_looks(self) -> Iterator[dk.Notice]:
        later, crossed = np.zeros((2, self.trial.rows), dtype=bool)
        planned = np.full(self.trial.rows, np.nan)
        for row, at in self.places.items():
            later[row] = at.following > at.is_look
            planned[row] = at.bounds.plan.timing[0]
            if self.earlier_z:
                own = self._combined.get(row)
                z = self.side[row] * np.array(
                    own.z[:-1] if isinstance(own, Combined) else self.earlier_z
                )
                walk = at.bounds.walk
                crossed[row] = np.any((z >= walk.benefit[: z.size]) | (z <= walk.harm[: z.size]))
        text = (
            "By earlier_z, an earlier look crossed its boundary, so the study should have stopped "
            "there."
        )
        remedy = "Check its values, which are signed like the effect."
        yield dk.Notice(crossed, text, kind="check", remedy=remedy)
        if not self.combines:
            text = (
                "earlier_z was not used in the decision: it counts only after a weighted "
                "re-estimation."
            )
            remedy = "For that, give the size that was first planned."
            yield dk.Notice(self.earlier_z is not None, text, kind="unused", remedy=remedy)
            text = "The size is taken to change at this look for the first time."
            remedy = "If it changed at an earlier one, give earlier_looks and earlier_z."
            yield dk.Notice(
                later & ask(self.test, Resumable.keeps_weights),
                text,
                kind="assumption",
                remedy=remedy,
            )
            return
        held = (self.earlier_looks or (np.nan,))[0] * self._interim[1] / self._extent[0]
        text = (
            "The weights and boundaries are those of the plan, with look 1 at {planned:.1%} of the "
            "information, though it was held at {held:.1%}."
        )
        remedy = (
            "If the boundaries and the new size were worked out from that share, give it in timing."
        )
        shares = {"planned": planned, "held": held}
        yield dk.Notice(
            np.abs(held - planned) > _OFF_PLAN,
            text,
            values=shares,
            kind="assumption",
            remedy=remedy,
        )

    def outputs(self) -> dict[str, Array]:
        size, outputs = self.trial.rows, dict[str, Array]()
        for rows, plan in self.plans:
            for row in (row for row in rows.tolist() if row in self.places):
                at = self.places[row]
                found: dict[str, Any] = {"look": at.name}
                found |= self._at_a_look(row, at, plan) if at.is_look else {}
                if plan.efficacy == NOMINAL:
                    found.setdefault("actual_alpha", at.bounds.actual_alpha)
                for key, value in found.items():
                    if key not in outputs:
                        outputs[key] = np.full(size, np.nan if isinstance(value, float) else None)
                    outputs[key][row] = value
                store_tables(outputs, boundary_tables(at.bounds), np.array([row]), size)
        if names := [name for name in _EFFECTS if name in outputs]:
            effects = self._effects_at(np.stack([outputs[name] for name in names]))
            outputs |= zip(names, effects, strict=True)
        return outputs

    def _at_a_look(self, row: int, at: Place, plan: Plan) -> dict[str, Any]:
        """Effects are still in standard errors from the null."""
        z, side = float(self.toward_benefit[row]), float(self.side[row])
        # After a change of size, the chance of each ordering depends on the rule that changed it.
        found = inference(at, z, estimates=not self.combines)
        for name in ("repeated", "effect"):
            ends = sorted(side * x for x in found.pop(name, ()) if np.isfinite(x))
            found |= zip((f"{name}_lower", f"{name}_upper"), ends, strict=False)
        if "adjusted" in found:
            found["effect_adjusted"] = side * found.pop("adjusted")
        return found | {"p_repeated": self._repeated_p(row, at, plan)}

    def _repeated_p(self, row: int, at: Place, plan: Plan) -> float:
        family = plan if plan.binding else plan.without_futility

        def boundary_at(tail_alpha: float) -> float:
            other = self._place(attrs.evolve(family, tail_alpha=tail_alpha), row)
            return float(other.bounds.efficacy[at.following - 1])

        return repeated_p(at, float(self.toward_benefit[row]), boundary_at)

    def _effects_at(self, shifts: Array) -> Array:
        worth = self._decisive[2]
        own = ask(self.test, Resumable.effects_at, self.trial, self.z, shifts, worth)
        if own is not None:
            return np.where(np.isnan(shifts), np.nan, own)
        distances = shifts / np.sqrt(self._extent[1] * worth)
        return effect_of(self.test).at_distance(self.trial.null, distances)


def _check_share(plan: Plan, fraction: float, asked: int | str | None) -> None:
    """A count of those who have entered would be taken for far more information than there is."""
    if isinstance(asked, int) and (
        asked >= len(plan.timing)
        or fraction < plan.timing[asked - 1]
        or is_near_look(plan.timing, asked - 1, fraction)
    ):
        return
    text = (
        "here information lags behind enrolment. As the interim size, give the final size times "
        "the share of the information that is in, and name the look by its number or as "
        "unplanned. For a look that is far later than planned, change timing."
    )
    raise MisplacedError(text, "look")


def combining(trial: Trial) -> Monitor | None:
    """The trial's stopping rule, if that decides by the inverse normal test."""
    rule = trial.stopping_rule
    return rule if isinstance(rule, Monitor) and rule.combines else None


def observed_side(where: Array) -> dk.Notice:
    text = "No side is planned, so the rules are applied on the one that was observed."
    remedy = (
        "In the outputs, harm would count as benefit. Give the planned effect, or better: higher "
        "or lower."
    )
    return dk.Notice(where, text, kind="assumption", remedy=remedy)


def _normal_grid(sd: float) -> tuple[Array, Array]:
    """Points and weights that average a smooth function over a centred normal."""
    if not sd > 1e-8:
        return np.zeros(1), np.ones(1)
    standard = np.linspace(-7, 7, 2 * int(14 * min(max(sd, 1), 100)) + 1)
    weights = np.exp(-(standard**2) / 2)
    return sd * standard, weights / weights.sum()
