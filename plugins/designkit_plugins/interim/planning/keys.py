"""The keys of a group-sequential design, their validation, and the plans that they describe."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import Dated, ask
from designkit_plugins.interim.planning import calendar
from designkit_plugins.interim.planning.power import information, timing_table
from designkit_plugins.interim.shared.boundaries import interim_alpha
from designkit_plugins.interim.shared.plan import (
    BY_TREND,
    CLASSICAL,
    CLOSEST_LOOKS,
    GIVEN,
    MOST_LOOKS,
    NOMINAL,
    OWN_SPENDING,
    SPENDING,
    Plan,
    PlanRows,
)

UNPLANNED, FINAL = "unplanned", "final"  # the words that the key `look` takes
_OWN_RULES = ("alpha_spending", "efficacy_p", "efficacy_posterior")  # in place of `efficacy`
PARAMETER_RANGES = {
    "hwang-shih-decani": (-20, 20),
    "kim-demets": (0.1, 20),
    "wang-tsiatis": (-0.5, 1),
    "haybittle-peto": (1, 10),
}

_cached_plan = lru_cache(maxsize=4096)(Plan)  # a search asks for the same plan at each step


def _default_efficacy_parameter(given: Mapping[str, Any]) -> float | None:
    """Return 3, the usual interim z, for Haybittle-Peto; other rules have no default."""
    return 3.0 if given.get("efficacy") == "haybittle-peto" else None


def _default_futility(given: Mapping[str, Any]) -> str | None:
    """Return the default of `futility`: "none", unless another key gives the futility rule."""
    return None if given.keys() & {"futility_z", "futility_cp"} else "none"


_RULE_LABELS = {
    "ld-obrien-fleming": "O'Brien-Fleming spending (Lan-DeMets)",
    "ld-pocock": "Pocock spending (Lan-DeMets)",
    "hwang-shih-decani": "Hwang-Shih-DeCani spending",
    "kim-demets": "Kim-DeMets spending",
    "obrien-fleming": "O'Brien-Fleming, classical",
    "pocock": "Pocock, classical",
    "wang-tsiatis": "Wang-Tsiatis",
    "haybittle-peto": "Haybittle-Peto",
}


def _default_efficacy(given: Mapping[str, Any]) -> str | None:
    """Return "ld-obrien-fleming", or None if another key gives the efficacy rule."""
    return None if given.keys() & {*_OWN_RULES} else "ld-obrien-fleming"


def _look_numbers(stop: str, example: tuple[int, ...]) -> Any:
    """Declare the key that lists the looks at which the trial may stop for this reason."""
    return dk.numbers(
        f"looks that may stop for {stop}, by their numbers from 1; by default, all",
        at_least=1,
        whole=True,
        optional=True,
        example=example,
        added=True,
    )


def written_sides(trial: Trial) -> int:
    """Return the number of tails, 1 or 2, that the significance levels in the spec cover."""
    return 2 if trial.two_sided or trial.halved else 1


def allowed_looks(chosen: tuple[float, ...] | None, count: int) -> list[int]:
    """Return the indices of the interim looks among the ``chosen`` numbers; None chooses all."""
    return [look for look in range(count - 1) if chosen is None or look + 1 in chosen]


def _by_look(
    values: tuple[float, ...], looks: list[int], count: int, absent: float
) -> tuple[float, ...]:
    """Return a value for each interim look: ``values`` at ``looks``, and ``absent`` elsewhere."""
    given = dict(zip(looks, values, strict=False))
    return tuple(given.get(look, absent) for look in range(count - 1))


@attrs.frozen
class LookKeys:
    """The keys of the group-sequential design."""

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
        example=(0.5, 0.75, 1),
    )
    look_times: tuple[float, ...] | None = dk.numbers(
        "dates of the analyses, from the first entry; the last ends the study, and gives follow_up",
        above=0,
        dimension="time",
        example=(24, 30, 36),
        added=True,
    )
    efficacy: str | None = dk.choice(
        "efficacy boundary; by default, ld-obrien-fleming; none tests at the end alone",
        *SPENDING,
        *CLASSICAL,
        "none",
        default=_default_efficacy,
        labels=_RULE_LABELS,
        optional=True,
    )
    efficacy_parameter: Array = dk.number(
        "efficacy parameter: gamma, rho, delta, or Haybittle and Peto's interim z (3)",
        default=_default_efficacy_parameter,
        example=1,
        examples={"efficacy": {"hwang-shih-decani": -4, "kim-demets": 3, "wang-tsiatis": 0.25}},
        when={"efficacy": tuple(PARAMETER_RANGES)},
    )
    efficacy_looks: tuple[float, ...] | None = _look_numbers("efficacy", (2, 3))
    alpha_spending: tuple[float, ...] | None = dk.numbers(
        "alpha spent up to each look, over both tails if there are two; in place of efficacy",
        at_least=0,
        below=1,
        optional=True,
        example=(0.005, 0.02, 0.05),
        added=True,
    )
    efficacy_p: tuple[float, ...] | None = dk.numbers(
        "nominal level at each look, in place of efficacy; without the last, that keeps alpha",
        above=0,
        below=1,
        optional=True,
        example=(0.001, 0.005),
        added=True,
    )
    efficacy_posterior: tuple[float, ...] | None = dk.numbers(
        "posterior thresholds, that the alternative must exceed at each exact look",
        at_least=0.5,
        below=1,
        optional=True,
        unit="share",
        example=(0.995, 0.995, 0.98),
        added=True,
    )
    prior_counts: tuple[float, ...] | None = dk.numbers(
        "beta prior, on the chance of a response or of an event in group 1; by default, [1, 1]",
        above=0,
        at_most=1e6,
        optional=True,
        example=(0.5, 0.5),
        when={"efficacy_posterior": True},
        added=True,
    )
    futility: str | None = dk.choice(
        "futility boundary, as a spending function for beta; by default, none",
        "none",
        *SPENDING,
        default=_default_futility,
        labels=_RULE_LABELS,
        optional=True,
    )
    futility_parameter: Array = dk.number(
        "futility parameter: gamma or rho",
        example=2,
        examples={"futility": {"hwang-shih-decani": -2}},
        when={"futility": ("hwang-shih-decani", "kim-demets")},
    )
    futility_z: tuple[float, ...] | None = dk.numbers(
        "futility boundaries, as a z for each interim look with benefit positive",
        optional=True,
        example=(0, 0.5),
        added=True,
    )
    futility_cp: Array = dk.number(
        "futility threshold, of conditional power under the trend",
        above=0,
        below=1,
        optional=True,
        unit="share",
        example=0.2,
        added=True,
    )
    futility_looks: tuple[float, ...] | None = _look_numbers("futility", (1,))
    binding: bool = dk.flag(
        "whether the efficacy boundary counts on stopping for futility",
        when={"futility": tuple(SPENDING), "futility_z": True, "futility_cp": True},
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
    look: Array | str = dk.number(
        "look that an interim analysis is; by default, the planned one that it is near",
        at_least=1,
        at_most=MOST_LOOKS,
        whole=True,
        optional=True,
        words=(UNPLANNED, FINAL),
        example=1,
        added=True,
        observed=True,
    )
    earlier_looks: tuple[float, ...] | None = dk.numbers(
        "earlier looks, as the total sizes or events at which they were held",
        above=0,
        whole=True,
        optional=True,
        example=(20,),
        added=True,
        observed=True,
    )
    earlier_z: tuple[float, ...] | None = dk.numbers(
        "earlier z, at each of earlier_looks: on all data up to then, signed like the effect",
        optional=True,
        example=(1.2,),
        when={"earlier_looks": True},
        added=True,
        observed=True,
    )

    @property
    def look_count(self) -> Array | int:
        """The number of analyses, with the final one."""
        listed = self.timing or self.look_times
        return len(listed) if listed else self.looks

    @property
    def is_final(self) -> bool:
        """Whether the spec says that this is the final analysis."""
        return isinstance(self.look, str) and self.look == FINAL

    def plans(self, test: dk.Test, trial: Trial) -> list[PlanRows]:
        """Return each distinct plan with the scenarios that share it, leaving out any with NaN."""
        seen = trial.seen
        futility = self.futility_parameter if self.futility_cp is None else self.futility_cp
        numbers = [seen.tail_alpha, self.looks, self.efficacy_parameter, futility]
        if self.look_times:
            numbers.extend(calendar.spaced(calendar.fractions(test, trial, self.look_times)))
        table = np.empty((seen.rows, len(numbers)))
        for column, x in enumerate(numbers):
            table[:, column] = 0.0 if x is None else x
        shared: dict[tuple[float, ...], list[int]] = {}
        for row, key in enumerate(map(tuple, table.tolist())):
            shared.setdefault(key, []).append(row)
        return [
            (np.array(rows), self._plan(trial, *key))
            for key, rows in shared.items()
            if not np.isnan(sum(key))
        ]

    def _plan(
        self,
        trial: Trial,
        alpha: float,
        looks: float,
        efficacy: float,
        futility: float,
        *dated: float,
    ) -> Plan:
        """Build the plan for one tail alpha, number of looks and pair of rule parameters.

        ``dated`` are the information fractions at any `look_times`.
        """
        timing = dated or self.timing or tuple(look / looks for look in range(1, int(looks) + 1))
        count = len(timing)
        family, values, efficacy_looks = self._efficacy_rule(count, written_sides(trial))
        futility_looks = allowed_looks(self.futility_looks, count)
        futility_rule = (self.futility or "none") if self.futility_cp is None else BY_TREND
        futility_values: tuple[float, ...] = ()
        if self.futility_z:
            futility_rule = GIVEN
            futility_values = _by_look(self.futility_z, futility_looks, count, -np.inf)
        return _cached_plan(
            timing=timing,
            tail_alpha=alpha,
            two_sided=trial.seen.two_sided,
            efficacy=family,
            efficacy_parameter=efficacy,
            futility=futility_rule,
            futility_parameter=futility,
            binding=self.binding,
            efficacy_values=values,
            futility_values=futility_values,
            no_efficacy=tuple(look for look in range(count - 1) if look not in efficacy_looks),
            no_futility=tuple(look for look in range(count - 1) if look not in futility_looks),
            prior=(self.prior_counts or (1.0, 1.0)) if self.efficacy_posterior else (),
        )

    def _efficacy_rule(self, count: int, sides: int) -> tuple[str, tuple[float, ...], list[int]]:
        """Return the efficacy family, its values for `Plan`, and the interim looks that use it."""
        looks = allowed_looks(self.efficacy_looks, count)
        if levels := self.efficacy_p or [1 - x for x in self.efficacy_posterior or ()]:
            z = tuple((-ndtri(np.array(levels) / sides)).tolist())
            final = z[len(looks) : len(looks) + 1]  # empty if the last level is left to keep alpha
            return NOMINAL, _by_look(z, looks, count, np.inf) + final, looks
        if spent := self.alpha_spending:
            early = spent[:-1] if len(spent) == count else _by_look(spent, looks, count, 0.0)
            shares = np.maximum.accumulate([*early, spent[-1]]) / (spent[-1] or 1)
            steps = np.diff(shares, prepend=0)
            return OWN_SPENDING, tuple(shares.tolist()), [k for k in looks if steps[k] > 0]
        return self.efficacy or "ld-obrien-fleming", (), looks


def timing_errors(timing: tuple[float, ...] | None, looks: Array | None) -> Iterator[dk.Notice]:
    """Yield errors for information fractions that do not rise to 1, or disagree with `looks`.

    Too many looks, and looks too close together, are refused too.
    """
    if timing is None:
        return
    steps, last = np.diff(timing, prepend=0), timing[-1]
    if last > 1 and steps.min() > 0:
        exact = ", ".join([*(f"{time:g}/{last:g}" for time in timing[:-1]), "1"])
        decimals = ", ".join(f"{time / last:.3g}" for time in timing)
        text = (
            "these are fractions of the information, and end at 1. If they count subjects or "
            f"events, write [{exact}], which is [{decimals}]. If they are dates, do not divide "
            "them: give them as look_times, for a test with a timeline. For another test, give the "
            "share of the subjects with an outcome that is expected by each date."
        )
        yield dk.Notice(True, text, "timing")
    text = "the fractions must rise, and end at 1, as in [0.5, 0.75, 1]."
    yield dk.Notice(bool(last != 1 or steps.min() <= 0), text, "timing")
    text = f"give at most {MOST_LOOKS} looks, at least {CLOSEST_LOOKS:g} apart."
    crowded = steps.size > MOST_LOOKS or steps.min() < 0.999 * CLOSEST_LOOKS
    yield dk.Notice(bool(crowded), text, "timing")
    if looks is not None:
        text = (
            f"{{Key timing}} has {steps.size} looks. Give only one of {{key looks}} and "
            "{key timing}."
        )
        yield dk.Notice(np.abs(looks - steps.size) > 0, text, "looks")


def rule_errors(keys: LookKeys, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors for efficacy and futility rules that are invalid or conflict.

    These include an alpha or a parameter out of range, two rules for one boundary, no rule at all,
    and lists that do not fit the looks.
    """
    seen = trial.seen
    text = "a sequential design needs a level from 1e-12 to under 0.5 on each side."
    yield dk.Notice(seen.tail_alpha < 1e-12, text, "alpha")
    text += " If {alpha:g} is a confidence level, give 1 less it."
    yield dk.Notice(seen.tail_alpha >= 0.5, text, "alpha", {"alpha": trial.alpha})
    for stop in ("efficacy", "futility"):
        family, value = getattr(keys, stop), getattr(keys, f"{stop}_parameter")
        if family in PARAMETER_RANGES:
            low, high = PARAMETER_RANGES[family]
            text = f"{family} takes a value from {low} to {high}."
            yield dk.Notice((value < low) | (value > high), text, f"{stop}_parameter")
    for rules in (
        ("efficacy", *_OWN_RULES),
        ("futility", "futility_z", "futility_cp"),
    ):
        given = [key for key in rules if getattr(keys, key) is not None]
        if len(given) > 1:
            yield dk.Notice(True, f"{dk.listed(given)} are each a rule. Keep one.", given[-1])
    text = "with no futility rule either, no look could stop the study. Add one."
    # After a re-estimation, such a look still divides the stages.
    needs_efficacy_stop = keys.futility == "none" and keys.earlier_z is None
    yield dk.Notice(needs_efficacy_stop and keys.efficacy == "none", text, "efficacy")
    counts = np.ravel(keys.look_count)
    for count in {int(each) for each in counts.tolist() if each >= 1}:
        faults = _list_faults(keys, count)
        if needs_efficacy_stop and keys.efficacy_looks == (count,) and count > 1:
            faults = iter([("efficacy_looks", text)])
        for key, fault in islice(faults, 1):
            yield dk.Notice(bool(counts.size == 1) or counts == count, fault, key)
    if keys.design_power is not None:
        yield dk.Notice(keys.design_power <= seen.alpha, "this is not above alpha.", "design_power")
    yield from _level_errors(keys, test, trial)


def _list_faults(keys: LookKeys, count: int) -> Iterator[tuple[str, str]]:
    """Yield (key, message) for each list key that does not fit a design with ``count`` looks."""
    for stop in ("efficacy", "futility"):
        key = f"{stop}_looks"
        chosen = getattr(keys, key)
        if chosen is None:
            continue
        if max(chosen) > count:
            text = f"there is no look {max(chosen):g}. The looks are numbered from 1 to {count}."
            yield key, text
        if np.any(np.diff(chosen) <= 0):
            yield key, "list each look once, in rising order."
        if getattr(keys, stop) == "none":
            text = f"the design has no rule for {stop} at its interim looks. Add one, or drop this."
            yield key, text
    testing, futile = (allowed_looks(x, count) for x in (keys.efficacy_looks, keys.futility_looks))
    if keys.futility_looks and not futile:
        yield "futility_looks", f"look {count} is the final analysis. Name an earlier one."
    if keys.futility_z and len(keys.futility_z) != len(futile):
        which = "interim look in futility_looks" if keys.futility_looks else "interim look"
        yield "futility_z", f"give one for each {which}, of which there are {len(futile)}."
    which = "look that tests efficacy" if keys.efficacy_looks else "look"
    wanted = len(testing) + 1
    if keys.efficacy_p and len(keys.efficacy_p) not in (wanted - 1, wanted):
        text = (
            f"give one for each {which}, of which there are {wanted}; or leave out the last, "
            f"which is then set to keep alpha. This list has {len(keys.efficacy_p)}."
        )
        yield "efficacy_p", text
    if keys.efficacy_posterior and (given := len(keys.efficacy_posterior)) != wanted:
        text = f"give one for each {which}, of which there are {wanted}, and not {given}."
        yield "efficacy_posterior", text
    if keys.prior_counts and len(keys.prior_counts) != 2:
        yield "prior_counts", "give two numbers: the prior's counts with the outcome, and without."
    if keys.alpha_spending:
        steps = np.diff(keys.alpha_spending, prepend=0)
        if steps.size not in (wanted, count):
            text = f"give one for each {which}, of which there are {wanted}, and not {steps.size}."
            yield "alpha_spending", text
        if steps.min() < 0:
            text = "this is the total spent up to each look, so it cannot fall. Add up the looks."
            yield "alpha_spending", text
        if steps[-1] == 0:
            text = "this leaves nothing for the final analysis. Spend less before it."
            yield "alpha_spending", text
        for look in range(count - 1) if steps.size == count else ():
            if look not in testing and steps[look] > 0:
                text = (
                    f"this spends alpha at look {look + 1}, which is not in efficacy_looks. List "
                    "only the looks that test efficacy."
                )
                yield "alpha_spending", text


def _level_errors(keys: LookKeys, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors for given levels or spending that are inconsistent with alpha."""
    if keys.alpha_spending:
        text = "alpha_spending ends at alpha, which leaves none to solve for. Use {key efficacy}."
        yield dk.Notice(trial.solved == "alpha", text, "solve")
        last = keys.alpha_spending[-1]
        tails = " over both tails" if trial.two_sided else ""
        text = (
            f"this must end at alpha, which is {{alpha:g}}{tails}, "
            f"but ends at {last:g}. Give the total up to each look, or set {{key_of alpha}} "
            f"{last:g}."
        )
        off = np.abs(trial.alpha * (1 + trial.halved) - last) > 1e-6 * last
        yield dk.Notice(off, text, "alpha_spending", {"alpha": trial.alpha})
    if keys.efficacy_p:
        text = "a one-sided level must be under 0.5. Give each as a p-value, such as 0.005."
        too_high = written_sides(trial) == 1 and max(keys.efficacy_p) >= 0.5
        yield dk.Notice(too_high, text, "efficacy_p")
        interim_tests = keys.look_count - 1
        if keys.efficacy_looks:
            interim_tests = np.less.outer(keys.efficacy_looks, keys.look_count).sum(axis=0)
        has_every_level = len(keys.efficacy_p) > interim_tests
        text = "efficacy_p has every level, so power does not depend on alpha. Leave out the last."
        yield dk.Notice(has_every_level & (trial.solved == "alpha"), text, "solve")
    if keys.efficacy_posterior:
        text = (
            "a two-sided alternative always has a posterior probability of 1. "
            "{spec Give sides: 1|Make the test one-sided}, and "
            "alpha for that side."
        )
        yield dk.Notice(trial.two_sided, text, "efficacy_posterior")
        text = (
            "these decide, so power does not depend on alpha. Read the "
            "{spec output actual_alpha|actual level in the answer}."
        )
        yield dk.Notice(trial.solved == "alpha", text, "efficacy_posterior")
    if keys.efficacy_p or keys.efficacy == "haybittle-peto":
        overspent = np.zeros(trial.rows, dtype=bool)
        for rows, plan in keys.plans(test, trial):
            if not plan.sets_own_level:
                overspent[rows] = interim_alpha(plan) >= plan.tail_alpha
        remedy = "Lower their levels" if keys.efficacy_p else "Raise {key efficacy_parameter}"
        text = f"the interim looks alone spend all of alpha. {remedy}."
        yield dk.Notice(overspent, text, "efficacy_p" if keys.efficacy_p else "efficacy")


def early_look_errors(test: dk.Test, trial: Trial, keys: LookKeys) -> Iterator[dk.Notice]:
    """Yield an error where the first look would come before anyone is followed long enough."""
    if np.isnan(trial.size).all():
        return
    timing = timing_table(keys.plans(test, trial), trial.rows)
    dated = ask(test, Dated.look_dates, trial, timing)
    dates = timing if dated is None else dated["time_at_look"]
    text = (
        "the first look would come before the test can be done, as nobody is followed long "
        "enough by then. Give a later one in {key timing}."
    )
    undated = np.isnan(dates[0]) & ~np.isnan(np.fmax.reduce(dates))
    if undated.any():  # while the unknown is still open, no look has a date
        known = np.isfinite(information(test, trial.seen))
        yield dk.Notice(undated & known, text, "timing")
