"""Stopping rules, and the place of an interim among the looks, as a protocol words them."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array
from designkit_plugins.common.references import JENNISON_TURNBULL
from designkit_plugins.interim.monitoring.placement import Place
from designkit_plugins.interim.reporting.sides import SideWords
from designkit_plugins.interim.shared.boundaries import Boundaries
from designkit_plugins.interim.shared.plan import BY_TREND, NOMINAL, OWN_SPENDING, Plan

_NAMES = {
    "ld-obrien-fleming": "the Lan-DeMets spending function of O'Brien-Fleming type",
    "ld-pocock": "the Lan-DeMets spending function of Pocock type",
    "hwang-shih-decani": "the Hwang-Shih-DeCani spending function",
    "kim-demets": "the Kim-DeMets spending function",
    "obrien-fleming": "O'Brien and Fleming's rule",
    "pocock": "Pocock's rule",
    "wang-tsiatis": "Wang and Tsiatis's rule",
    "haybittle-peto": "Haybittle and Peto's rule",
    NOMINAL: "the protocol's own nominal levels",
    OWN_SPENDING: "the protocol's own spending of alpha",
}
# A parameter has a sentence of its own, so that a grid which varies it still names the family.
_PARAMETERS = {
    "hwang-shih-decani": "Its gamma is {:g}.",
    "kim-demets": "Its rho is {:g}.",
    "wang-tsiatis": "Its delta is {:g}.",
    "haybittle-peto": "Its z at the interim looks is {:g}.",
}
_STATED = (
    *("looks", "timing", "efficacy_parameter", "futility_parameter", "futility_cp"),
    *("efficacy_looks", "futility_looks"),
)


def rules_in_words(
    plan: Plan,
    bounds: Boundaries,
    sides: SideWords,
    at: Place | None,
    earlier_z: tuple[float, ...] | None = None,
    *,
    exact: bool = False,
) -> dk.Words:
    """``plan`` is as it was made, and ``bounds`` are as the looks fell."""
    times = dk.listed(f"{100 * time:.3g}%" for time in bounds.plan.shares)
    sentences = [_place(at)] if at else []
    if earlier_z:
        sentences.append(
            f"Before it, z on all the data so far was {_in_turn(np.array(earlier_z))}."
        )
    measure = "events" if bounds.plan.spending else "information"
    sentences.append(f"The study has analyses at {times} of the {measure}.")
    if not exact:
        sentences.append(f"The z statistic is signed so that it is positive for {sides.positive}.")
    sentences += _rejection_rule(plan, bounds, sides, exact=exact)
    if bounds.plan.futility != "none" and bounds.futility.size:
        sentences += _futility_sentences(plan, bounds, exact=exact)
    theory = (
        "The chances of stopping come from enumeration."
        if exact
        else "The boundaries use normal theory."
    )
    return dk.Words(
        "group-sequential design",
        details=" ".join([*sentences, theory]),
        references=(JENNISON_TURNBULL,),
        stated=() if at else _STATED,
    )


def _rejection_rule(plan: Plan, bounds: Boundaries, sides: SideWords, *, exact: bool) -> list[str]:
    if plan.efficacy == "none":
        either = ", of either sign," * plan.two_sided
        where = "" if exact else f", where z{either} must reach {bounds.efficacy[-1]:.3f}"
        return [f"The null hypothesis is tested at the end alone{where}."]
    levels = _in_turn(bounds.efficacy, lambda x: f"{plan.sides * ndtr(-x):.3g}")
    found = [
        f"The study stops for {sides.upper} by {_NAMES[plan.efficacy]}.",
        *_parameter(plan.efficacy, plan.efficacy_parameter),
        f"To reject the null hypothesis, the exact p-value must be at most {levels}."
        if exact
        else f"To reject the null hypothesis, z must reach {_in_turn(bounds.efficacy)}.",
    ]
    mirrored = "at the same levels on the other side" if exact else "where z is as far below 0"
    return found + [f"It also stops for {sides.lower} {mirrored}."] * plan.two_sided


def _futility_sentences(plan: Plan, bounds: Boundaries, *, exact: bool) -> list[str]:
    subject, found = f"A {'' if plan.binding else 'non-'}binding futility rule", []
    if how := _futility_rule(plan):
        found += [f"{subject} {how}.", *_parameter(plan.futility, plan.futility_parameter)]
    if plan.spends_beta and np.isfinite(bounds.fitted_drift):
        power = float(bounds.power(np.array([bounds.fitted_drift]))[0])
        found.append(f"The beta that it spends is that of a power of {100 * power:.3g}%.")
    where = f"z is below {_in_turn(bounds.futility)}"
    if exact:
        levels = _in_turn(bounds.futility, lambda x: f"{ndtr(-x):.3g}")
        where = f"the exact one-sided p-value is above {levels}"
    return [*found, f"{'That rule' if how else subject} stops the study where {where}."]


def _parameter(family: str, value: float) -> list[str]:
    return [_PARAMETERS[family].format(value)] if family in _PARAMETERS else []


def _futility_rule(plan: Plan) -> str:
    if plan.spends_beta:
        return f"spends beta by {_NAMES[plan.futility]}"
    least = f"{100 * plan.futility_parameter:g}%"
    return f"asks for {least} conditional power under the trend" * (plan.futility == BY_TREND)


def _place(at: Place) -> str:
    if at.is_final and at.bounds.plan.sets_own_level:
        return "This is the final analysis, at the protocol's own level."
    if at.is_final:
        return "This is the final analysis, which spends all the alpha that is left."
    if not at.is_look:
        return "This interim analysis is an unplanned one, so it has no boundary."
    return f"This interim analysis is look {at.following} of {len(at.bounds.plan.timing)}."


def _in_turn(bounds: Array, shown: Callable[[float], str] = "{:.3f}".format) -> str:
    """Where some looks have no boundary, the others are named."""
    if np.isfinite(bounds).all():
        return dk.listed(map(shown, bounds)) + " in turn" * (len(bounds) > 1)
    named = [f"{shown(x)} at look {k}" for k, x in enumerate(bounds, 1) if np.isfinite(x)]
    return dk.listed(named or ["no limit"])
