"""Two survival curves, compared by a log-rank test."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import product
from operator import itemgetter
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, bdtrc, exprel, ndtr, ndtri

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.entry import dates_of_information
from designkit_plugins.common.event_split import MOST_WITH_EVENTS, control_hazard, share_at
from designkit_plugins.common.mixtures import mixed, with_exact_mixture
from designkit_plugins.common.phrases import timeline
from designkit_plugins.common.protocols import Count, CoxModel, Dated, ExactlyCounted, OwnStatistic
from designkit_plugins.common.roots import increasing_root
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.proportions.binomial import at_least, critical_count
from designkit_plugins.survival import keys, rare_event_simulation, simulation
from designkit_plugins.survival.keys import EFFECT_FORMS, TIMES
from designkit_plugins.survival.log_rank_moments import LogRankScore, ScoreOptions
from designkit_plugins.survival.model import SurvivalModel

METHODS = {
    "schoenfeld": (
        "Schoenfeld's formula",
        "Schoenfeld DA (1983). Sample-size formula for the proportional-hazards regression model. "
        "Biometrics 39, 499-503.",
    ),
    "freedman": (
        "Freedman's formula",
        "Freedman LS (1982). Tables of the number of patients required in clinical trials using "
        "the logrank test. Stat Med 1, 121-129.",
    ),
    "lachin-foulkes": (
        "Lachin and Foulkes's formula",
        "Lachin JM, Foulkes MA (1986). Evaluation of sample size and power for analyses of "
        "survival with allowance for nonuniform patient entry, losses to follow-up, "
        "noncompliance, and stratification. Biometrics 42, 507-519.",
    ),
    "integral": ("the mean and variance of the statistic, integrated over the time from entry", ""),
    "binomial": ("the binomial distribution of the events between the groups", ""),
}


# In a simulation, where the scenario gives no survival. Under method: binomial, events are rare.
_SUBJECTS_PER_EVENT, _SUBJECTS_PER_RARE_EVENT = 3, 1000
_NORMAL_SCORES = ndtri((np.arange(25) + 0.5) / 25)  # for averaging over a count of events
_NOTABLE_SHORTFALL = 0.05  # a report gives any greater chance that the events are never reached
_OTHER_METHODS = [{"method": method} for method in METHODS]
# The keys that an audit changes, to try two common shortcuts.
_AS_PROPORTIONS = {
    "test": "two-proportions",
    "p1": itemgetter("survival1"),
    "p2": itemgetter("survival2"),
    **dict.fromkeys(("survival1", "survival2", "at_time", "accrual_time", "follow_up", "method")),
}
_AT_MEAN_FOLLOW_UP = {
    "accrual_time": 0,
    "follow_up": lambda x: x["follow_up"] + x["accrual_time"] / 2,
}


def _original_forms() -> tuple[str, ...]:
    """Return the sets of keys that the test took when it was first released."""
    extras: dict[str, tuple[str, ...]] = {"median": ("", TIMES), "hazard": ("", TIMES)}
    extras["survival"] = ("", "at_time", f"at_time {TIMES}")
    return (
        "hazard_ratio",
        *(
            f"{effect} {scale}2 {extra}"
            for scale, choices in extras.items()
            for extra, effect in product(choices, ("hazard_ratio", f"{scale}1"))
        ),
    )


def _added_forms() -> tuple[str, ...]:
    """Return the sets of keys that later releases added, to which no inherited key leads."""
    untimed = ("hazard_ratio", "median1 median2", "hazard1 hazard2")
    forms = (
        *(pair for pair in EFFECT_FORMS if pair.startswith("hazard_ratio ") and "1" in pair),
        "hazard_ratio survival1",
        *(f"{effect} event_probability" for effect in untimed),
        *keys.timed_forms(TIMES, "accrual_rate follow_up", "accrual_time", "accrual_rate"),
    )
    released = {frozenset(form.split()) for form in _original_forms()}
    return tuple(form for form in forms if frozenset(form.split()) not in released)


def _default_method(given: Mapping[str, Any]) -> str:
    """Return `integral` if the keys give weights or a changing ratio, and else `schoenfeld`."""
    departs = given.keys() & {"delay", "hazard_ratios", "fh_rho", "fh_gamma"}
    return "integral" if departs else "schoenfeld"


def _weight_key(exponent: str, events: str) -> Any:
    """Declare an exponent of the Fleming-Harrington weights."""
    help = f"Fleming-Harrington {exponent}, which weights {events} events; by default, 0"
    return dk.number(help, at_least=0, at_most=10, optional=True, example=1, added=True)


@attrs.frozen(slots=False)
class LogRank(
    keys.SurvivalKeys,
    protocols.Searched,
    protocols.Discrete,
    protocols.Calendar,
    protocols.Simulated,
    OwnStatistic,
    Dated,
    ExactlyCounted,
    CoxModel,
):
    """Two survival curves (log-rank test, weighted or not), sized in events and subjects.

    The keys of the log-rank test, the times that follow from them, and its power.
    """

    name = "log-rank"
    search_terms = (
        "logrank, Cox, Cox regression, proportional hazards, hazard ratio, survival",
        "time to event, Kaplan-Meier, Schoenfeld, event-driven",
        (
            "vaccine, vaccine efficacy",
            {"vaccine_efficacy": 0.7, "vaccine_efficacy0": 0.3, "alpha": 0.025},
        ),
    )
    sizes = dk.Events()
    margins = True
    forms = _original_forms()
    added_forms = _added_forms()
    conventions = (
        ("survival compared as two proportions", _AS_PROPORTIONS),
        ("everyone followed for the mean time", _AT_MEAN_FOLLOW_UP),
    )

    event_probability: Array = dk.number(
        "share with an event, of all subjects",
        above=0,
        at_most=1,
        unit="share",
        example=0.6,
        added=True,
    )
    fh_rho: Array = _weight_key("rho", "early")
    fh_gamma: Array = _weight_key("gamma", "late")
    method: str = dk.choice(
        "formula; by default schoenfeld, or integral with weights or a changing hazard ratio",
        *METHODS,
        default=_default_method,
        labels={"lachin-foulkes": "Lachin-Foulkes"},
    )
    sized_trial: Trial | None = None  # the trial for which `at_size` computed the times

    @property
    def weights(self) -> tuple[Numbers, Numbers]:
        """Return the Fleming-Harrington exponents rho and gamma, which are 0 by default."""
        rho, gamma = (0.0 if each is None else each for each in (self.fh_rho, self.fh_gamma))
        return rho, gamma

    @property
    def is_weighted(self) -> Array:
        """Return where the test has Fleming-Harrington weights."""
        return np.add(*self.weights) > 0

    @property
    def ends_at_landmark(self) -> bool:
        """Return whether all are followed equally long: not if events are given with subjects."""
        is_counted = self.sized_trial is not None and "events" in self.sized_trial.counts
        return super().ends_at_landmark and not is_counted

    @property
    def risk_ends(self) -> bool:
        """Return whether the last hazard is 0, so that a longer study may bring no more events."""
        return self.hazards2 is not None and self.hazards2[-1] == 0

    def effect(self) -> dk.Effect:
        """Return the hazard ratio, or its average over the study if several are given."""
        label, value = "hazard ratio", self.ratio
        if self.hazard_ratios:
            label = "average hazard ratio"
            if self.sized_trial is not None and self.follow_up is not None:
                value = self.score(self.sized_trial).average_hazard_ratio
        return dk.Effect(label, value, 1.0, ratio=True, usual_side=-1.0, better=-1.0)

    def with_effect(self, value: float) -> Self | None:
        """Return the test with this hazard ratio throughout; None if it is constant already."""
        if self.delay is not None:
            no_delay: dict[str, Any] = {"delay": None}
            return dk.with_effect(attrs.evolve(self, **no_delay), value)
        if not self.hazard_ratios:
            return None
        return attrs.evolve(self, hazard_ratios=(float(value),) * len(self.hazard_ratios))

    def _event_probabilities(self, model: SurvivalModel) -> tuple[Array, Array]:
        """Return each group's probability of an event by the end of the study, in this model."""
        hazards, accrual = model.hazards, model.accrual
        piecewise = hazards.levels or hazards.ratio_breaks or accrual.breaks
        varies = piecewise or hazards.shape is not None
        # Without times, such keys are refused. A follow-up below 0 ends the study during accrual.
        if self.follow_up is not None and (varies or np.any(self.follow_up < 0)):
            return model.event_probabilities(accrual.period + self.follow_up)
        control = np.asarray(hazards.scale)
        treated = control * hazards.ratios[0]
        return (
            self._exponential_event_probability(treated, model.loss[0], accrual.period),
            self._exponential_event_probability(control, model.loss[1], accrual.period),
        )

    def _exponential_event_probability(
        self, hazard: Array, loss: Numbers, period: Numbers
    ) -> Array:
        """Return the probability of an event under a constant hazard and uniform entry."""
        if self.ends_at_landmark:
            return -np.expm1(-hazard * self.duration ** (1 if self.shape is None else self.shape))
        leaving = hazard + loss
        # 1 - exp(-leaving follow_up) exprel(-x), arranged to stay accurate for rare events.
        x = leaving * period
        in_accrual = np.where(x < 1e-4, x / 2 - x * x / 6 + x**3 / 24, 1 - exprel(-x))
        later = -np.expm1(-leaving * self.follow_up)
        return hazard / leaving * (in_accrual + (1 - in_accrual) * later)

    @cached_property
    def _fixed_event_probabilities(self) -> tuple[Array, Array] | None:
        """Return each group's probability of an event, or None if the keys do not give it."""
        self.validate_lists()
        if self.event_probability is not None:
            return self.event_probability, self.event_probability
        if self.follow_up is None and not self.ends_at_landmark:
            return None
        return self._event_probabilities(self.model())

    def event_chances(self) -> tuple[Array, Array] | None:
        """Return each group's probability of an event, or None if the keys do not give it."""
        return self._fixed_event_probabilities

    def event_chances_among(self, subjects: Array) -> tuple[Array, Array] | None:
        """Return each group's probability of an event, where this many subjects enter.

        At a given accrual rate, more subjects make a longer study. Without one, return None.
        """
        if self.accrual_time is not None or self.accrual_rate is None or self.follow_up is None:
            return None
        self.validate_lists()
        test = self.with_accrual_for(subjects)
        # Entry past the last of `look_times` is refused. A search that tries it needs more events
        # from more subjects, so they are taken to enter by then.
        late = np.minimum(test.follow_up, 0)
        test = attrs.evolve(
            test, accrual_time=test.accrual_time + late, follow_up=test.follow_up - late
        )
        return test._event_probabilities(test.model())

    def at_size(self, trial: Trial) -> Self:
        """Return the test with the accrual time and the follow-up that this trial's size takes."""
        if not self.is_timed:
            return attrs.evolve(self, sized_trial=trial) if "events" in trial.counts else self
        test = attrs.evolve(self, sized_trial=trial)
        if self.accrual_time is None:
            test = test.with_accrual_for(keys.total_subjects(trial))
        if self.follow_up is None and "events" in trial.counts:
            end = _date_of_events(test.model(), trial, trial.events)
            test = attrs.evolve(test, follow_up=end - test.accrual_time)
        return test

    def events_by(self, date: Numbers, trial: Trial) -> Array:
        """Return the expected number of events in both groups by this date."""
        return np.add(*_expected_events(self.model(), trial, date))

    def event_share(self, trial: Trial, events: Numbers, ratio: Array | None = None) -> Array:
        """Return group 1's expected share of the first so many events, with depletion and loss.

        The hazard ``ratio`` is the planned one by default. Without a calendar, all subjects are
        followed alike; and where their number is unknown or assumed, events are taken to be rare.
        """
        ratio = self.ratio if ratio is None else ratio
        if not trial.sample.subjects_known or self.assumes_follow_up:
            return share_at(ratio, trial.ratio) + np.zeros_like(events)
        model, date = self._model_until(trial, np.maximum(events, 1), ratio)
        first, second = _expected_events(model, trial, date)
        return first / (first + second)

    def _model_until(
        self, trial: Trial, events: Numbers, ratio: Array
    ) -> tuple[SurvivalModel, Array]:
        """Return the model at this constant hazard ratio, and its date of so many events."""
        # The group whose survival is given keeps it at any ratio, and the control if both are.
        test = self if self.hazard_ratio is None else attrs.evolve(self, hazard_ratio=ratio)
        hazards = attrs.evolve(test.hazards, ratios=(ratio,), ratio_breaks=())
        model = attrs.evolve(self.model(), hazards=hazards)
        # Where those events are never expected, the date is one by which all events have occurred.
        return model, np.fmin(_date_of_events(model, trial, events), _far_date(model))

    def stage_shares(
        self, trial: Trial, events: Array, ratio: Array | None = None, start: Numbers = 0
    ) -> Array:
        """Return the probability that an event is in group 1, in each stage between looks.

        The stages run from ``start`` to each total of ``events``, which is (looks, scenarios).
        """
        totals = np.vstack([start + np.zeros(events.shape[1]), events])
        shares, added = self.event_share(trial, totals, ratio), np.diff(totals, axis=0)
        # The cumulative share, plus its change spread over the stage: exact if it is constant.
        change = np.diff(shares, axis=0) * totals[:-1] / np.maximum(added, 1)
        return np.clip(shares[1:] + change, 0, 1)

    @property
    def sawtoothed(self) -> bool:
        """Return whether the test is exact, so that its power can fall as the events rise."""
        return self.method == "binomial"

    def tooth_length(self, trial: Trial) -> Numbers:
        """Return about how many events lie between two drops in the exact test's power."""
        shares = [share_at(null, trial.ratio) for _, null in trial.tails()]
        return 1 / min(min(share, 1 - share) for share in shares)

    @property
    def has_curves(self) -> bool:
        """Return whether each group's survival over the study is known."""
        return self.is_timed or self.ends_at_landmark

    def score(self, trial: Trial, null: Numbers = 1.0, date: Numbers | None = None) -> LogRankScore:
        """Return the log-rank score's moments at a ``null`` ratio, at a date or else the end."""
        date = self.duration if date is None else date
        options = ScoreOptions(trial.n1 / trial.n, null, *self.weights)
        return LogRankScore(self.model(trial.mixture), date, options)

    def information(self, trial: Trial) -> Array:
        """Return the information on the log hazard ratio, by default from Schoenfeld's formula."""
        if self.method == "integral" and not aims_at_power(trial) and self.has_curves:
            return self.cox_information(trial)
        return trial.events * trial.ratio / (1 + trial.ratio) ** 2

    def cox_information(self, trial: Trial) -> Array:
        """Return a Cox model's information at the true hazard ratio, in a large trial."""
        score = self.score(trial, self.ratio)
        return trial.events * score.variance / score.events

    def cox_information_at(self, trial: Trial, hazard_ratio: Array) -> Array | None:
        """Return the real sample's mean information at this ratio; None unless it is constant."""
        if not self.proportional:
            return None
        sample, events = trial.sample, np.asarray(trial.sample.events)
        first, second = (group.subjects for group in sample.groups)
        options = ScoreOptions(first / sample.subjects, hazard_ratio, 0.0, 0.0)
        score = LogRankScore(*self._model_until(trial, events, hazard_ratio), options)
        return events * score.variance_among((first, second)) / score.events

    def _cox_variance(self, trial: Trial) -> Array:
        """Return the mean of a Cox model's estimated variance of the log hazard ratio.

        It allows for small risk sets, and for chance in the split of the events: that raises the
        mean of 1 / d1 + 1 / d2. Where the subjects are unknown, events are taken to be rare.
        """
        if trial.sample.subjects_known:
            date = None
            if not self.has_curves:
                model, events = self.model(), np.asarray(trial.sample.events)
                date = np.fmin(_date_of_events(model, trial, events), _far_date(model))
            score, (first, second) = self.score(trial, self.ratio, date), trial.sample.groups
            balance = score.variance_among((first.subjects, second.subjects)) / score.events
        else:
            share = share_at(self.ratio, trial.ratio)
            balance = share * (1 - share)
        information = trial.events * balance
        return (1 + (1 - 3 * balance) / information) / information

    def observed_statistic(self, trial: Trial, effect: Array) -> Array:
        """Return the z statistic for this observed hazard ratio, or NaN for a weighted test."""
        z = np.log(effect / trial.null) * np.sqrt(self.information(trial))
        return np.where(self.is_weighted, np.nan, z)

    def _distance(self, ratio: Array, null: Array, trial: Trial) -> Array:
        """Return the hazard ratio's distance from the null, on the log scale or Freedman's."""
        if self.method == "freedman":
            return (ratio - 1) * (1 + trial.ratio) / (1 + trial.ratio * ratio)
        return np.log(ratio / null)

    def _standard_error(self, null: Array, trial: Trial) -> Array:
        """Return the standard error of the log hazard ratio, if ``null`` is the true ratio.

        Only Lachin and Foulkes's formula depends on that ratio. It keeps the mean hazard unchanged.
        """
        if self.method != "lachin-foulkes":
            return self.information(trial) ** -0.5
        scale = self.hazards.scale * (1 + trial.ratio * self.ratio) / (1 + trial.ratio * null)
        hazards = attrs.evolve(self.hazards, scale=scale, ratios=(null,))
        first, second = self._event_probabilities(attrs.evolve(self.model(), hazards=hazards))
        return np.sqrt(1 / (trial.n1 * first) + 1 / (trial.n2 * second))

    def power(self, trial: Trial) -> Array:
        """Return the power, by the formula that `method` names."""
        if self.method == "binomial":
            return _exact_power(self.event_share(trial, trial.whole_events), trial)
        if self.method == "integral":
            return self._integral_power(trial)
        is_mixed = trial.mixture is not None and self.has_curves
        ratio = self.score(trial).average_hazard_ratio if is_mixed else self.ratio
        return score_power(
            trial,
            lambda null: self._distance(ratio, null, trial),
            self._standard_error(ratio, trial),
            lambda null: self._standard_error(null, trial),
        )

    def _exact_level(self, trial: Trial) -> Array:
        """Return the exact test's true level; under equivalence, the higher at the two limits."""
        nulls = (trial.lower, trial.upper) if trial.alternative == "equivalence" else (trial.null,)
        shares = (self.event_share(trial, trial.whole_events, null) for null in nulls)
        return np.max([_exact_power(share, trial) for share in shares], axis=0)

    def exact_level_doubt(self, trial: Trial, level: Array, where: Array | bool) -> dk.Notice:
        """Return a warning where the exact test's true type I error rate is above alpha.

        Earlier events and losses cause that, as they change the numbers at risk.
        """
        reason = (
            "Earlier events or losses move the numbers at risk away from the allocation ratio, "
            "which the exact test assumes, so the events should be analysed by person-time."
        )
        remedy = "The log-rank test allows for the time at risk: drop method: binomial."
        return dk.Notice.about_level(
            trial, level, reason, accuracy="exact", where=where, key="method", remedy=remedy
        )

    def _keeps_unit_variance(self, trial: Trial) -> Array:
        """Return where the `integral` method takes the variance of z to be 1, as under the null.

        It does so where it is the default method, which keeps the numbers that protocols have
        cited.
        """
        given = (self.delay, self.hazard_ratios, self.fh_rho, self.fh_gamma)
        is_default = any(each is not None for each in given) and trial.mixture is None
        return np.equal(trial.tails()[0][1], 1) & is_default

    def _integral_power(self, trial: Trial, *, own_variance: bool = False) -> Array:
        """Return the power from the integrated moments of the score.

        With ``own_variance``, z always has its variance under the alternative.
        """
        unit = self._keeps_unit_variance(trial) & (not own_variance)

        def moments(null: Array) -> tuple[Array, Array]:
            """Return the mean and the SD of the z statistic against this null ratio."""
            score = self.score(trial, null)
            sd = np.ones(()) if np.all(unit) else np.where(unit, 1.0, score.sd_of_z())
            return score.mean * np.sqrt(trial.events / score.events / score.variance), sd

        shared = moments(trial.null) if trial.two_sided else None

        def tail(sign: int, null: Array) -> Array:
            mean, sd = shared or moments(null)
            return ndtr((sign * mean - trial.critical_z) / sd)

        return trial.power_from_tails(tail)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the events needed, in closed form, if ``key`` is "n"; None where there is none."""
        if key != "n" or self.accrual_rate is not None or self.method in ("integral", "binomial"):
            return None
        errors = (self._standard_error(ratio, trial) for ratio in (self.ratio, trial.null))
        return score_size(trial, self._distance(self.ratio, trial.null, trial), *errors)

    def size_guess(self, trial: Trial) -> Array | None:
        """Return the approximate events needed, to start the search; None under equivalence."""
        if self.method == "integral" and self.has_curves:
            score = self.score(trial, trial.null)
            se = np.sqrt(score.variance * score.events / trial.events)
            return score_size(trial, score.mean, se, se)
        se = self.information(trial) ** -0.5
        return score_size(trial, np.log(self.ratio / trial.null), se, se)

    def information_by(self, trial: Trial, dates: Array) -> Array:
        """Return the events expected by these dates, which stand for the information."""
        return self.events_by(dates, trial)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array] | None:
        """Return the date and enrolment at each fraction of the events; None without follow-up."""
        if self.follow_up is None:
            return None
        events_by = partial(self.events_by, trial=trial)
        dates = dates_of_information(events_by, timing, 0.0, self.duration, 1e-9)
        return {"time_at_look": dates, "subjects_at_look": self.enrolled_by(dates, trial)}

    def look_statistics(self, trial: Trial, timing: Array) -> tuple[Array, Array] | None:
        """Return the score's variance and the mean of its z, at each fraction of the events.

        It is None unless the method is `integral` and the follow-up is known.
        """
        dated = self.look_dates(trial, timing) if self.method == "integral" else None
        if dated is None:
            return None
        score = self.score(trial.seen, trial.null, dated["time_at_look"])
        return score.variance, score.mean / np.sqrt(score.variance)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse an invalid model, and a method that does not suit the scenario."""
        yield from self._size_errors(trial)
        yield from self.model_errors()
        if not self.has_curves:
            text = f"needs a timeline. Add {self.missing_timeline}."
            needs_curves = self.method in ("lachin-foulkes", "integral")
            yield dk.Notice(needs_curves, f"{self.method} {text}", "method")
            yield dk.Notice(trial.mixture is not None, f"mixture {text}", "dilution")
        unfit = self.is_weighted | (not self.proportional)
        if self.method != "integral":
            text = f"{self.method} is for proportional hazards, without weights."
            yield dk.Notice(unfit, text, "method", instead=_OTHER_METHODS)
        if self.method == "freedman":
            margin = (np.abs(trial.tails()[0][1] - 1) > 0) | (trial.solved == "margin")
            yield dk.Notice(margin, "freedman tests no margin.", "method", instead=_OTHER_METHODS)
        if self.sawtoothed and trial.sample.subjects_known and not self.assumes_follow_up:
            yield _common_events(trial)
        if self.sawtoothed and trial.sequential and self.risk_ends:
            chance = self._events_ever(trial)[2]
            text = (
                "the risk ends, so {chance:.0%} of such trials never reach the last exact look. "
                "Give events, and more subjects than are expected to have them."
            )
            yield dk.Notice(chance > 0.01, text, "hazards2", {"chance": chance})
        text = "an interval is for one hazard ratio throughout, estimated without weights."
        yield dk.Notice(unfit & (not aims_at_power(trial)), text, trial.aim)

    def _size_errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse accrual with no end of the study, and more events than the subjects can have."""
        text = (
            "this leaves the end of the study open. Add {key follow_up}, or give both the events "
            "and the number of subjects."
        )
        key = "accrual_time" if self.accrual_rate is None else "accrual_rate"
        yield dk.Notice(self.is_timed and self.follow_up is None, text, key)
        if "events" not in trial.counts or self.sized_trial is None or not self.is_timed:
            return
        most = self.events_by(_far_date(self.model()), self.sized_trial)
        text = "these subjects can expect at most {most:.0f} events. Lower this, or enrol more."
        too_many = self.sized_trial.events >= most * (1 - 1e-9)
        yield dk.Notice(too_many, text, "events", {"most": np.floor(most)})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn about the method's accuracy, unused keys, and events reached during accrual."""
        if self.method == "binomial":
            text = (
                f"Events are taken to be rare, in at most {MOST_WITH_EVENTS:.0%} of the subjects."
            )
            remedy = (
                "To have that checked, add {key event_probability}, or else "
                f"{self.missing_timeline}."
            )
            yield dk.Notice(not trial.sample.subjects_known, text, kind="assumption", remedy=remedy)
            if trial.sample.subjects_known and not trial.sequential:  # looks have their own level
                yield self.exact_level_doubt(trial, self._exact_level(trial), True)
            if self.assumes_follow_up:
                yield from self._depletion_doubts(trial)
        else:
            yield from self._doubts(trial)
        text = "Subjects are not counted: that takes {key accrual_time} and {key follow_up}."
        if self.hazard_ratio is not None:
            text += " Without them, the survival that is given is not used."
        counted = self.has_curves or self.event_probability is not None or trial.counts
        kind: Any = "note" if self.hazard_ratio is None else "unused"
        yield dk.Notice(self.control_scale is not None and not counted, text, kind=kind)
        if self.follow_up is not None and np.any(early := self.follow_up < -1e-9):
            text = "The events are reached during accrual, when about {enrolled:,.0f} have entered."
            enrolled = self.enrolled_by(self.duration, trial)
            yield dk.Notice(early, text, values={"enrolled": enrolled})
        if self.risk_ends and not self.look_times:
            yield self._shortfall_doubt(trial)
        yield from self.model_warnings()

    def _depletion_doubts(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where events are too common for the exact test, by the follow-up assumed.

        Otherwise, warn where depletion of the risk set changes its type I error rate or power.
        """
        common = _common_events(trial)
        yield attrs.evolve(common, text=f"The method {common.text}", kind="doubt")
        no_time: dict[str, Any] = {"at_time": None}
        followed, rare = attrs.evolve(self, **no_time), np.logical_not(common.where)
        yield followed.exact_level_doubt(trial, followed._exact_level(trial), rare)
        if aims_at_power(trial):
            claimed, better = self.power(trial), followed.power(trial)
            reason = "Earlier events move the numbers at risk."
            yield dk.Notice.about_power(trial, claimed, better, reason, where=rare)

    def _events_ever(self, trial: Trial) -> tuple[Array, Array, Array]:
        """Return the mean and SD of the events in unlimited time, and the chance of too few."""
        mean = self.events_by(_far_date(self.model()), trial)
        sd = np.sqrt(mean * (1 - mean / trial.sample.subjects))
        return mean, sd, ndtr((np.asarray(trial.sample.events) - 0.5 - mean) / sd)

    def _shortfall_doubt(self, trial: Trial) -> dk.Notice:
        """Return a warning where the hazard falls to 0, so the events may never be reached.

        It gives the power or the width that allows for that.
        """
        (mean, sd, chance), planned = self._events_ever(trial), trial.sample.events
        shares = [np.clip(np.round(mean + sd * z), 1, planned) / planned for z in _NORMAL_SCORES]
        reason = "The risk ends, so {chance:.0%} of such trials never reach the events."
        if not aims_at_power(trial):
            ratio = np.sqrt(np.mean(np.reciprocal(shares), axis=0))
            return dk.Notice.about_width(ratio, reason, values={"chance": chance})
        better = np.mean([self.power(trial.scaled(share)) for share in shares], axis=0)
        claimed = self.power(trial)
        return dk.Notice.about_power(trial, claimed, better, reason, values={"chance": chance})

    def _doubts(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where events are few, or a more accurate formula gives another power or width.

        With few events no other power is given, as those formulas are then inaccurate too.
        """
        text = "The normal approximation is doubtful with {count:.0f} events."
        few = dk.Notice.about_count(np.asarray(trial.sample.events), "ranked-events", text)
        yield few
        enough = np.logical_not(few.where)
        if not aims_at_power(trial):
            se = np.sqrt(self._cox_variance(trial))
            ratio, factor = se * np.sqrt(self.information(trial)), np.exp(trial.critical_z * se)
            reason = "The events split unevenly or are few"
            reason = reason if trial.sample.subjects_known else "Rare events would split unevenly"
            reason += ", so a Cox model's error factor is about {factor:.3g}."
            yield dk.Notice.about_width(
                ratio, reason, values={"factor": factor}, instead=[{"method": "integral"}]
            )
        elif self.method != "integral":
            doubt = self._uneven_split_doubt(trial)
            yield attrs.evolve(doubt, where=doubt.where & enough)
        elif np.any(self._keeps_unit_variance(trial)):
            better = self._integral_power(trial, own_variance=True)
            reason = "The formula takes the statistic's variance under the null."
            yield dk.Notice.about_power(
                trial, self.power(trial), better, reason, error="either", where=enough
            )

    def _followed_alike(self, trial: Trial) -> Self:
        """Return the test with the survival curves that `event_probability` implies at one time."""
        share = trial.sample.groups[0].subjects / trial.sample.subjects
        survival = np.exp(-control_hazard(self.event_probability, self.ratio, share))
        # The curves replace every other form of the two groups' survival.
        others = "event_probability sized_trial hazard1 hazard2 median1 median2 survival1 at_time"
        dropped: dict[str, Any] = dict.fromkeys(others.split())
        return attrs.evolve(
            self, hazard_ratio=self.ratio, survival2=survival, method="integral", **dropped
        )

    def _uneven_split_doubt(self, trial: Trial) -> dk.Notice:
        """Return a warning where a closed formula's power is off, as events split unevenly.

        The true power lies between Schoenfeld's and that of rare events.
        """
        claimed = self.power(trial)
        rare = _rare_event_power(self.ratio, with_exact_mixture(trial))
        if not self.has_curves:
            reason = "The events split unevenly. Suppose the worst case, in which they are rare."
            better = rare
            if self.event_probability is not None:
                reason = "The events split unevenly. Suppose that all are followed equally long."
                better = self._followed_alike(trial)._integral_power(with_exact_mixture(trial))
            return dk.Notice.about_power(
                trial,
                claimed,
                better,
                reason,
                key="method",
                remedy=f"For a sharper figure, add {self.missing_timeline}.",
                instead=[{"method": "binomial"}],
            )
        even = trial.normal_power(self.ratio, self.information(trial) ** -0.5, log=True)
        lowest, highest = np.minimum(rare, even), np.maximum(rare, even)
        return dk.Notice.about_power_bounds(claimed, lowest, highest, {"method": "integral"})

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the hazard ratio, the critical values, the times and any exact test's level."""
        ratio = self.effect().value
        found = {"hazard_ratio": ratio}
        if self.sawtoothed:
            found["actual_alpha"] = self._exact_level(trial)
            edges = [_critical_ratio(*tail, trial) for tail in trial.tails()]
        else:
            found["critical_value"] = trial.critical_z
            reach = trial.critical_z / np.sqrt(self.information(trial.unmixed()))
            reach = np.where(self.is_weighted, np.nan, reach)
            edges = [null * np.exp(sign * reach) for sign, null in trial.tails()]
        if trial.alternative == "equivalence":
            found["critical_hazard_ratio_lower"], found["critical_hazard_ratio_upper"] = edges
        else:
            found["critical_hazard_ratio"] = np.where(ratio > trial.null, edges[0], edges[-1])
        return found | self.time_outputs()

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's wording of the test, its formula and its survival assumptions."""
        (method, reference), name = METHODS[self.method], "log-rank test"
        if self.sawtoothed:
            name = "exact binomial test of the split of the events"
        elif any(null != 1 for _, null in trial.tails()):
            name = "score test in a Cox model"
        if self.is_weighted:
            name += " with Fleming-Harrington weights ({:g}, {:g})".format(*self.weights)
        counted = self.is_timed or self.event_chances() or trial.counts
        survival = "{group2 survival}, " if self.control_scale is None else ""
        gap = f"the {survival}accrual and follow-up, and so the number of subjects"
        return dk.Words(
            name,
            method,
            references=(reference,) if reference else (),
            gaps=() if counted else (gap,),
            implied=self.implied_keys(),
            stated=(*self.stated_keys, "fh_rho", "fh_gamma"),
            summaries="mean log-rank scores",
            counts_losses=self.has_losses or self.is_timed,
            setting=timeline(self.accrual_time, self.follow_up),
            phrases=(
                *self.phrases(),
                "an event in {value event_probability} of all {subjects} analysed",
            ),
            notes="The hazards are taken to be proportional." if self.proportional else "",
        )

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentences on the model, and on what is done if events fall short."""
        found = super().findings(trial, answer)
        # The stopping rules and the exact test's power hold only at their numbers of events.
        needs_events = bool(trial.counts or trial.sequential or self.sawtoothed)
        is_expected = found.ends_on_date or "events_expected" in answer.outputs
        if self.look_times or "n_total" not in answer.outputs or (is_expected and not needs_events):
            return found
        sentences = [*found.after_details, *self._shortfall_sentences(trial, answer)]
        return attrs.evolve(found, after_details=sentences, ends_on_date=False)

    def _shortfall_sentences(self, trial: Trial, answer: dk.Answer) -> Iterator[str]:
        """Yield what an event-driven trial does if its subjects have too few events."""
        if self.is_timed:
            mean, sd, _ = self._events_ever(trial)
            rounding = answer.outputs["n_total"] / keys.total_subjects(trial)
            chance = float(ndtr((answer.outputs["events"] - 0.5 - mean * rounding) / sd))
            if chance > _NOTABLE_SHORTFALL:
                yield (
                    f"However long the {{subjects}} are followed, there is a chance of about "
                    f"{chance:.0%} that they give fewer events than planned; the study is then "
                    "analysed with the events that it has."
                )
        elif trial.counts:
            yield "Follow-up continues until the planned events are seen."
        else:
            what = "enrolment" if self.assumes_follow_up else "enrolment or follow-up"
            yield (
                "This number of {subjects} is expected to give the planned events; if it gives "
                f"fewer, {what} continues until they are seen."
            )

    def _simulated_sizes(self, trial: Trial) -> list[int]:
        """Return each group's size in a simulation, chosen from the events if it is unknown."""
        each = _SUBJECTS_PER_RARE_EVENT if self.sawtoothed else _SUBJECTS_PER_EVENT
        factor = 1 if trial.sample.subjects_known else each
        return drawing.whole([trial.n1 * factor, trial.n2 * factor]).tolist()

    def draws_per_run(self, trial: Trial) -> float:
        """Return about how many values a run draws: the subjects, or fewer if events are rare."""
        subjects, events = sum(self._simulated_sizes(trial)), self._most_events(trial)
        if self.sawtoothed or rare_event_simulation.is_worthwhile(subjects, events):
            return 3 * events + 40
        return subjects

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array | None:
        """Return whether each simulated trial rejects by the exact test; None for other methods."""
        if not self.sawtoothed:
            return None
        count, sizes = _event_count_at(trial, 1), self._simulated_sizes(trial)
        events = rare_event_simulation.draw_events(self.model(), sizes, count, rng, runs)
        seen = np.isfinite(events.date)
        treated, total = (events.first & seen).sum(axis=1), seen.sum(axis=1)

        def p_value(sign: int, null: Array) -> Array:
            """Return each run's one-sided binomial p-value against this null ratio."""
            share = float(trial.ratio * null / (1 + trial.ratio * null))
            tail = bdtrc(treated - 1, total, share) if sign > 0 else bdtr(treated, total, share)
            return drawing.TIE_FACTOR * tail

        return trial.rejects(p_value)

    def binomial_count(self, trial: Trial) -> Count:
        """Describe the events in group 1 as a binomial count, for exact interim analyses."""
        return Count(
            trial.whole_events,
            self.event_share(trial, trial.whole_events),
            share_at(trial.null, trial.ratio),
            # The observed hazard ratio, which is NaN where all the events are in group 1.
            lambda share: share / np.where(share < 1, 1 - share, np.nan) / trial.ratio,
            "events are {trial in|among} {group1}",
        )

    def draw_counts(self, trial: Trial, sizes: Array, rng: Generator, runs: int) -> Array:
        """Draw the events in group 1 at each of these totals of events, as (runs, looks)."""
        subjects, count = self._simulated_sizes(trial), int(sizes[-1])
        events = rare_event_simulation.draw_events(self.model(), subjects, count, rng, runs)
        treated = events.first & np.isfinite(events.date)
        by_date = np.take_along_axis(treated, np.argsort(events.date, axis=1), axis=1)
        return np.pad(by_date.cumsum(axis=1), ((0, 0), (1, 0)))[:, sizes]

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Draw trials, and return a function from a null ratio to the log-rank z at each look."""
        last, sizes = looks[-1], self._simulated_sizes(looks[-1])
        model = self.model(last.mixture)
        shares, most = [look.events / last.events for look in looks], self._most_events(last)
        if rare_event_simulation.is_worthwhile(sum(sizes), most):
            events = rare_event_simulation.draw_events(model, sizes, most, rng, runs)
            dates = self._simulated_dates(events, shares, last)
            return rare_event_simulation.log_rank_z(model, sizes, events, dates, self.weights)
        subjects, first = simulation.draw_subjects(model, sizes[0], sizes[1], rng, runs)
        dates = self._simulated_dates(subjects, shares, last)
        return simulation.log_rank_z(subjects, first, dates, self.weights)

    def _most_events(self, trial: Trial) -> int:
        """Return the events that end a simulated trial; or a bound on them, if a date ends it."""
        if not self.look_times:
            return _event_count_at(trial, 1)
        expected = np.add(*_expected_events(self.model(trial.mixture), trial, self.duration))
        return int(expected + 6 * np.sqrt(expected) + 10)

    def _simulated_dates(
        self,
        drawn: simulation.Subjects | rare_event_simulation.Events,
        shares: Sequence[Numbers],
        planned: Trial,
    ) -> Array:
        """Return each run's dates at these shares of the events, or of a duration that is fixed."""
        if self.look_times:
            return np.array([shares]) * self.duration
        return drawn.dates_of_events(np.array([_event_count_at(planned, x) for x in shares]))

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array | None:
        """Return each subject's times; None for the exact test, which has no subjects' scores."""
        return None if self.sawtoothed else super().draw_subjects(treated, noise, rng)

    def data_at_look(
        self, data: Array, first: Array, present: Array, share: float, planned: Trial
    ) -> tuple[Array, Array]:
        """Return the data censored at this fraction of the events, and who has entered."""
        subjects = simulation.Subjects.of(data, present)
        return subjects.data_at(self._simulated_dates(subjects, [share], planned))

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return each simulated subject's log-rank score against this null ratio."""
        time, died = data[..., 0], data[..., 1] > 0
        return simulation.log_rank_scores(time, died, first, present, null, self.weights)


def _common_events(trial: Trial) -> dk.Notice:
    """Return the error for an exact test in which too many of the subjects have an event."""
    share = np.asarray(trial.sample.events) / trial.sample.subjects
    text = (
        f"binomial is for rare events, in at most {MOST_WITH_EVENTS:.0%} of the subjects, and "
        "here {share:.0%} have one."
    )
    is_common = share > MOST_WITH_EVENTS + 1e-9
    return dk.Notice(is_common, text, "method", {"share": share}, instead=_OTHER_METHODS)


def _expected_events(model: SurvivalModel, trial: Trial, date: Numbers) -> tuple[Array, Array]:
    """Return each group's expected number of events by this date."""
    first, second = model.event_probabilities(date)
    return trial.sample.groups[0].subjects * first, trial.sample.groups[1].subjects * second


def _date_of_events(model: SurvivalModel, trial: Trial, events: Numbers) -> Array:
    """Return the date by which so many events are expected, or NaN if they never are."""
    step = model.hazards.typical_event_time() + model.accrual.period
    step = step + np.zeros_like(events * trial.n * trial.alpha)  # one for each scenario
    return increasing_root(
        lambda date: np.add(*_expected_events(model, trial, date)) / events - 1, 0.0, step
    )


def _far_date(model: SurvivalModel) -> Array:
    """Return a date by which every subject has had an event or been lost."""
    return 1e9 * model.hazards.typical_event_time() + model.accrual.period


def _rare_event_power(hazard_ratio: Numbers, trial: Trial) -> Array:
    """Return the power of the score test of how rare events split, by the normal approximation."""
    true = share_at(np.divide(*mixed(hazard_ratio, 1.0, trial.mixture)), trial.ratio)

    def standard_error(share: Array) -> Array:
        return np.sqrt(share * (1 - share) / trial.events)

    return score_power(
        trial,
        lambda null: true - share_at(null, trial.ratio),
        standard_error(true),
        lambda null: standard_error(share_at(null, trial.ratio)),
    )


def _critical_events(sign: int, null: Array, trial: Trial) -> Array:
    """Return the fewest events that reject: in group 1 for sign 1, in group 2 for sign -1."""
    share = share_at(null, trial.ratio)
    return critical_count(trial.whole_events, share if sign > 0 else 1 - share, trial.tail_alpha)


def _exact_power(true: Array, trial: Trial) -> Array:
    """Return the probability that the exact test rejects, at group 1's true share of the events."""

    def tail(sign: int, null: Array) -> Array:
        share = true if sign > 0 else 1 - true
        return at_least(_critical_events(sign, null, trial), trial.whole_events, share)

    return trial.power_from_tails(tail)


def _critical_ratio(sign: int, null: Array, trial: Trial) -> Array:
    """Return the observed hazard ratio that is just significant by the exact test, or NaN."""
    more = _critical_events(sign, null, trial)
    fewer = np.where(more > trial.whole_events, np.nan, trial.whole_events - more)
    return (more / fewer if sign > 0 else fewer / more) / trial.ratio


def _event_count_at(planned: Trial, share: Numbers) -> int:
    """Return this fraction of the planned events, rounded up to at least 1."""
    return max(int(np.ceil(share * planned.whole_events - 1e-9)), 1)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [LogRank]
