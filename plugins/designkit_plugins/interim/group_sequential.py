"""Interim looks, with stopping for efficacy and futility."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.interim import sequential_power as sequential
from designkit_plugins.interim.boundaries import (
    CLASSICAL,
    SPENDING,
    Boundaries,
    Plan,
    boundaries,
    early_alpha,
)

MOST_LOOKS = 20
CLOSEST_LOOKS = 1e-4
_PARAMETER_RANGES = {
    "hwang-shih-decani": (-20, 20),
    "kim-demets": (0.1, 20),
    "wang-tsiatis": (-0.5, 1),
    "haybittle-peto": (1, 10),
}
_NAMES = {
    "ld-obrien-fleming": "the Lan-DeMets spending function of O'Brien-Fleming type",
    "ld-pocock": "the Lan-DeMets spending function of Pocock type",
    "hwang-shih-decani": "the Hwang-Shih-DeCani spending function with gamma = {:g}",
    "kim-demets": "the Kim-DeMets spending function with rho = {:g}",
    "obrien-fleming": "O'Brien and Fleming's rule",
    "pocock": "Pocock's rule",
    "wang-tsiatis": "Wang and Tsiatis's rule with delta = {:g}",
    "haybittle-peto": "Haybittle and Peto's rule with z = {:g} at interim looks",
}
_JENNISON_TURNBULL = (
    "Jennison C, Turnbull BW (2000). Group Sequential Methods with Applications to Clinical "
    "Trials. Chapman & Hall/CRC."
)


def _peto_default(given: Mapping[str, Any]) -> float | None:
    return 3.0 if given.get("efficacy") == "haybittle-peto" else None


def _is_conditional(test: Any) -> bool:
    return hasattr(test, "interim")


@attrs.frozen
class GroupSequential:
    """Interim looks, around any test that has an effect and information."""

    name = "group-sequential"
    forms = ("looks", "timing", "looks timing")
    replaces = (
        "critical_",
        "noncentrality",
        "df",
        "power_profile",
        "acceptance_",
        "n1_text",
        "n2_text",
    )

    looks: Array = dk.number(
        "number of analyses, equally spaced, the last included",
        at_least=1,
        at_most=MOST_LOOKS,
        whole=True,
        example=3,
    )
    timing: tuple[float, ...] | None = dk.numbers(
        "information fractions of the analyses, rising to 1",
        above=0,
        at_most=1,
        example=(0.5, 0.75, 1),
    )
    efficacy: str = dk.choice("efficacy boundary", *SPENDING, *CLASSICAL)
    efficacy_parameter: Array = dk.number(
        "efficacy parameter: gamma, rho, delta, or Haybittle and Peto's interim z (3)",
        default=_peto_default,
        example=1,
        when={"efficacy": tuple(_PARAMETER_RANGES)},
    )
    futility: str = dk.choice("spending function for beta", "none", *SPENDING)
    futility_parameter: Array = dk.number(
        "futility parameter: gamma or rho",
        example=2,
        when={"futility": ("hwang-shih-decani", "kim-demets")},
    )
    binding: bool = dk.flag(
        "whether the efficacy boundary counts on stopping for futility",
        when={"futility": tuple(SPENDING)},
    )
    design_power: Array = dk.number(
        "power that the futility boundary was made for, if not this scenario's own",
        above=0.5,
        at_most=0.9999,
        optional=True,
        unit="share",
        example=0.9,
        when={"futility": tuple(SPENDING)},
    )

    def _plans(self, trial: Trial, size: int) -> list[sequential.Planned]:
        """Rows that share a plan share its boundaries, which are computed once."""
        numbers = (trial.tail_alpha, self.looks, self.efficacy_parameter, self.futility_parameter)
        table = np.stack([np.broadcast_to(0.0 if x is None else x, size) for x in numbers], axis=1)
        shared: dict[tuple[float, ...], list[int]] = {}
        for row, key in enumerate(map(tuple, table.tolist())):
            shared.setdefault(key, []).append(row)
        return [
            (np.array(rows), self._plan(trial, *key))
            for key, rows in shared.items()
            if not np.isnan(key).any()
        ]

    def _plan(
        self, trial: Trial, alpha: float, looks: float, efficacy: float, futility: float
    ) -> Plan:
        timing = self.timing or tuple(look / looks for look in range(1, int(looks) + 1))
        return Plan(
            timing,
            alpha,
            trial.two_sided,
            self.efficacy,
            efficacy,
            self.futility,
            futility,
            self.binding,
        )

    def _fit(self, test: Any, trial: Trial) -> sequential.Fit:
        size = trial.rows
        power = trial.target if self.design_power is None else self.design_power
        return sequential.fit(test, trial, self._plans(trial, size), power, size)

    def power(self, test: Any, trial: Trial) -> Array:
        if _is_conditional(test):
            return test.power(self.analysed(test, trial))
        return self._fit(test, trial).power

    # A test that is conditional on an interim look needs only the boundaries that remain.

    def _standing_boundaries(self, test: Any, trial: Trial) -> list[tuple[Array, Boundaries]]:
        size = trial.rows
        plans = self._plans(trial, size)
        if self.design_power is None:
            return [(rows, boundaries(plan.without_futility)) for rows, plan in plans]
        return list(sequential.at_power(plans, np.broadcast_to(self.design_power, size)))

    def _places(self, test: Any, trial: Trial) -> Iterator[tuple[int, Boundaries, int, bool]]:
        """Each row's boundaries, its next look, and whether the interim is the look before."""
        size = trial.rows
        fraction = np.broadcast_to(test.interim(trial)[1], size)
        # Whole subjects seldom fall exactly on a look.
        slack = np.broadcast_to(2 / trial.size, size)
        for rows, bounds in self._standing_boundaries(test, trial):
            timing = np.array(bounds.plan.timing)
            for row in rows.tolist():
                near = min(slack[row], np.diff(timing, prepend=0).min() / 4)
                following = int(np.searchsorted(timing[:-1], fraction[row] + near, side="right"))
                at_look = following > 0 and abs(timing[following - 1] - fraction[row]) <= near
                yield row, bounds, following, at_look

    def analysed(self, test: Any, trial: Trial) -> Trial:
        if not _is_conditional(test):
            return trial

        def remaining(z: Array, fraction: Array, shift: Array, spread: Array) -> Array:
            size = trial.rows
            side, z, fraction, shift, spread = (
                np.broadcast_to(x, size) for x in (trial.side, z, fraction, shift, spread)
            )
            chance = np.full(size, np.nan)
            for row, bounds, following, _ in self._places(test, trial):
                if fraction[row] < 1 and np.isfinite(z[row] + shift[row]):
                    walk = bounds.walk.onward(side[row] * z[row], fraction[row], following)
                    offsets, weights = _normal_grid(np.sqrt(spread[row] ** 2 - 1))
                    chance[row] = weights @ walk.power(side[row] * shift[row] + offsets)
            return chance

        return attrs.evolve(trial, stopping_rule=remaining)

    def errors(self, test: Any, trial: Trial) -> Iterator[dk.Notice]:
        yield from self._test_errors(test, trial)
        if self.timing is not None:
            steps = np.diff(self.timing, prepend=0)
            text = "the fractions must rise, and end at 1, as in [0.5, 0.75, 1]."
            yield dk.Notice(bool(self.timing[-1] != 1 or steps.min() <= 0), text, "timing")
            text = f"give at most {MOST_LOOKS} looks, at least {CLOSEST_LOOKS:g} apart."
            crowded = steps.size > MOST_LOOKS or steps.min() < 0.999 * CLOSEST_LOOKS
            yield dk.Notice(bool(crowded), text, "timing")
            if self.looks is not None:
                text = f"timing has {steps.size} looks. Give only one of looks and timing."
                yield dk.Notice(np.abs(self.looks - steps.size) > 0, text, "looks")
        text = "a sequential design needs a level from 1e-12 to under 0.5 on each side."
        unfit = (trial.tail_alpha >= 0.5) | (trial.tail_alpha < 1e-12)
        yield dk.Notice(unfit, text, "alpha")
        for key, family in (("efficacy", self.efficacy), ("futility", self.futility)):
            if family in _PARAMETER_RANGES:
                (low, high), value = _PARAMETER_RANGES[family], getattr(self, f"{key}_parameter")
                text = f"{family} takes a value from {low} to {high}."
                yield dk.Notice((value < low) | (value > high), text, f"{key}_parameter")
        if self.design_power is not None:
            yield dk.Notice(
                self.design_power <= trial.alpha, "this is not above alpha.", "design_power"
            )
        if self.efficacy == "haybittle-peto":
            size = trial.rows
            overspent = np.zeros(size, dtype=bool)
            for rows, plan in self._plans(trial, size):
                overspent[rows] = early_alpha(plan) >= plan.tail_alpha
            text = "the interim looks alone spend all of alpha. Raise efficacy_parameter."
            yield dk.Notice(overspent, text, "efficacy")

    def _test_errors(self, test: Any, trial: Trial) -> Iterator[dk.Notice]:
        able = _is_conditional(test) or (hasattr(test, "information") and dk.effect_of(test))
        text = f"{test.name} gives no effect and information, which interim looks need. Use fixed."
        yield dk.Notice(not able, text, "design")
        text = "an exact method has no interim looks, which rest on normal theory. Use another."
        yield dk.Notice(bool(getattr(test, "sawtoothed", False)), text, "method")
        text = "equivalence has no sequential design here. Use fixed, or a one-sided margin."
        yield dk.Notice(trial.alternative == "equivalence", text, "alternative")
        if _is_conditional(test) and self.binding:
            text = "binding boundaries depend on the study's own power. Add design_power."
            yield dk.Notice(self.design_power is None, text, "binding")

    def warnings(self, test: Any, trial: Trial) -> Iterator[dk.Notice]:
        if not _is_conditional(test):
            text = (
                "The boundaries use normal theory, though the test is a t test: compare each "
                "look's p-value with the nominal p."
            )
            yield dk.Notice(bool(getattr(test, "t_based", False)), text)
            return
        text = "The futility boundary is ignored here. To count it, add the study's design_power."
        yield dk.Notice(self.futility != "none" and self.design_power is None, text)
        z = np.broadcast_to(trial.side * test.interim(trial)[0], trial.rows)
        crossed = np.zeros(z.size, dtype=bool)
        for row, bounds, following, at_look in self._places(test, trial):
            low, high = bounds.walk.lowest[following - 1], bounds.efficacy[following - 1]
            crossed[row] = at_look and not low < z[row] < high
        text = "The interim z is past this look's boundary. This assumes that the study goes on."
        yield dk.Notice(crossed, text)

    def outputs(self, test: Any, trial: Trial) -> dict[str, Array]:
        if not _is_conditional(test):
            return sequential.per_look(test, trial, self._fit(test, trial))
        outputs: dict[str, Array] = {}
        for rows, bounds in self._standing_boundaries(test, trial):
            sequential.store_tables(outputs, sequential.boundary_tables(bounds), rows, trial.rows)
        return outputs

    def _only_boundaries(self, test: Any, trial: Trial) -> Boundaries:
        if _is_conditional(test):
            return self._standing_boundaries(test, trial)[0][1]
        return self._fit(test, trial).groups[0][1]

    def words(self, test: Any, trial: Trial) -> dk.Words:
        bounds = self._only_boundaries(test, trial)
        times = _listed([f"{100 * time:.3g}%" for time in bounds.plan.timing])
        details = (
            f"Analyses are at {times} of the information. The study stops for efficacy by "
            f"{_NAMES[self.efficacy].format(self.efficacy_parameter)}, where "
            f"{'|z|' if trial.two_sided else 'z toward benefit'} reaches "
            f"{_in_turn(bounds.efficacy)}."
        )
        if bounds.plan.futility != "none" and bounds.futility.size:
            details += (
                f" A {'' if self.binding else 'non-'}binding futility rule spends beta by "
                f"{_NAMES[self.futility].format(self.futility_parameter)}, stopping where z toward "
                f"benefit is below {_in_turn(bounds.futility)}."
            )
        details += " The boundaries use normal theory."
        return dk.Words(
            "group-sequential design", details=details, references=(_JENNISON_TURNBULL,)
        )

    def simulate(
        self, test: Any, truth: Any, trial: Trial, rng: Generator, runs: int
    ) -> Array | None:
        bounds, first = self._only_boundaries(test, trial), 0
        timing = np.array(bounds.plan.timing)
        if _is_conditional(test):
            ((_, _, first, _),) = self._places(test, trial)
            z = trial.side * truth.simulate_onward(trial, timing[first:], rng, runs)
        elif hasattr(truth, "simulate_looks"):
            statistic = truth.simulate_looks([trial.scaled(time) for time in timing], rng, runs)
            z = statistic(trial.null) * sequential.benefit_side(test, trial)
        else:
            return None
        rejects = (np.abs(z) if trial.two_sided else z) >= bounds.efficacy[first:]
        stops = rejects | (z <= np.append(bounds.futility, np.inf)[first:])
        return rejects[np.arange(runs), stops.argmax(axis=1)]


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _in_turn(bounds: Array) -> str:
    return _listed([f"{bound:.3f}" for bound in bounds]) + " in turn" * (len(bounds) > 1)


def _normal_grid(sd: float) -> tuple[Array, Array]:
    """Points and weights that average a smooth function over a centred normal."""
    if not sd > 1e-8:
        return np.zeros(1), np.ones(1)
    standard = np.linspace(-7, 7, 2 * int(14 * min(max(sd, 1), 100)) + 1)
    weights = np.exp(-(standard**2) / 2)
    return sd * standard, weights / weights.sum()


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [GroupSequential]
