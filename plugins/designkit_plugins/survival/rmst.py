"""Two survival curves, compared by the areas under them up to a horizon."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.entry import dates_of_information
from designkit_plugins.common.phrases import timeline
from designkit_plugins.common.protocols import Dated
from designkit_plugins.common.scores import score_size
from designkit_plugins.survival import simulation
from designkit_plugins.survival.keys import (
    EFFECT_FORMS,
    TIMES,
    SurvivalKeys,
    looks_without_calendar,
    time_key,
    timed_forms,
    total_subjects,
)


@attrs.frozen(slots=False)
class RestrictedMean(
    SurvivalKeys, protocols.Searched, protocols.Calendar, protocols.Simulated, Dated
):
    """Two survival curves, by their restricted mean survival; greater is longer survival."""

    name = "rmst"
    search_terms = ("restricted mean, restricted mean survival time, non-proportional hazards",)
    gives_way = True
    sizes = dk.TwoGroups()
    margins = True
    other_times = (
        *SurvivalKeys.other_times,
        *("margin", "margin_lower", "margin_upper", "half_width"),
        *("rmst1", "rmst2", "rmst_difference"),
    )
    forms = tuple(timed_forms(TIMES, "accrual_rate follow_up"))
    added_forms = tuple(x for x in EFFECT_FORMS if "at_time" in x and "hazard_ratios" not in x)

    horizon: Array = time_key(
        "horizon, up to which survival is averaged", above=0, example=18, is_definition=True
    )

    def at_size(self, trial: Trial) -> "RestrictedMean":
        """Return the test with the accrual time that this trial's size takes."""
        if self.accrual_time is not None or not self.is_timed:
            return self
        return self.with_accrual_for(total_subjects(trial))

    @cached_property
    def _restricted_means(self) -> list[Array]:
        """Each group's restricted mean survival up to the horizon."""
        self.validate_lists()
        rule = self.model(period=0.0).quadrature(self.horizon)
        return [rule.integral(survival) for survival in rule.survivals]

    def effect(self) -> dk.Effect:
        """Return the difference in restricted mean survival, treatment minus control."""
        treated, control = self._restricted_means
        difference = np.where(np.abs(treated - control) < 1e-13 * control, 0, treated - control)[()]
        label = "difference in restricted mean survival"
        return dk.Effect(label, difference, in_outcome_units=True, better=1.0)

    def with_effect(self, value: float) -> "RestrictedMean | None":
        """Return the test at this difference, with one hazard ratio in place of several.

        With a single ratio it returns None, and the core then moves that key itself.
        """
        if not self.hazard_ratios:
            return None
        breaks = self.hazard_breaks if self.hazards2 else None
        single = attrs.evolve(
            self, hazard_ratio=np.ones(()), hazard_ratios=None, hazard_breaks=breaks
        )
        return dk.with_effect(single, value)

    def _variance(self, date: Numbers, trial: Trial) -> Array:
        """Return the variance of the estimated difference, for an analysis at this date."""
        first, second = self.model(trial.mixture).restricted_mean_variances(date, self.horizon)
        return first / trial.n1 + second / trial.n2

    def information(self, trial: Trial) -> Array:
        """Return one over the variance of the estimated difference, at the final analysis."""
        # A study that ends before the horizon is refused. Its information falls steeply and
        # smoothly to 0, so that a search can pass through it.
        reached = np.minimum(self.duration / self.horizon, 1) ** 20
        return reached / self._variance(np.maximum(self.duration, self.horizon), trial)

    def power(self, trial: Trial) -> Array:
        """Return the power of the z test of the difference in restricted means."""
        effect = self.effect().value * (trial.dilution if trial.mixture else 1)
        return trial.normal_power(effect, self.information(trial) ** -0.5)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size in closed form if ``key`` is "n"; None with an accrual rate."""
        if key != "n" or self.accrual_rate is not None:
            return None
        se = self.information(trial) ** -0.5
        return score_size(trial, self.effect().value - trial.null, se, se)

    def information_by(self, trial: Trial, dates: Array) -> Array:
        """Return the information by these dates, which is 0 before the horizon."""
        return (dates >= self.horizon) / self._variance(np.maximum(dates, self.horizon), trial)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array]:
        """Return the date and the numbers of subjects at each fraction of the information.

        There is no information before the horizon.
        """
        start = np.minimum(self.horizon, self.duration)
        dates = dates_of_information(
            lambda date: 1 / self._variance(date, trial), timing, start, self.duration, 1e-9
        )
        enrolled = self.enrolled_by(dates, trial)
        analysed = enrolled if self.dropout is None else enrolled * (1 - self.dropout)
        return {
            "time_at_look": dates,
            "subjects_at_look": enrolled,
            "n_at_look": np.ceil(analysed - 1e-9),
        }

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse an invalid model, looks without a calendar, or a horizon after the study ends."""
        yield from self.model_errors()
        yield looks_without_calendar(trial.sequential and not self.is_timed)
        remedy = "raise follow_up" if self.is_timed else f"add {self.missing_timeline}"
        text = f"nobody is followed past {{end:.4g}}. Lower this, or {remedy}."
        too_late = self.horizon > self.duration * (1 + 1e-12)
        yield dk.Notice(too_late, text, "horizon", {"end": self.duration})

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn about unused pieces of the model, and about few subjects at risk at the horizon."""
        yield from self.model_warnings()
        horizon, model = np.asarray(self.horizon)[..., None], self.model()
        first, second = (np.exp(-total[..., 0]) for total in self.hazards.of_groups(horizon)[1])
        entered = model.accrual.share(np.asarray(self.duration)[..., None] - horizon)[..., 0]
        not_lost = np.exp(-np.maximum(*model.loss) * self.horizon)
        fewest = np.minimum(trial.n1 * first, trial.n2 * second) * entered * not_lost
        text = "A group expects {count:.2g} at risk at the horizon, which is few."
        yield dk.Notice.about_count(fewest, "cell", text)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the restricted means, their difference, the critical z and the study's times."""
        treated, control = self._restricted_means
        means = {"rmst1": treated, "rmst2": control, "rmst_difference": treated - control}
        return means | {"critical_value": trial.critical_z} | self.time_outputs()

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentences on the model, and on the difference that it implies."""
        found = super().findings(trial, answer)
        difference = answer.with_unit(self.effect().value, answer.unit or "time units", 3)
        text = f"The difference in restricted means is then {difference}."
        return attrs.evolve(found, after_size=[text] if self.effect().value else [])

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's wording of the z test, its horizon and its survival assumptions."""
        return dk.Words(
            "z test of the areas under the Kaplan-Meier curves",
            "the normal approximation",
            implied=self.implied_keys(),
            stated=self.stated_keys,
            summaries="means of each subject's influence on the restricted mean",
            counts_losses=self.has_losses or self.is_timed,
            setting=timeline(self.accrual_time, self.follow_up),
            claim="detect a difference in restricted mean survival over {value horizon}"
            if trial.null == 0 and trial.alternative != "equivalence"
            else "",
            phrases=(
                *self.phrases(),
                "a horizon of {value horizon} for the restricted mean",
            ),
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Draw trials, and return a function from a null difference to the z at each look."""
        last = looks[-1]
        n1, n2 = drawing.whole([last.n1, last.n2]).tolist()
        subjects, first = simulation.draw_subjects(self.model(last.mixture), n1, n2, rng, runs)
        dates = self._analysis_dates(last, np.array([look.n / last.n for look in looks]))
        return simulation.rmst_z(subjects, first, dates, float(self.horizon))

    def _analysis_dates(self, trial: Trial, shares: Array) -> Array:
        """Return the date of each fraction of the information, or the horizon if that is later.

        With `look_times`, the fractions are of the duration.
        """
        if self.look_times:
            return shares * self.duration
        dates = self.look_dates(trial, shares)["time_at_look"]
        return np.where(np.isnan(dates), self.horizon, dates)

    def data_at_look(
        self, data: Array, first: Array, present: Array, share: float, planned: Trial
    ) -> tuple[Array, Array]:
        """Return the data censored at this fraction of the information, and who has entered."""
        date = self.duration if share == 1 else self._analysis_dates(planned, np.array([share]))
        return simulation.Subjects.of(data, present).data_at(date)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        """Return each simulated subject's influence on the restricted mean, as a score."""
        time, died = data[..., 0], data[..., 1] > 0
        return simulation.rmst_scores(time, died, first, present, null, float(self.horizon))


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [RestrictedMean]
