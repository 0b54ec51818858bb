"""Two survival curves with proportional hazards."""

from collections.abc import Iterator, Sequence
from itertools import product

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import exprel, ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import drawing
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.survival import simulation as survival

FEWEST_EVENTS = 30
_SUBJECTS_PER_EVENT = 3  # in a simulation, where the scenario gives no survival
_METHODS = {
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
}


def _forms() -> tuple[str, ...]:
    times = "accrual_time follow_up"
    extras: dict[str, tuple[str, ...]] = {"median": ("", times), "hazard": ("", times)}
    extras["survival"] = ("", "at_time", f"at_time {times}")
    return (
        "hazard_ratio",
        *(
            f"{effect} {scale}2 {extra}"
            for scale, choices in extras.items()
            for extra, effect in product(choices, ("hazard_ratio", f"{scale}1"))
        ),
    )


def _added_forms() -> tuple[str, ...]:
    """The ratio with the treatment's value; and the share with an event, in place of the times."""
    first = [form.replace("2", "1") for form in _forms() if form.startswith("hazard_ratio ")]
    untimed = ["hazard_ratio", "median1 median2", "hazard1 hazard2"]
    return (*first, *(f"{effect} event_probability" for effect in untimed))


@attrs.frozen
class LogRank:
    """Two survival curves (log-rank test), sized in events and subjects."""

    name = "log-rank"
    sizes = dk.Events()
    margins = True
    forms = _forms()
    added_forms = _added_forms()
    outcome_kind = "time-to-event"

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
    accrual_time: Array = dk.number(
        "accrual period, with uniform entry", at_least=0, unit="outcome", example=24
    )
    follow_up: Array = dk.number(
        "minimum follow-up, after the last entry", at_least=0, unit="outcome", example=12
    )
    dropout_hazard: Array = dk.number(
        "loss-to-follow-up hazard",
        at_least=0,
        default=0,
        example=0.005,
        when={"follow_up": True},
    )
    event_probability: Array = dk.number(
        "share with an event, of all subjects",
        above=0,
        at_most=1,
        unit="share",
        example=0.6,
        added=True,
    )
    method: str = dk.choice("formula", *_METHODS)

    def _hazard(self, group: int) -> Array:
        """From whichever key gives it. Survival shares without a time count the study as 1."""
        median, hazard, share = (
            getattr(self, f"{k}{group}") for k in ("median", "hazard", "survival")
        )
        if group == 2 and median is hazard is share is None and self.hazard_ratio is not None:
            treated = self._hazard(1)
            return None if treated is None else treated / self.hazard_ratio
        if share is not None:
            return -np.log(share) / (1.0 if self.at_time is None else self.at_time)
        return hazard if median is None else np.log(2) / median

    @property
    def ratio(self) -> Array:
        return self._hazard(1) / self._hazard(2) if self.hazard_ratio is None else self.hazard_ratio

    @property
    def counts_subjects(self) -> bool:
        has_shares = self.survival1 is not None or self.survival2 is not None
        return self.follow_up is not None or (has_shares and self.at_time is None)

    def effect(self) -> dk.Effect:
        return dk.Effect("hazard ratio", self.ratio, 1.0, ratio=True, usual_side=-1.0, better=-1.0)

    def _chance_of_event(self, hazard: Array) -> Array:
        if self.follow_up is None:
            return -np.expm1(-hazard)
        leaving = hazard + self.dropout_hazard
        # 1 - exp(-leaving follow_up) exprel(-x), arranged to stay accurate for rare events.
        x = leaving * self.accrual_time
        in_accrual = np.where(x < 1e-4, x / 2 - x * x / 6 + x**3 / 24, 1 - exprel(-x))
        later = -np.expm1(-leaving * self.follow_up)
        return hazard / leaving * (in_accrual + (1 - in_accrual) * later)

    def event_chances(self) -> tuple[Array, Array] | None:
        if self.event_probability is not None:
            return self.event_probability, self.event_probability
        if not self.counts_subjects:
            return None
        control = self._hazard(2)
        return self._chance_of_event(control * self.ratio), self._chance_of_event(control)

    def information(self, trial: Trial) -> Array:
        return trial.events * trial.ratio / (1 + trial.ratio) ** 2

    def _distance(self, null: Array, trial: Trial) -> Array:
        if self.method == "freedman":
            return (self.ratio - 1) * (1 + trial.ratio) / (1 + trial.ratio * self.ratio)
        return np.log(self.ratio / null)

    def _standard_error(self, null: Array, trial: Trial) -> Array:
        """Of the log hazard ratio, were ``null`` the true ratio and the mean hazard unchanged."""
        if self.method != "lachin-foulkes":
            return self.information(trial) ** -0.5
        control = self._hazard(2) * (1 + trial.ratio * self.ratio) / (1 + trial.ratio * null)
        first, second = self._chance_of_event(control * null), self._chance_of_event(control)
        return np.sqrt(1 / (trial.n1 * first) + 1 / (trial.n2 * second))

    def power(self, trial: Trial) -> Array:
        return score_power(
            trial,
            lambda null: self._distance(null, trial),
            self._standard_error(self.ratio, trial),
            lambda null: self._standard_error(null, trial),
        )

    def inverse(self, key: str, trial: Trial) -> Array | None:
        if key != "n":
            return None
        errors = (self._standard_error(ratio, trial) for ratio in (self.ratio, trial.null))
        return score_size(trial, self._distance(trial.null, trial), *errors)

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        if self.method == "lachin-foulkes":
            text = "lachin-foulkes needs the control survival, accrual_time and follow_up."
            yield dk.Notice(not self.counts_subjects, text, "method")
        if self.method == "freedman":
            margin, instead = np.abs(trial.tails()[0][1] - 1) > 0, [{"method": m} for m in _METHODS]
            yield dk.Notice(margin, "freedman tests no margin.", "method", instead=instead)
        if self.follow_up is not None:
            text = "with no accrual time either, nobody is followed. Give a time above 0."
            yield dk.Notice(self.follow_up + self.accrual_time == 0, text, "follow_up")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "The normal approximation is doubtful with {events:.0f} events. Try verify."
        yield dk.Notice(
            trial.events < FEWEST_EVENTS, text, values={"events": trial.events}, doubt=True
        )
        lopsided = np.abs(np.log(trial.ratio) * np.log(self.ratio)) > 0.3
        text = "With unequal groups and so strong an effect, the formula can be off. Try verify."
        yield dk.Notice(lopsided, text, doubt=True)
        text = "Subjects are not counted: that takes accrual_time and follow_up."
        yield dk.Notice(self._hazard(2) is not None and self.event_chances() is None, text)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        found = {"hazard_ratio": self.ratio, "critical_value": trial.critical_z}
        reach = trial.critical_z / np.sqrt(self.information(trial))
        if trial.alternative == "equivalence":
            found["critical_hazard_ratio_lower"] = trial.lower * np.exp(reach)
            found["critical_hazard_ratio_upper"] = trial.upper * np.exp(-reach)
        else:
            side = np.where(self.ratio > trial.null, 1, -1) if trial.two_sided else trial.side
            found["critical_hazard_ratio"] = trial.null * np.exp(side * reach)
        return found

    def words(self, trial: Trial) -> dk.Words:
        method, reference = _METHODS[self.method]
        details = "The outcome is the time to an event, and hazards are taken to be proportional."
        if self.follow_up is not None:
            details += " Survival is exponential, and entry uniform over the accrual period."
        implied = {}
        if self.hazard_ratio is not None and self.median2 is not None:
            implied["median1"] = self.median2 / self.ratio
        if self.hazard_ratio is not None and self.survival2 is not None:
            implied["survival1"] = self.survival2**self.ratio
        if self.hazard_ratio is not None and self.median1 is not None:
            implied["median2"] = self.median1 * self.ratio
        if self.hazard_ratio is not None and self.survival1 is not None:
            implied["survival2"] = self.survival1 ** (1 / self.ratio)
        gap = "the control survival, accrual and follow-up, and so the number of subjects"
        gaps = () if self.event_chances() else (gap,)
        return dk.Words("log-rank test", method, details, (reference,), gaps=gaps, implied=implied)

    def _cohort(self, treated: Array, rng: Generator) -> survival.Cohort:
        drawing.check_drawable(treated.shape[1])
        control = self._hazard(2) if self.counts_subjects else 1.0
        accrual, loss = self.accrual_time or 0.0, self.dropout_hazard or 0.0
        return survival.draw_cohort(treated, (control * self.ratio, control), accrual, loss, rng)

    def _study_end(self, runs: int) -> Array:
        return np.full(
            (runs, 1), 1.0 if self.follow_up is None else self.accrual_time + self.follow_up
        )

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """A single analysis is at the study's end, where that is known; others at event counts."""
        last, factor = looks[-1], 1 if self.event_chances() else _SUBJECTS_PER_EVENT
        n1, n2 = drawing.whole([last.n1 * factor, last.n2 * factor])
        drawing.check_drawable(n1 + n2)
        cohort = self._cohort(np.broadcast_to(np.arange(n1 + n2) < n1, (runs, n1 + n2)), rng)
        if self.counts_subjects and len(looks) == 1:
            return survival.log_rank(cohort, self._study_end(runs))
        counts = drawing.whole([look.events for look in looks])
        return survival.log_rank(cohort, survival.dates_of_events(cohort, counts))

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        """Each subject's time in the study, and whether it ended in an event."""
        control = self._hazard(2) if self.counts_subjects else 1.0
        # Three uniforms from one, so that subjects who share their noise share all their times.
        event, entry, loss = (ndtr(noise) * scale % 1 for scale in (1, 2**16, 2**32))
        event = -np.log(event) / np.where(treated, control * self.ratio, control)
        if self.follow_up is not None:
            followed = self.follow_up + self.accrual_time * entry
            followed = np.minimum(followed, -np.log(loss) / self.dropout_hazard)
        elif self.event_probability is not None:
            followed = np.quantile(event, self.event_probability)
        else:
            followed = 1.0 if self.counts_subjects else np.inf
        return np.stack([np.minimum(event, followed), event <= followed], axis=2)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        return survival.log_rank_scores(data[..., 0], data[..., 1] > 0, first, present, null)

    def simulate_clusters(
        self, sizes1: Array, sizes2: Array, icc: float, rng: Generator
    ) -> Statistic | None:
        """The log-rank test with its variance inflated."""
        if not self.counts_subjects:
            return None
        sizes = np.hstack([sizes1, sizes2])
        totals = sizes.sum(axis=1, keepdims=True)
        padded = np.hstack([sizes, totals.max() - totals])
        labels = np.tile(np.arange(padded.shape[1]), len(sizes))
        cluster = np.repeat(labels, padded.ravel()).reshape(len(sizes), -1)
        cohort = self._cohort(cluster < sizes1.shape[1], rng)
        common = self._cohort(
            np.broadcast_to(labels[: padded.shape[1]] < sizes1.shape[1], padded.shape), rng
        )
        cohort = survival.share_within_clusters(cohort, common, cluster, icc, rng)
        cohort = cohort._replace(present=cluster < sizes.shape[1])
        statistic = survival.log_rank(cohort, self._study_end(len(sizes)))
        inflation = drawing.variance_inflation(sizes, icc)
        return lambda null: statistic(null)[:, 0] / np.sqrt(inflation)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [LogRank]
