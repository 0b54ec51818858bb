"""Sequential boundaries around a test that is at an interim look."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.protocols import ask
from designkit_plugins.interim.boundaries import Plan
from designkit_plugins.interim.decision import decide, inference
from designkit_plugins.interim.look_tables import boundary_tables, store_tables
from designkit_plugins.interim.placement import MisplacedError, Place, place
from designkit_plugins.interim.protocols import Resumable
from designkit_plugins.interim.sequential_power import Planned, effect_of


@attrs.frozen(eq=False, slots=False)
class Monitor:
    test: dk.Test
    trial: Trial  # as the test sees it
    plans: list[Planned]
    design_power: Array | None
    look: Array | str | None
    earlier_looks: tuple[float, ...] | None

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

    @cached_property
    def stated_side(self) -> Array:
        effect = dk.effect_of(self.test)
        return self._flat(dk.benefit_side(effect, self.trial) if effect else self.trial.side)

    @cached_property
    def side(self) -> Array:
        return np.where(self.stated_side, self.stated_side, np.where(self._interim[0] < 0, -1, 1))

    @cached_property
    def toward_benefit(self) -> Array:
        return self.side * self._interim[0]

    @cached_property
    def _placed(self) -> dict[int, Place | MisplacedError]:
        found: dict[int, Place | MisplacedError] = {}
        for rows, plan in self.plans:
            for row in rows[self._interim[1][rows] > 0].tolist():
                try:
                    found[row] = self._place(plan, row)
                except MisplacedError as error:
                    found[row] = error
        return found

    def _place(self, plan: Plan, row: int) -> Place:
        fraction, asked, earlier = float(self._interim[1][row]), self.look, self.earlier_looks
        power = None if self.design_power is None else float(self._flat(self.design_power)[row])
        if power is None and plan.spends_beta:
            plan = plan.without_futility
        if earlier is not None:
            earlier = tuple(size * fraction / float(self._extent[0][row]) for size in earlier)
        number = asked if asked is None or isinstance(asked, str) else int(self._flat(asked)[row])
        return place(plan, power, fraction, number, earlier)

    @property
    def places(self) -> dict[int, Place]:
        return {row: at for row, at in self._placed.items() if isinstance(at, Place)}

    def remaining(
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
                walk = at.bounds.walk.onward(side * z[row], fraction[row], at.following, scale)
                offsets, weights = _normal_grid(np.sqrt(max(spread[row] ** 2 / scale**2 - 1, 0)))
                chance[row] = weights @ walk.power(side * shift[row] / scale + offsets)
        return chance

    def errors(self) -> Iterator[dk.Notice]:
        rows = np.arange(self.trial.rows)
        for row, at in self._placed.items():
            if isinstance(at, MisplacedError):
                yield dk.Notice(rows == row, *at.args)

    def warnings(self) -> Iterator[dk.Notice]:
        stops, harm, sided = np.zeros((3, self.trial.rows), dtype=bool)
        for row, at in self.places.items():
            z = self.toward_benefit[row]
            decision = decide(at, z) if at.is_look else "continue"
            stops[row] = decision.startswith("stop")
            harm[row] = at.is_look and z <= at.bounds.walk.harm[at.following - 1]
            sided[row] = at.bounds.plan.futility != "none" or decision == "stop-efficacy"
        text = "The z is past this look's boundary on the side of harm: the treatment does worse."
        yield dk.Notice(harm, text)
        text = "The interim z is past this look's boundary. This assumes that the study goes on."
        yield dk.Notice(stops, text)
        yield dk.Notice(sided & (self.stated_side == 0), OBSERVED_SIDE, kind="assumption")

    def outputs(self) -> dict[str, Array]:
        size, outputs = self.trial.rows, dict[str, Array]()
        for row, at in self.places.items():
            found = {"look": at.name} | (self._at_a_look(row, at) if at.is_look else {})
            for key, value in found.items():
                empty = np.nan if isinstance(value, float) else None
                outputs.setdefault(key, np.full(size, empty))[row] = value
            store_tables(outputs, boundary_tables(at.bounds), np.array([row]), size)
        return outputs

    def _at_a_look(self, row: int, at: Place) -> dict[str, Any]:
        found, effect = inference(at, float(self.toward_benefit[row])), effect_of(self.test)
        null, per_z = (
            self._flat(self.trial.null)[row],
            self.side[row] / np.sqrt(self._extent[1][row]),
        )
        for name in ("repeated", "effect"):
            ends = sorted(float(effect.at_distance(null, per_z * z)) for z in found.pop(name, ()))
            usable = ends if np.isfinite(found["z_boundary"]) or name == "effect" else ()
            found |= {
                f"{name}_{end}": x for end, x in zip(("lower", "upper"), usable, strict=False)
            }
        if "adjusted" in found:
            found["effect_adjusted"] = float(
                effect.at_distance(null, per_z * found.pop("adjusted"))
            )
        return found


OBSERVED_SIDE = (
    "The side of benefit is taken to be the one that was observed, so harm would count as "
    "benefit. Give the planned effect, or better: higher or lower."
)


def _normal_grid(sd: float) -> tuple[Array, Array]:
    """Points and weights that average a smooth function over a centred normal."""
    if not sd > 1e-8:
        return np.zeros(1), np.ones(1)
    standard = np.linspace(-7, 7, 2 * int(14 * min(max(sd, 1), 100)) + 1)
    weights = np.exp(-(standard**2) / 2)
    return sd * standard, weights / weights.sum()
