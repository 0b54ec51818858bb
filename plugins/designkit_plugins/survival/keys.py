"""The keys that tests of survival share, and the course of the trial that they describe."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import product
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import identities
from designkit_plugins.common.mixtures import Mixture
from designkit_plugins.common.time_units import time_in_words, unit_of_time, values_in_steps
from designkit_plugins.survival.model import Course, Entry, Hazards

TIMES = "accrual_time follow_up"
PAIRS = [
    *(
        f"{effect} {scale}2"
        for scale in ("median", "hazard")
        for effect in ("hazard_ratio", f"{scale}1")
    ),
    *(f"{effect} survival2 at_time" for effect in ("hazard_ratio", "survival1")),
    *(f"hazard_ratio {first}" for first in ("median1", "hazard1", "survival1 at_time")),
    *(f"hazard_ratios {second}" for second in ("median2", "hazard2", "survival2 at_time")),
    *(f"{effect} hazards2" for effect in ("hazard_ratio", "hazard_ratios")),
]


def timed_forms(*times: str) -> list[str]:
    return [" ".join(each) for each in product(PAIRS, times)]


TIMED = {"follow_up": True, "accrual_time": True, "accrual_rate": True}
_GROUPS = {"": "", "1": "treatment ", "2": "control "}


def hazard_key(group: int) -> Any:
    return dk.number(
        f"{_GROUPS[str(group)]}loss-to-follow-up hazard; 0 if only the other group's is given",
        at_least=0,
        optional=True,
        example=0.005,
        when=TIMED,
        added=True,
    )


def probability_key(suffix: str) -> Any:
    name = f"loss_probability{suffix}"
    return dk.number(
        f"{_GROUPS[suffix]}loss to follow-up: the chance of it by loss_time, without an event",
        at_least=0,
        below=1,
        unit="share",
        example=0.05,
        added=True,
        instead_of=dk.InsteadOf(
            f"dropout_hazard{suffix}",
            lambda values: -np.log1p(-values[name]) / values["loss_time"],
            ("loss_time",),
        ),
    )


def time_key() -> Any:
    return dk.number(
        "period for that loss",
        above=0,
        optional=True,
        unit="outcome",
        example=12,
        when={f"loss_probability{suffix}": True for suffix in _GROUPS},
        added=True,
    )


def _list(help: str, example: tuple[float, ...], *, optional: bool = True, **domain: Any) -> Any:
    return dk.numbers(
        help, example=example, optional=optional, added=True, **(domain or {"above": 0})
    )


@attrs.frozen(slots=False)
class SurvivalKeys(protocols.Described, protocols.Estimates):
    outcome_kind = "time-to-event"
    takes_mixtures = True
    identities = (
        dk.Identity("hazard_ratio", "hazard1 hazard2", np.divide, unless="delay"),
        dk.Identity(
            "hazard_ratio", "survival1 survival2", lambda a, b: np.log(a) / np.log(b), "delay"
        ),
        dk.Identity("hazard_ratio", "median2 median1", np.divide, unless="shape delay"),
        *(dk.Identity(f"hazard{x}", f"median{x}", lambda m: np.log(2) / m, "shape") for x in "12"),
        *(identities.of_survival(f"survival{x}", f"median{x}") for x in "12"),
    )

    hazard_ratio: Array = dk.number(
        "hazard ratio, group 1 over group 2", above=0, null=1, example=0.7
    )
    median1: Array = dk.number(
        "treatment median survival", above=0, role="effect", unit="outcome", example=17
    )
    median2: Array = dk.number(
        "control median survival", above=0, role="baseline", unit="outcome", example=12
    )
    hazard1: Array = dk.number("treatment hazard", above=0, role="effect", example=0.04)
    hazard2: Array = dk.number("control hazard", above=0, role="baseline", example=0.058)
    survival1: Array = dk.number(
        "treatment survival, at at_time or else the study's end",
        above=0,
        below=1,
        role="effect",
        unit="share",
        example=0.62,
    )
    survival2: Array = dk.number(
        "control survival, at at_time or else the study's end",
        above=0,
        below=1,
        role="baseline",
        unit="share",
        example=0.5,
    )
    at_time: Array = dk.number(
        "landmark time, of the survival shares", above=0, unit="outcome", example=12
    )
    accrual_time: Array = dk.number("accrual period", at_least=0, unit="outcome", example=24)
    follow_up: Array = dk.number(
        "minimum follow-up, after the last entry", at_least=0, unit="outcome", example=12
    )
    dropout_hazard: Array = dk.number(
        "loss-to-follow-up hazard", at_least=0, default=0, example=0.005, when=losses.TIMED
    )
    accrual_rate: Array = dk.number(
        "accrual rate, of all subjects in the last piece; accrual_time then follows",
        above=0,
        example=25,
        added=True,
    )
    accrual_weights: tuple[float, ...] | None = _list("relative entry rates", (1, 2), at_least=0)
    accrual_breaks: tuple[float, ...] | None = _list("dates at which the entry rate changes", (6,))
    hazards2: tuple[float, ...] | None = _list(
        "control hazards, in turn", (0.08, 0.05), optional=False, at_least=0
    )
    hazard_breaks: tuple[float, ...] | None = _list(
        "times from entry at which hazards change", (6,)
    )
    hazard_ratios: tuple[float, ...] | None = _list(
        "hazard ratios, in turn", (0.9, 0.6), optional=False
    )
    shape: Array = dk.number(
        "Weibull shape; by default 1, a constant hazard",
        at_least=0.1,
        at_most=10,
        optional=True,
        example=1.2,
        added=True,
    )
    delay: Array = dk.number(
        "delay, until which the hazard ratio is 1",
        at_least=0,
        optional=True,
        unit="outcome",
        example=3,
        added=True,
    )
    median_ratio: Array = dk.number(
        "ratio of the medians, median1 over median2",
        above=0,
        role="effect",
        example=1.4,
        added=True,
        instead_of=dk.InsteadOf(
            "hazard_ratio", lambda x: x["median_ratio"] ** -x.get("shape", 1.0)
        ),
    )
    dropout_hazard1: Array = hazard_key(1)
    dropout_hazard2: Array = hazard_key(2)
    loss_probability: Array = probability_key("")
    loss_probability1: Array = probability_key("1")
    loss_probability2: Array = probability_key("2")
    loss_time: Array = time_key()
    dropout: Array | None = None

    @property
    def loss_hazards(self) -> tuple[Numbers, Numbers]:
        both = 0.0 if self.dropout_hazard is None else self.dropout_hazard
        first, second = (
            both if x is None else x for x in (self.dropout_hazard1, self.dropout_hazard2)
        )
        return first, second

    def _level(self, group: int) -> Array | None:
        """The group's cumulative hazard at time 1. Shares without a time count the study as 1."""
        median, hazard, share = (
            (self.median1, self.hazard1, self.survival1),
            (self.median2, self.hazard2, self.survival2),
        )[group - 1]
        shape = 1.0 if self.shape is None else self.shape
        if share is not None:
            return -np.log(share) / (1.0 if self.at_time is None else self.at_time**shape)
        return hazard if median is None else np.log(2) / median**shape

    @cached_property
    def ratio(self) -> Array:
        """The one hazard ratio, or that after the delay; NaN for several."""
        first, second = self._level(1), self._level(2)
        if first is not None and second is not None:
            return first / second
        return np.array(np.nan) if self.hazard_ratio is None else self.hazard_ratio

    @cached_property
    def control(self) -> Numbers | None:
        """What multiplies the control's hazards, where they are given."""
        first, second = self._level(1), self._level(2)
        if second is None and first is not None:
            return first / self.ratio
        return 1.0 if self.hazards2 else second

    @property
    def proportional(self) -> bool:
        return self.delay is None and self.hazard_ratios is None

    @property
    def is_timed(self) -> bool:
        return self.accrual_time is not None or self.accrual_rate is not None

    @cached_property
    def hazards(self) -> Hazards:
        breaks = self.hazard_breaks or ()
        ratios: tuple[Numbers, ...] = (self.ratio,) if self.delay is None else (1.0, self.ratio)
        changes: tuple[Numbers, ...] = () if self.delay is None else (self.delay,)
        if self.hazard_ratios:
            ratios, changes = self.hazard_ratios, breaks
        levels = self.hazards2 or ()
        scale = 1.0 if self.control is None else self.control
        return Hazards(scale, ratios, changes, self.shape, levels, breaks if levels else ())

    def entry(self, period: Numbers) -> Entry:
        return Entry(period, self.accrual_weights or (1.0,), self.accrual_breaks or ())

    def course(self, period: Numbers | None = None, mixture: Mixture | None = None) -> Course:
        return Course(
            self.entry(self.accrual_time if period is None else period),
            self.hazards,
            self.loss_hazards,
            mixture,
        )

    def period_for(self, subjects: Numbers) -> Array:
        """In which those who are enrolled for so many analysed subjects enter."""
        return self.entry(0.0).time_for(self._enrolled(subjects) / self.accrual_rate)

    def _enrolled(self, subjects: Numbers) -> Numbers:
        return subjects if self.dropout is None else subjects / (1 - self.dropout)

    @property
    def duration(self) -> Array:
        return self.accrual_time + self.follow_up

    @cached_property
    def malformed(self) -> dk.Notice | None:
        """The first fault of the lists, with which nothing can be computed."""
        pieces = {
            "accrual_breaks": (self.accrual_breaks, {"accrual_weights": self.accrual_weights}),
            "hazard_breaks": (
                self.hazard_breaks,
                {"hazards2": self.hazards2, "hazard_ratios": self.hazard_ratios},
            ),
        }
        for key, (breaks, lists) in pieces.items():
            given, count = {name: x for name, x in lists.items() if x}, len(breaks or ()) + 1
            if breaks and not given:
                return dk.Notice(True, f"this goes with {dk.listed(lists, 'or')}. Add it.", key)
            if breaks and np.any(np.diff(breaks) <= 0):
                return dk.Notice(True, "these times must rise.", key)
            for name, values in given.items():
                if len(values) != count:
                    text = f"{len(values)} values need one fewer in {key}, which has {count - 1}."
                    return dk.Notice(True, text, name)
                if not values[-1] > 0:
                    return dk.Notice(True, "the last of these must be above 0.", name)
        return None

    def check_lists(self) -> None:
        if fault := self.malformed:
            raise dk.InvalidInputError(fault.text, fault.key)

    def course_errors(self) -> Iterator[dk.Notice]:
        by_share = self.median1, self.median2, self.median_ratio, self.survival1, self.survival2
        text = "this goes with a median, or with a survival share, and not with hazards."
        yield dk.Notice(self.shape is not None and all(x is None for x in by_share), text, "shape")
        if self.dropout_hazard1 is not None or self.dropout_hazard2 is not None:
            text = "this is for both groups, and a group has its own. Give one for each group."
            yield dk.Notice(np.greater(self.dropout_hazard, 0), text, "dropout_hazard")
        text = "with a delay or changing hazards, this gives no hazard ratio. Give hazard_ratio."
        varies = self.delay is not None or bool(self.hazards2)
        yield dk.Notice(self.median_ratio is not None and varies, text, "median_ratio")
        if self.delay is not None:
            text = "this goes with hazard_ratio and the control's survival. Give those."
            yield dk.Notice(self.hazard_ratio is None or self._level(1) is not None, text, "delay")
        timely = {"delay": self.delay, "accrual_weights": self.accrual_weights, "shape": self.shape}
        for key in (key for key, value in timely.items() if value is not None):
            medians = self.median1 is not None and self.median2 is not None
            by_medians = key == "shape" and (medians or self.median_ratio is not None)
            text = "this needs the control's survival, accrual_time and follow_up. Add them."
            yield dk.Notice(not (self.is_timed or by_medians), text, key)
        if self.follow_up is not None:
            text = "with no accrual time either, nobody is followed. Give a time above 0."
            yield dk.Notice(self.duration == 0, text, "follow_up")
        if self.accrual_weights and self.accrual_time is not None:
            empty = (self.entry(0.0).amount(self.accrual_time) == 0) & (self.accrual_time > 0)
            yield dk.Notice(empty, "nobody enters within accrual_time.", "accrual_weights")

    def course_warnings(self) -> Iterator[dk.Notice]:
        if self.accrual_breaks:
            text = "Accrual ends by the last of accrual_breaks, so the last rate was not used."
            yield dk.Notice(self.accrual_time <= self.accrual_breaks[-1], text, kind="unused")
        if self.hazard_breaks and self.follow_up is not None:
            text = "The study ends by the last of hazard_breaks, so the last piece was not used."
            yield dk.Notice(self.duration <= self.hazard_breaks[-1], text, kind="unused")

    def times(self) -> dict[str, Array]:
        if self.follow_up is None:
            return {}
        times = {
            "accrual_time": self.accrual_time,
            "follow_up": np.where(self.follow_up < -1e-9, np.nan, self.follow_up),
        }
        return times | {"study_duration": self.duration}

    @property
    def has_losses(self) -> bool:
        return any(self.loss_hazards)

    @property
    def stated(self) -> tuple[str, ...]:
        """The keys that `_course_in_words` gives."""
        lists = ("accrual_weights", "accrual_breaks", "hazards2", "hazard_ratios", "hazard_breaks")
        unlost = () if self.has_losses else ("dropout_hazard",)
        return (*lists, "accrual_rate", "delay", *unlost) * self.is_timed

    def _course_in_words(self, answer: dk.Answer) -> list[str]:
        in_steps = partial(values_in_steps, answer)
        control = "Control survival is " + ("exponential" if self.shape is None else "Weibull")
        if self.hazards2:
            control = (
                f"The control's hazard is {in_steps(self.hazards2, self.hazard_breaks, 'entry')}"
            )
        sentences = [control]
        if self.hazard_ratios:
            ratios = in_steps(self.hazard_ratios, self.hazard_breaks, "entry")
            sentences.append(f"The hazard ratio is {ratios}")
        if self.delay is not None:
            delay = time_in_words(answer, self.delay)
            sentences.append(
                f"The treatment has no effect until {delay} from entry, and the hazard "
                "ratio holds after that"
            )
        weights, entry = self.accrual_weights or (1.0,), "Subjects enter uniformly"
        if self.accrual_rate is not None:
            rates = [self.accrual_rate * x / weights[-1] for x in weights]
            entry = f"The rate of entry is {in_steps(rates, self.accrual_breaks, 'the start')}"
        elif self.accrual_weights:
            relative = in_steps(weights, self.accrual_breaks, "the start")
            entry = f"The relative rate of entry is {relative}"
        losses = "No loss to follow-up is assumed"
        if self.dropout is not None:
            losses = "Those who drop out add no events, and no one else is lost to follow-up"
        sentences += [entry, *[losses] * (not self.has_losses)]
        return [f"{text}." for text in sentences]

    def implied(self) -> dict[str, Numbers]:
        root, found = self.ratio ** (1 / (1 if self.shape is None else self.shape)), {}
        if self.hazard_ratio is not None and self.proportional:
            others = {
                "median1": None if self.median2 is None else self.median2 / root,
                "median2": None if self.median1 is None else self.median1 * root,
                "survival1": None if self.survival2 is None else self.survival2**self.ratio,
                "survival2": None if self.survival1 is None else self.survival1 ** (1 / self.ratio),
            }
            found = {key: value for key, value in others.items() if value is not None}
        return dict(found)

    def enrolled_by(self, dates: Array, trial: Trial) -> Array:
        return (
            self._enrolled(subjects_of(trial))
            * self.entry(self.accrual_time).share(dates[..., None])[..., 0]
        )

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        if not self.is_timed:
            return dk.Findings()
        units, gaps = unit_of_time(answer, "rates and hazards")
        found = dk.Findings(after_details=[*self._course_in_words(answer), *units], gaps=gaps)
        if "study_duration" not in answer.outputs:
            return found
        accrual, total = (
            answer.with_unit(answer.outputs[key], answer.unit or "units of time", 3)
            for key in ("accrual_time", "study_duration")
        )
        early = answer.outputs["study_duration"] < answer.outputs["accrual_time"] - 1e-9
        ending = f"the events are reached after {total}" if early else f"the study {total} in all"
        return attrs.evolve(found, after_size=[f"Accrual takes {accrual}, and {ending}."])

    def charts(self, trial: Trial) -> list[dk.Chart]:
        if self.follow_up is None:
            return []
        dates = np.linspace(0, self.duration, 121)
        first, second = self.course().chances(dates)
        events = trial.treatments * trial.n1 * first + trial.n2 * second
        treated, control = (np.exp(-total) for total in self.hazards.both(dates)[1])
        counts = {"subjects enrolled": self.enrolled_by(dates, trial), "events": events}
        return [
            dk.Chart(
                "Expected enrolment and events",
                "Time from the start",
                "Count",
                dates,
                counts,
                dated=True,
            ),
            dk.Chart(
                "Assumed survival",
                "Time from entry",
                "Survival",
                dates,
                {"treatment": treated, "control": control},
            ),
        ]


def subjects_of(trial: Trial) -> Array:
    """In all arms."""
    first, second = trial.sample.groups
    return trial.treatments * first.subjects + second.subjects
