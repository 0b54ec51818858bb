"""The keys that the tests of survival share, and the model of the trial that they describe."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from itertools import product
from typing import Any, ClassVar, Self

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import identities
from designkit_plugins.common.entry import zero_duration_error
from designkit_plugins.common.mixtures import Mixture
from designkit_plugins.common.time_units import (
    per_time,
    time_in_words,
    time_unit_gaps,
    values_in_steps,
)
from designkit_plugins.survival import simulation
from designkit_plugins.survival.model import Accrual, Hazards, SurvivalModel
from designkit_plugins.survival.phrases import survival_phrases

Pieces = tuple[float, ...] | None  # the values of a piecewise constant, or its breaks

TIMES = "accrual_time follow_up"
CALENDAR_OUTPUTS = (
    "study_duration",
    "time_at_look",
    "expected_duration_h1",
)
EFFECT_FORMS = [
    *(f"{effect} median2" for effect in ("hazard_ratio", "median1")),
    *(f"{effect} hazard2" for effect in ("hazard_ratio", "hazard1")),
    *(f"{effect} survival2 at_time" for effect in ("hazard_ratio", "survival1")),
    *(f"hazard_ratio {first}" for first in ("median1", "hazard1", "survival1 at_time")),
    *(f"hazard_ratios {second}" for second in ("median2", "hazard2", "survival2 at_time")),
    *(f"{effect} hazards2" for effect in ("hazard_ratio", "hazard_ratios")),
]


def timed_forms(*times: str) -> list[str]:
    """Return every way to give the effect and the control's survival, with each set of times."""
    return [" ".join(each) for each in product(EFFECT_FORMS, times)]


_WHEN_TIMED = {"follow_up": True, "accrual_time": True, "accrual_rate": True}
_SUFFIXES = ("", "1", "2")  # of a key for all subjects, and for each group

time_key = partial(dk.number, unit="outcome", dimension="time")
rate_key = partial(dk.number, dimension="rate")
median_key = partial(time_key, above=0)
survival_key = partial(dk.number, above=0, below=1, unit="share")


def landmark_key() -> Any:
    """Declare `at_time`, the time at which the survival probabilities are given."""
    return time_key(
        "landmark time, of the survival shares", above=0, example=12, is_definition=True
    )


def accrual_time_key() -> Any:
    """Declare the key for the length of the accrual period."""
    return time_key("accrual period", at_least=0, example=24)


def follow_up_key() -> Any:
    """Declare the key for the minimum follow-up, after the last entry."""
    help = "minimum follow-up, after the last entry"
    return time_key(help, at_least=0, example=12)


def loss_hazard_key(**options: Any) -> Any:
    """Declare the hazard of loss to follow-up, which is 0 by default."""
    return rate_key("loss-to-follow-up hazard", at_least=0, default=0, example=0.005, **options)


def followed_to_landmark(where: bool) -> dk.Notice:
    """Return the warning that every subject is assumed to be followed until `at_time`."""
    text = "Every subject is taken to be followed until {key at_time}, and no longer."
    remedy = "If follow-up varies, add {key accrual_time} and {key follow_up}."
    return dk.Notice(where, text, kind="assumption", remedy=remedy)


def looks_without_calendar(where: bool) -> dk.Notice:
    """Return the error for looks that fall on dates, in a scenario with `at_time` alone."""
    text = "this gives no dates for the looks. Add {key accrual_time} and {key follow_up}."
    return dk.Notice(where, text, "at_time")


def _group_loss_hazard_key(suffix: str) -> Any:
    """Declare the hazard of loss to follow-up for group "1" or "2"."""
    return rate_key(
        f"{{group{suffix} loss-to-follow-up hazard}}; 0 if only the other group's is given",
        at_least=0,
        optional=True,
        example=0.005,
        when=_WHEN_TIMED,
        added=True,
    )


def _loss_probability_key(suffix: str) -> Any:
    """Declare a probability of loss by `loss_time`, as an alternative to its hazard."""
    name = f"loss_probability{suffix}"
    label = f"{{group{suffix} loss to follow-up}}" if suffix else "loss to follow-up"
    return dk.number(
        f"{label}: the chance of it by loss_time, without an event",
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


def _list_key(
    help: str,
    example: tuple[float, ...],
    *,
    optional: bool = True,
    dimension: Any = None,
    **domain: Any,
) -> Any:
    """Declare a key that takes a list of numbers, which are positive unless a domain is given."""
    return dk.numbers(
        help,
        example=example,
        optional=optional,
        dimension=dimension,
        added=True,
        **(domain or {"above": 0}),
    )


def _enrolled_at_rate(values: Mapping[str, Any]) -> Array:
    """Return the number who enter within `accrual_time` at `accrual_rate`, rounded down."""
    lists: dict[str, Any] = {key: values.get(key) for key in ("accrual_weights", "accrual_breaks")}
    entry = SurvivalKeys(**lists)
    entry.validate_lists()
    entered = values["accrual_rate"] * entry.accrual(0.0).cumulative(values["accrual_time"])
    return np.floor(np.minimum(entered, 1e15) + 1e-9)


@attrs.frozen(slots=False)
class SurvivalKeys(protocols.Described, protocols.Estimates):
    """The keys of two survival curves, with their validation and their part of a report."""

    outcome_kind = "time-to-event"
    takes_mixtures = True
    subject_keys = (
        *("accrual_time", "follow_up", "accrual_weights accrual_breaks"),
        "dropout_hazard dropout_hazard1 dropout_hazard2",
    )
    other_times: ClassVar[tuple[str, ...]] = CALENDAR_OUTPUTS
    sizing_keys: ClassVar[Mapping[str, dk.InsteadOf]] = {
        "accrual_rate": dk.InsteadOf("n_enrolled", _enrolled_at_rate, ("accrual_time",))
    }
    identities = (
        dk.Identity("hazard_ratio", "hazard1 hazard2", np.divide, unless="delay"),
        dk.Identity(
            "hazard_ratio", "survival1 survival2", lambda a, b: np.log(a) / np.log(b), "delay"
        ),
        dk.Identity("hazard_ratio", "median2 median1", np.divide, unless="shape delay"),
        *(dk.Identity(f"hazard{x}", f"median{x}", lambda m: np.log(2) / m, "shape") for x in "12"),
        *(identities.survival_identity(f"survival{x}", f"median{x}") for x in "12"),
    )

    hazard_ratio: Array = dk.number(
        "hazard ratio, group 1 over group 2", above=0, null=1, example=0.7
    )
    median1: Array = median_key("{group1 median survival}", role="effect", example=17)
    median2: Array = median_key("{group2 median survival}", role="baseline", example=12)
    hazard1: Array = rate_key("{group1 hazard}", above=0, role="effect", example=0.04)
    hazard2: Array = rate_key("{group2 hazard}", above=0, role="baseline", example=0.058)
    survival1: Array = survival_key(
        "{group1 survival}, at at_time or else the study's end", role="effect", example=0.62
    )
    survival2: Array = survival_key(
        "{group2 survival}, at at_time or else the study's end", role="baseline", example=0.5
    )
    at_time: Array = landmark_key()
    accrual_time: Array = accrual_time_key()
    follow_up: Array = follow_up_key()
    dropout_hazard: Array = loss_hazard_key(when=_WHEN_TIMED)
    accrual_rate: Array = rate_key(
        "accrual rate, of all subjects in the last piece; it gives accrual_time or the size",
        above=0,
        example=25,
        added=True,
    )
    accrual_weights: Pieces = _list_key("relative entry rates", (1, 2), at_least=0)
    accrual_breaks: Pieces = _list_key(
        "dates at which the entry rate changes", (6,), dimension="time"
    )
    hazards2: Pieces = _list_key(
        "{group2 hazards}, in turn", (0.08, 0.05), optional=False, dimension="rate", at_least=0
    )
    hazard_breaks: Pieces = _list_key(
        "times from entry at which hazards change", (6,), dimension="time"
    )
    hazard_ratios: Pieces = _list_key("hazard ratios, in turn", (0.9, 0.6), optional=False)
    shape: Array = dk.number(
        "Weibull shape; by default 1, a constant hazard",
        at_least=0.1,
        at_most=10,
        optional=True,
        example=1.2,
        added=True,
    )
    delay: Array = time_key(
        "delay, until which the hazard ratio is 1",
        at_least=0,
        optional=True,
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
    dropout_hazard1: Array = _group_loss_hazard_key("1")
    dropout_hazard2: Array = _group_loss_hazard_key("2")
    loss_probability: Array = _loss_probability_key("")
    loss_probability1: Array = _loss_probability_key("1")
    loss_probability2: Array = _loss_probability_key("2")
    loss_time: Array = time_key(
        "time horizon of the loss to follow-up",
        above=0,
        is_definition=True,
        optional=True,
        example=12,
        when={f"loss_probability{suffix}": True for suffix in _SUFFIXES},
        added=True,
    )
    dropout: Array | None = None
    look_times: Pieces = None

    @property
    def loss_hazards(self) -> tuple[Numbers, Numbers]:
        """Return each group's hazard of loss to follow-up."""
        both = 0.0 if self.dropout_hazard is None else self.dropout_hazard
        first, second = self.dropout_hazard1, self.dropout_hazard2
        return both if first is None else first, both if second is None else second

    def _unit_hazard(self, group: int) -> Array | None:
        """Return the cumulative hazard at time 1 of group 1 or 2, or None if no key gives it.

        Survival probabilities without `at_time` take the whole study as one unit of time.
        """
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
        """Return the hazard ratio, which holds after any delay; NaN if several are given."""
        first, second = self._unit_hazard(1), self._unit_hazard(2)
        if first is not None and second is not None:
            return first / second
        return np.array(np.nan) if self.hazard_ratio is None else self.hazard_ratio

    @cached_property
    def control_scale(self) -> Numbers | None:
        """Return the factor of the control's hazard, or None if its survival is not given."""
        first, second = self._unit_hazard(1), self._unit_hazard(2)
        if second is None and first is not None:
            return first / self.ratio
        return 1.0 if self.hazards2 else second

    @property
    def proportional(self) -> bool:
        """Return whether the hazard ratio is the same at all times."""
        return self.delay is None and self.hazard_ratios is None

    @property
    def is_timed(self) -> bool:
        """Return whether the scenario describes accrual, and so has a calendar."""
        return self.accrual_time is not None or self.accrual_rate is not None

    @property
    def ends_at_landmark(self) -> bool:
        """Return whether survival probabilities come without accrual, so follow-up is equal."""
        return (self.survival1 is not None or self.survival2 is not None) and not self.is_timed

    @property
    def assumes_follow_up(self) -> bool:
        """Return whether everyone is taken to be followed to `at_time`, for want of a calendar."""
        return self.ends_at_landmark and self.at_time is not None

    @property
    def missing_timeline(self) -> str:
        """Return what the scenario must add to describe its subjects over time, for a message."""
        has_share = self.survival1 is not None or self.survival2 is not None
        missing = {
            "the control's survival": self.control_scale is None,
            "{key at_time}": has_share and self.at_time is None,
            "{key accrual_time}": not self.is_timed,
            "{key follow_up}": self.follow_up is None,
        }
        return dk.listed([name for name, is_missing in missing.items() if is_missing])

    @cached_property
    def hazards(self) -> Hazards:
        """Return both groups' hazard functions, from whichever keys were given."""
        breaks = self.hazard_breaks or ()
        ratios: tuple[Numbers, ...] = (self.ratio,) if self.delay is None else (1.0, self.ratio)
        changes: tuple[Numbers, ...] = () if self.delay is None else (self.delay,)
        if self.hazard_ratios:
            ratios, changes = self.hazard_ratios, breaks
        levels = self.hazards2 or ()
        scale = 1.0 if self.control_scale is None else self.control_scale
        return Hazards(scale, ratios, changes, self.shape, levels, breaks if levels else ())

    def accrual(self, period: Numbers) -> Accrual:
        """Return the scenario's pattern of entry, over an accrual period of this length."""
        return Accrual(period, self.accrual_weights or (1.0,), self.accrual_breaks or ())

    def model(self, mixture: Mixture | None = None, period: Numbers | None = None) -> SurvivalModel:
        """Return the trial's model, by default with the scenario's own accrual period.

        That period is NaN while it waits on the size. Without a calendar, all enter at once.
        """
        period = self.accrual_time if period is None else period
        if period is None:
            period = np.nan if self.is_timed else 0.0
        return SurvivalModel(self.accrual(period), self.hazards, self.loss_hazards, mixture)

    def with_accrual_for(self, subjects: Numbers) -> Self:
        """Return the test with the accrual time that yields this many analysed subjects.

        A follow-up that waits on that time, and so is NaN, lasts until the last of `look_times`.
        """
        period = self.accrual(0.0).time_to_reach(self._enrolled(subjects) / self.accrual_rate)
        follow_up = self.follow_up
        if self.look_times:
            follow_up = np.where(np.isnan(follow_up), self.look_times[-1] - period, follow_up)[()]
        return attrs.evolve(self, accrual_time=period, follow_up=follow_up)

    def _enrolled(self, subjects: Numbers) -> Numbers:
        """Return the number to enrol so that this many subjects are left after dropout."""
        return subjects if self.dropout is None else subjects / (1 - self.dropout)

    @property
    def duration(self) -> Array:
        """Return the time from the first entry to the final analysis.

        Without a calendar it is `at_time`, or else one unit of time.
        """
        if not self.is_timed:
            return np.ones(()) if self.at_time is None else self.at_time
        return self.accrual_time + self.follow_up

    def validate_lists(self) -> None:
        """Raise an error if the piecewise lists are malformed, since no model can then be built."""
        lists_by_breaks = {
            "accrual_breaks": ("accrual_weights",),
            "hazard_breaks": ("hazards2", "hazard_ratios"),
        }
        for key, names in lists_by_breaks.items():
            breaks = getattr(self, key) or ()
            given = {name: values for name in names if (values := getattr(self, name))}
            if breaks and not given:
                raise dk.InvalidInputError(f"this goes with {dk.listed(names, 'or')}. Add it.", key)
            if breaks and np.any(np.diff(breaks) <= 0):
                raise dk.InvalidInputError("these times must rise.", key)
            for name, values in given.items():
                if len(values) != len(breaks) + 1:
                    text = f"{len(values)} values need one fewer in {key}, which has {len(breaks)}."
                    raise dk.InvalidInputError(text, name)
        if self.accrual_weights and not self.accrual_weights[-1] > 0:
            raise dk.InvalidInputError("the last of these must be above 0.", "accrual_weights")
        if self.hazards2 and not any(self.hazards2):
            raise dk.InvalidInputError("one of these must be above 0.", "hazards2")

    def model_errors(self) -> Iterator[dk.Notice]:
        """Refuse combinations of keys that describe no survival model."""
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
            without_them = self.hazard_ratio is None or self._unit_hazard(1) is not None
            yield dk.Notice(without_them, text, "delay")
        if not self.is_timed:
            text = f"this needs a timeline. Add {self.missing_timeline}."
            yield dk.Notice(self.delay is not None, text, "delay")
            yield dk.Notice(self.accrual_weights is not None, text, "accrual_weights")
            if self.median_ratio is None and (self.median1 is None or self.median2 is None):
                yield dk.Notice(self.shape is not None, text, "shape")
        if self.follow_up is not None:
            yield zero_duration_error(self.duration)
        if self.accrual_weights and self.accrual_time is not None:
            empty = (self.accrual(0.0).cumulative(self.accrual_time) == 0) & (self.accrual_time > 0)
            yield dk.Notice(empty, "nobody enters within accrual_time.", "accrual_weights")

    def model_warnings(self) -> Iterator[dk.Notice]:
        """Warn where the study ends before the last piece of the accrual or the hazards.

        Also state a follow-up that is assumed.
        """
        yield followed_to_landmark(self.assumes_follow_up)
        if self.accrual_breaks:
            text = (
                "Accrual ends by the last of {key accrual_breaks}, so the last rate was not used."
            )
            yield dk.Notice(self.accrual_time <= self.accrual_breaks[-1], text, kind="unused")
        if self.hazard_breaks and self.follow_up is not None:
            text = (
                "The study ends by the last of {key hazard_breaks}, so the last piece was not used."
            )
            yield dk.Notice(self.duration <= self.hazard_breaks[-1], text, kind="unused")

    def time_outputs(self) -> dict[str, Array]:
        """Return the accrual time, the follow-up and the duration; {} without a follow-up.

        The follow-up is NaN where the study ends during accrual.
        """
        if self.follow_up is None:
            return {}
        return {
            "accrual_time": self.accrual_time,
            "follow_up": np.where(self.follow_up < -1e-9, np.nan, self.follow_up),
            "study_duration": self.duration,
        }

    @property
    def has_losses(self) -> bool:
        """Return whether either group has a hazard of loss to follow-up. `dropout` is ignored."""
        return any(self.loss_hazards)

    @property
    def stated_keys(self) -> tuple[str, ...]:
        """Return the keys that the report need not list: those in its sentences, or that are 0."""
        times = ("accrual_time", "follow_up", "dropout_hazard")
        absent = tuple(key for key in times if getattr(self, key) == 0)
        if not self.is_timed:
            return absent
        lists = ("accrual_weights", "accrual_breaks", "hazards2", "hazard_ratios", "hazard_breaks")
        return (*lists, "accrual_rate", "delay", *absent)

    def _model_in_words(self, answer: dk.Answer) -> list[str]:
        """Return the report's sentences on hazards and rates of accrual that change."""
        in_steps, per = partial(values_in_steps, answer), per_time(answer)
        sentences = []
        if self.hazards2:
            hazards = in_steps(self.hazards2, self.hazard_breaks, "entry")
            sentences.append(
                f"The hazard {per} {{trial in|among}} {{group2}} is taken as {hazards}"
            )
        if self.hazard_ratios:
            ratios = in_steps(self.hazard_ratios, self.hazard_breaks, "entry")
            sentences.append(f"The hazard ratio is taken as {ratios}")
        if self.delay:
            delay = time_in_words(answer, self.delay)
            sentences.append(
                f"The effect is assumed to be delayed, with a hazard ratio of 1 until {delay} from "
                "entry and the stated ratio thereafter"
            )
        weights = self.accrual_weights or (1.0,)
        if self.accrual_rate is not None:
            rates = [self.accrual_rate * x / weights[-1] for x in weights]
            steps = in_steps(rates, self.accrual_breaks, "the start")
            expected = f"We expect to recruit {steps} {{subjects}} {per}"
            sentences.append(
                f"The expected recruitment {per} is {steps}" if rates[1:] else expected
            )
        elif self.accrual_weights:
            relative = in_steps(weights, self.accrual_breaks, "the start")
            sentences.append(f"The relative rate of recruitment is {relative}")
        if not self.has_losses and self.dropout is not None:
            sentences.append("Those who drop out are taken to add no events")
        return [f"{text}." for text in sentences]

    def phrases(self) -> tuple[str, ...]:
        """Return a protocol's phrases for the survival, the recruitment and the losses."""
        is_uniform = self.accrual_rate is None and not self.accrual_weights and self.accrual_time
        is_complete = self.is_timed and not self.has_losses and self.dropout is None
        return (
            *survival_phrases(is_weibull=self.shape is not None),
            "uniform recruitment" if is_uniform else "",
            "no loss to follow-up" if is_complete else "",
        )

    def implied_keys(self) -> dict[str, Numbers]:
        """Return the other group's median or survival that a constant hazard ratio implies."""
        if self.hazard_ratio is None or not self.proportional:
            return {}
        root = self.ratio ** (1 / (1 if self.shape is None else self.shape))
        implied = {
            "median1": None if self.median2 is None else self.median2 / root,
            "median2": None if self.median1 is None else self.median1 * root,
            "survival1": None if self.survival2 is None else self.survival2**self.ratio,
            "survival2": None if self.survival1 is None else self.survival1 ** (1 / self.ratio),
        }
        return {key: value for key, value in implied.items() if value is not None}

    def enrolled_by(self, dates: Array, trial: Trial) -> Array:
        """Return the expected number of subjects enrolled by each date."""
        entered = self.model().accrual.share(dates[..., None])[..., 0]
        return self._enrolled(total_subjects(trial)) * entered

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentences on the model, with the study's length."""
        if not self.is_timed and self.assumes_follow_up:
            time = time_in_words(answer, self.at_time)
            return dk.Findings(
                after_details=[f"Each {{subject}} is followed until {time} from entry."],
                ends_on_date=not (trial.counts or trial.sequential),
            )
        if not self.is_timed:
            return dk.Findings()
        return dk.Findings(
            after_details=self._model_in_words(answer),
            gaps=time_unit_gaps(answer),
            duration=answer.outputs.get("study_duration"),
        )

    def charts(self, trial: Trial) -> list[dk.Chart]:
        """Return charts of expected enrolment and events, and of survival; [] without follow-up."""
        if self.follow_up is None:
            return []
        dates = np.linspace(0, self.duration, 121)
        first, second = self.model().event_probabilities(dates)
        events = trial.treatments * trial.n1 * first + trial.n2 * second
        treated, control = (np.exp(-total) for total in self.hazards.of_groups(dates)[1])
        name = "events in all arms" if trial.treatments > 1 else "events"
        counts = {"subjects enrolled": self.enrolled_by(dates, trial), name: events}
        curves = {"{group1_name}": treated, "{group2_name}": control}
        title = "Expected enrolment and events"
        return [
            dk.Chart(title, "Time from the start", "Count", dates, counts, dated=True),
            dk.Chart("Assumed survival", "Time from entry", "Survival", dates, curves),
        ]

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Return each subject's times of entry, of the event and of loss, on a last axis."""
        return np.stack(simulation.subjects_from_noise(self.model(), treated, noise), axis=2)

    def draw_jointly(self, treated: Array, noise: Array, shared: Generator) -> Array | None:
        """Return each subject's times: the event's from noise, entry and loss from ``shared``."""
        if (times := self.draw_subjects(treated, noise, shared)) is not None:
            entry, loss = 1 - shared.random((2, *noise.shape))
            common = simulation.subjects_from_variates(
                self.model(), treated, treated, entry, entry, loss
            )
            times[..., 0], times[..., 2] = common[0], common[2]
        return times


def total_subjects(trial: Trial) -> Array:
    """Return the number of analysed subjects in all arms."""
    first, second = trial.sample.groups
    return trial.treatments * first.subjects + second.subjects
