"""Two survival curves, compared by the areas under them up to a horizon."""

from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Numbers, Trial, protocols
from designkit_plugins.common import drawing
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.protocols import Dated
from designkit_plugins.common.roots import root_of_all
from designkit_plugins.common.scores import score_size
from designkit_plugins.survival import simulation
from designkit_plugins.survival.keys import TIMES, SurvivalKeys, subjects_of, timed_forms

FEWEST_AT_HORIZON = 5  # in a group


@attrs.frozen(slots=False)
class RestrictedMean(
    SurvivalKeys,
    protocols.Searched,
    protocols.Calendar,
    protocols.Simulated,
    Dated,
):
    """Two survival curves, by their restricted mean survival; greater is longer survival."""

    name = "rmst"
    gives_way = True
    sizes = dk.TwoGroups()
    margins = True
    forms = tuple(timed_forms(TIMES, "accrual_rate follow_up"))

    horizon: Array = dk.number(
        "horizon, up to which survival is averaged", above=0, unit="outcome", example=18
    )

    def at_size(self, trial: Trial) -> "RestrictedMean":
        if self.accrual_time is not None:
            return self
        return attrs.evolve(self, accrual_time=self.period_for(subjects_of(trial)))

    def _means(self) -> list[Array]:
        self.check_lists()
        return [mean for mean, _ in self.course(0.0).restricted_means(self.horizon, self.horizon)]

    def effect(self) -> dk.Effect:
        treated, control = self._means()
        difference = np.where(np.abs(treated - control) < 1e-13 * control, 0, treated - control)[()]
        return dk.Effect(
            "difference in restricted mean survival", difference, in_outcome_units=True, better=1.0
        )

    def with_effect(self, value: float) -> "RestrictedMean | None":
        """Several ratios become one; a single key is moved by the core."""
        if not self.hazard_ratios:
            return None
        breaks = self.hazard_breaks if self.hazards2 else None
        single = attrs.evolve(
            self, hazard_ratio=np.ones(()), hazard_ratios=None, hazard_breaks=breaks
        )
        return dk.with_effect(single, value)

    def _variance(self, date: Numbers, trial: Trial) -> Array:
        (_, first), (_, second) = self.course(None, trial.mixture).restricted_means(
            date, self.horizon
        )
        return first / trial.n1 + second / trial.n2

    def information(self, trial: Trial) -> Array:
        # Up to the horizon at least, so that a search can pass through a study that is too short.
        reached = np.minimum(self.duration / self.horizon, 1) ** 20
        return reached / self._variance(np.maximum(self.duration, self.horizon), trial)

    def power(self, trial: Trial) -> Array:
        effect = self.effect().value * (trial.dilution if trial.mixture else 1)
        return trial.normal_power(effect, self.information(trial) ** -0.5)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if key != "n" or self.accrual_rate is not None:
            return None
        se = self.information(trial) ** -0.5
        return score_size(trial, self.effect().value - trial.null, se, se)

    def look_dates(self, trial: Trial, timing: Array) -> dict[str, Array]:
        """Looks fall at shares of the information, which there is only from the horizon on."""
        wanted = self._variance(self.duration, trial) / timing
        end = np.broadcast_to(self.duration, wanted.shape)
        start = np.minimum(self.horizon, end)
        dates = root_of_all(lambda date: wanted / self._variance(date, trial) - 1, start, end, 1e-9)
        dates = np.where(timing == 1, end, dates)
        enrolled = self.enrolled_by(dates, trial)
        return {
            "time_at_look": dates,
            "subjects_at_look": enrolled,
            "n_at_look": np.ceil(
                enrolled * (1 if self.dropout is None else 1 - self.dropout) - 1e-9
            ),
        }

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        yield from self.course_errors()
        text = "nobody is followed past {end:.4g}. Lower this, or raise follow_up."
        yield dk.Notice(
            self.horizon > self.duration * (1 + 1e-12), text, "horizon", {"end": self.duration}
        )

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        yield from self.course_warnings()
        horizon, course = np.asarray(self.horizon)[..., None], self.course()
        first, second = (np.exp(-total[..., 0]) for total in self.hazards.both(horizon)[1])
        entered = course.entry.share(np.asarray(self.duration)[..., None] - horizon)[..., 0]
        fewest = (
            np.minimum(trial.n1 * first, trial.n2 * second)
            * entered
            * np.exp(-np.maximum(*course.loss) * self.horizon)
        )
        text = "A group expects {fewest:.2g} at risk at the horizon, which is few."
        yield dk.Notice(fewest < FEWEST_AT_HORIZON, text, values={"fewest": fewest}, kind="doubt")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        treated, control = self._means()
        means = {"rmst1": treated, "rmst2": control, "rmst_difference": treated - control}
        return means | {"critical_value": trial.critical_z} | self.times()

    def words(self, trial: Trial) -> dk.Words:
        return dk.Words(
            "z test of the areas under the Kaplan-Meier curves up to the horizon",
            "the normal approximation",
            "The outcome is the time to an event.",
            implied=self.implied(),
            stated=self.stated,
            summaries="means of each subject's influence on the restricted mean",
            counts_losses=self.has_losses,
        )

    @property
    def _scorer(self) -> simulation.Scorer:
        return partial(simulation.rmst_scores, horizon=float(self.horizon))

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        last = looks[-1]
        n1, n2 = drawing.whole([last.n1, last.n2]).tolist()
        subjects, first = simulation.draw(self.course(None, last.mixture), n1, n2, rng, runs)
        dates = self._dates(last, np.array([look.n / last.n for look in looks]))
        return simulation.at_dates(subjects, first, np.tile(dates, (runs, 1)), self._scorer)

    def _dates(self, trial: Trial, shares: Array) -> Array:
        dates = self.look_dates(trial, shares)["time_at_look"]
        return np.where(np.isnan(dates), self.horizon, dates)

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Each subject's times of entry, of the event and of loss."""
        return np.stack(simulation.from_noise(self.course(), treated, noise), axis=2)

    def data_at_look(
        self, data: Array, first: Array, present: Array, share: float, planned: Trial
    ) -> tuple[Array, Array]:
        date = self.duration if share == 1 else self._dates(planned, np.array([share]))
        return simulation.Subjects.of(data, present).data_at(date)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        return self._scorer(data[..., 0], data[..., 1] > 0, first, present, null)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [RestrictedMean]
