"""The words for each boundary, and the sentences of a protocol that state the stopping rules."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.references import JENNISON_TURNBULL
from designkit_plugins.interim.monitoring.monitor import Monitor
from designkit_plugins.interim.monitoring.placement import Placement
from designkit_plugins.interim.shared.boundaries import Boundaries
from designkit_plugins.interim.shared.effects import effect_of, stated_benefit
from designkit_plugins.interim.shared.plan import BY_TREND, NOMINAL, OWN_SPENDING, Plan

_ByLook = Array | tuple[float, ...]
_NAMES = {
    "ld-obrien-fleming": "a Lan-DeMets spending function of O'Brien-Fleming type",
    "ld-pocock": "a Lan-DeMets spending function of Pocock type",
    "hwang-shih-decani": "a Hwang-Shih-DeCani spending function",
    "kim-demets": "a Kim-DeMets spending function",
    "obrien-fleming": "O'Brien and Fleming's rule",
    "pocock": "Pocock's rule",
    "wang-tsiatis": "Wang and Tsiatis's rule",
    "haybittle-peto": "Haybittle and Peto's rule",
    NOMINAL: "fixed nominal levels",
    OWN_SPENDING: "a fixed schedule of alpha spending",
}
_PARAMETERS = {
    "hwang-shih-decani": "gamma {:g}",
    "kim-demets": "rho {:g}",
    "wang-tsiatis": "delta {:g}",
    "haybittle-peto": "a z of {:g} at each interim analysis",
}
# The keys whose values these sentences give.
_STATED = (
    "efficacy_parameter",
    "futility_parameter",
    "futility_cp",
    "efficacy_looks",
    "efficacy_p",
    "futility_z",
    "efficacy_posterior",
    "prior_counts",
    "futility_looks",
    "design_power",
)
_SIGNS = {"higher": 1.0, "lower": -1.0}


class SideWords(NamedTuple):
    """The names of the conclusions at the two boundaries, such as efficacy and harm.

    The side that is tested need not be that of benefit.
    """

    upper: str  # follows "stops for", at the boundary of the side that is tested
    lower: str  # the same at the other boundary of a two-sided study
    positive: str  # follows "z is positive for"

    @classmethod
    def of(cls, test: dk.Test, trial: Trial, side: float, better: str | None) -> "SideWords":
        """Choose the words for a trial whose z is positive for an effect of sign ``side``."""
        effect = effect_of(test)
        benefit = _SIGNS.get(better or "") or stated_benefit(test, trial)
        margin = side * (trial.null - effect.null)
        if side == -benefit:
            found = "too little benefit" if margin < 0 else "harm"
            return cls(found, "efficacy", found)
        if not benefit and not dk.benefit_side(effect, trial):
            return cls("a difference", "the opposite difference", "the observed side")
        if not trial.two_sided and margin < 0:
            return cls("non-inferiority", "inferiority", "the better side of the margin")
        if margin > 0:
            return cls("efficacy", "too little benefit", "a benefit beyond the margin")
        return cls("efficacy", "harm", "benefit")


def rules_in_words(
    plan: Plan, bounds: Boundaries, sides: SideWords, monitor: Monitor | None, *, exact: bool
) -> dk.Words:
    """Return the protocol's description of the looks and their stopping rules.

    ``plan`` is the original plan, and ``bounds`` are for the looks as they were held. ``monitor``
    is that of the current analysis, or None for a trial that is being planned.
    """
    sentences = []
    if monitor:  # a plan's findings give its schedule, with the sizes
        shares = dk.listed(f"{100 * time:.3g}%" for time in bounds.plan.shares)
        measure = "events" if bounds.plan.spending else "information"
        sentences.append(f"The study has analyses at {shares} of the {measure}.")
        sentences.append(_placement_sentence(monitor.placements[0]))
    if monitor and (earlier_z := monitor.keys.earlier_z):
        sentences.append(f"Before it, z on all the data so far was {_listed_by_look(earlier_z)}.")
    has_futility = bounds.plan.futility != "none" and bool(bounds.futility.size)
    sentences += _efficacy_rule(plan, sides)
    sentences += _futility_rule(plan, bounds) if has_futility else []
    boundaries = _boundary_sentences(plan, bounds, sides, exact=exact, has_futility=has_futility)
    method = "The boundaries use normal theory."
    if exact:
        method = "The chances of stopping come from enumeration."
    # The findings of a plan give its boundaries as p-values or counts.
    details, notes = (sentences + boundaries, []) if monitor else (sentences, boundaries)
    return dk.Words(
        "group-sequential design",
        details=" ".join(details),
        references=(JENNISON_TURNBULL,),
        stated=() if monitor else _STATED,
        phrases=(
            "analyses at information fractions of {value timing}",
            "analyses at {value look_times} after the start",
            "{value looks} equally spaced analyses",
        ),
        notes=" ".join([*notes, method]),
    )


def _efficacy_rule(plan: Plan, sides: SideWords) -> list[str]:
    """Return the sentences that name the rule for efficacy."""
    if plan.efficacy == "none":
        return ["The null hypothesis is tested only at the final analysis."]
    if plan.prior:
        return [f"The study stops for {sides.upper} {_posterior_rule(plan)}."]
    rule = _family_in_words(plan.efficacy, plan.efficacy_parameter)
    return [f"The boundary for {sides.upper} follows {rule}."]


def _posterior_rule(plan: Plan) -> str:
    """Return the clause that gives a Bayesian rule's thresholds and prior."""
    thresholds = _listed_by_look(plan.efficacy_values, lambda z: f"{ndtr(z):.8g}")
    return (
        f"where the posterior probability of the alternative exceeds {thresholds}, from a "
        "beta({:g}, {:g}) prior on the probability of the outcome that is counted"
    ).format(*plan.prior)


def _futility_rule(plan: Plan, bounds: Boundaries) -> list[str]:
    """Return the sentences that name the rule for futility."""
    kind = "binding" if plan.binding else "non-binding"
    subject = f"The {kind} futility boundary"
    if plan.futility == BY_TREND:
        power = f"{100 * plan.futility_parameter:g}%"
        return [f"{subject} lies where conditional power under the current trend is {power}."]
    if not plan.spends_beta:
        return [f"The futility boundary is {kind}."]
    rule = _family_in_words(plan.futility, plan.futility_parameter)
    if not np.isfinite(bounds.fitted_drift):
        return [f"{subject} follows {rule}."]
    beta = 1 - float(bounds.power(np.array([bounds.fitted_drift]))[0])
    rule = rule.replace("spending function", "function")
    return [f"{subject} spends a type II error of {100 * beta:.2g}% by {rule}."]


def _boundary_sentences(
    plan: Plan, bounds: Boundaries, sides: SideWords, *, exact: bool, has_futility: bool
) -> list[str]:
    """Return the sentences that give the boundaries as values of z, or as exact p-values."""
    if exact:
        levels = _listed_by_look(bounds.efficacy, lambda x: f"{plan.sides * ndtr(-x):.3g}")
        found = [f"To reject the null hypothesis, the exact p-value must be at most {levels}."]
        levels = _listed_by_look(bounds.futility, lambda x: f"{ndtr(-x):.3g}")
        futile = f"the exact one-sided p-value is above {levels}"
    else:
        mirrored = f", or be as far below 0 for {sides.lower}" if plan.two_sided else ""
        found = [
            f"The z statistic is signed so that it is positive for {sides.positive}.",
            f"To reject the null hypothesis, z must reach {_listed_by_look(bounds.efficacy)}"
            f"{mirrored}.",
        ]
        futile = f"z is below {_listed_by_look(bounds.futility)}"
    return [*found, f"The study stops for futility where {futile}."] if has_futility else found


def _family_in_words(family: str, value: float) -> str:
    """Name a family of boundaries, with any parameter in brackets."""
    parameter = f" ({_PARAMETERS[family].format(value)})" if family in _PARAMETERS else ""
    return _NAMES[family] + parameter


def _placement_sentence(placement: Placement) -> str:
    """Return a sentence that says which analysis this is: a numbered look, unplanned or final."""
    if placement.is_final and placement.bounds.plan.sets_own_level:
        return "This is the final analysis, at the protocol's own level."
    if placement.is_final:
        return "This is the final analysis, which spends all the alpha that is left."
    if not placement.is_look:
        return "This interim analysis is an unplanned one, so it has no boundary."
    count = len(placement.bounds.plan.timing)
    return f"This interim analysis is look {placement.following} of {count}."


def _listed_by_look(bounds: _ByLook, shown: Callable[[float], str] = "{:.3f}".format) -> str:
    """Format boundaries as a list in prose, with look numbers if some look has no boundary."""
    if np.isfinite(bounds).all():
        return dk.listed(map(shown, bounds)) + (" in turn" if len(bounds) > 1 else "")
    named = [f"{shown(x)} at look {k}" for k, x in enumerate(bounds, 1) if np.isfinite(x)]
    return dk.listed(named or ["no limit"])
