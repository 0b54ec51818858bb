"""A case-control study in which each case has its own matched controls."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.drawing import Statistic
from designkit_plugins.common.intervals import normal_limits
from designkit_plugins.common.refusals import ONE_SIMPLE_SAMPLE
from designkit_plugins.common.scores import score_power, score_size
from designkit_plugins.epidemiology.matched_sets import SetModel, case_exposure
from designkit_plugins.epidemiology.matched_simulation import SimulatedSets, draw_sets

_DUPONT = (
    "Dupont WD (1988). Power calculations for matched case-control studies. "
    "Biometrics 44, 1157-1168."
)


@attrs.frozen
class _MatchedSets(protocols.Described, protocols.Estimates, protocols.Simulated):
    name = "matched"
    search_terms = ("case-control, matched case-control, conditional logistic regression, Dupont",)
    study_type = "case-control"
    counts_everyone = False
    gives_way = True
    outcome_kind = "association"
    refused_designs = ONE_SIMPLE_SAMPLE | {
        "covariates": "Adjusting an odds ratio for confounders gains no power. Drop the design; "
        "what the matching does is given by exposure_correlation."
    }

    odds_ratio: Array = dk.number("odds ratio, within matched sets", above=0, null=1, example=1.8)
    p2: Array = dk.number(
        "{group2 exposure prevalence}: the share of controls who are exposed",
        above=0,
        below=1,
        role="baseline",
        unit="share",
        example=0.3,
    )
    controls_per_case: Array = dk.number(
        "number of controls per case", at_least=1, at_most=100, whole=True, default=1, example=2
    )
    exposure_correlation: Array = dk.number(
        "within-set correlation of exposure", at_least=0, below=1, default=0, example=0.2
    )
    dropout: Array | None = None

    @property
    def _sets(self) -> SetModel:
        """The model of exposure in a matched set, for each scenario."""
        given = self.odds_ratio, self.p2, self.exposure_correlation, self.controls_per_case
        return SetModel(*(x[..., None] for x in np.broadcast_arrays(*given)))

    def _assumptions(self) -> Iterator[dk.Notice]:
        """Without a correlation, warn that exposure is taken to be unrelated to the matching."""
        text = (
            "Exposure is taken to be unrelated to what the sets are matched on. If it is related, "
            "more cases are needed."
        )
        remedy = "For their number, give {key exposure_correlation}."
        yield dk.Notice(self.exposure_correlation == 0, text, kind="assumption", remedy=remedy)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the cases' prevalence of exposure and the numbers of controls."""
        cases = trial.sample.subjects
        found = {
            "p1": case_exposure(self.odds_ratio, self.p2, self.exposure_correlation),
            "n_controls": np.round(cases * self.controls_per_case).astype(np.int64),
        }
        if self.dropout is not None:
            enrolled = np.ceil(cases / (1 - self.dropout) * (1 - 1e-13))
            found["n_controls_enrolled"] = (enrolled * self.controls_per_case).astype(np.int64)
        return found

    def findings(self, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's sentences on the number of controls and on lost sets."""
        controls, cases = answer.outputs["n_controls"], answer.outputs["n"]
        text = f"The analysis has {controls:,} controls, and {cases + controls:,} people in all."
        lost = "Whole matched sets are taken to be lost, so controls are invited in step."
        invited = answer.outputs.get("n_enrolled", cases)
        matched = answer.outputs.get("n_controls_enrolled", controls)
        return dk.Findings(
            after_size=[text],
            notes=[] if self.dropout is None else [lost],
            enrolled=f"{invited:,} cases and {matched:,} matched controls "
            f"({invited + matched:,} people)",
            remaining=f"{cases:,} sets (each taken to be lost or kept whole)",
        )

    def _words(self, name: str, method: str, notes: str = "") -> dk.Words:
        """Describe the matched sets, and the analysis of this name, for a protocol."""
        noun = "controls" if self.controls_per_case > 1 else "control"
        correlation = "no correlation in exposure"
        if self.exposure_correlation:
            correlation = "a correlation in exposure of {value exposure_correlation}"
        return dk.Words(
            name,
            method,
            references=(_DUPONT,),
            subjects="cases",
            setting=("each matched to {value controls_per_case} " + noun,),
            phrases=(
                "an exposure prevalence of {value p2} among the controls",
                f"{correlation} within matched sets",
            ),
            stated=() if self.exposure_correlation else ("exposure_correlation",),
            notes=notes,
        )

    def draws_per_run(self, trial: Trial) -> float:
        """Return about how many values one run draws; it depends on the set size, and not on n."""
        return 4 * float(self.controls_per_case + 1)

    def _draw_sets(self, trial: Trial, rng: Generator, runs: int) -> SimulatedSets:
        """Draw the matched sets of each simulated study."""
        shape = runs, int(trial.n), int(self.controls_per_case)
        ratio, p2, correlation = map(float, (self.odds_ratio, self.p2, self.exposure_correlation))
        return draw_sets(ratio, p2, correlation, shape, rng)


@attrs.frozen
class MatchedEstimate(_MatchedSets):
    example: ClassVar = {"error_factor": 1.5}

    def effect(self) -> dk.Effect:
        return dk.Effect("odds ratio", self.odds_ratio, 1.0, ratio=True)

    def information(self, trial: Trial) -> Array:
        """Return the information on the log odds ratio, in Dupont's model."""
        return trial.n * self._sets.score_moments(self._sets.dupont_probabilities())[1]

    def interval_limits(self, trial: Trial) -> tuple[Array, Array]:
        """Return the expected limits of the Wald interval for the odds ratio."""
        return normal_limits(self.effect(), self.information(trial), trial)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of an assumed correlation of 0, and where Dupont's model misstates the width."""
        yield from self._assumptions()
        shared = trial.n * self._sets.score_moments(self._sets.beta_probabilities())[1]
        # The information is estimated too, which widens the interval further. The 0.75 was fitted
        # to simulations, whose range is not recorded.
        factor = np.sqrt(self.information(trial) / shared * (1 + 0.75 / shared))
        reason = "Dupont's formula is for many discordant sets, whose controls are independent."
        yield dk.Notice.about_width(factor, reason)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the Wald interval, in Dupont's model."""
        method = "the information of a conditional logistic regression, in Dupont's model"
        return self._words("Wald interval", method)

    def simulate_looks(self, looks: Sequence[Trial], rng: Generator, runs: int) -> Statistic:
        """Draw studies, and return each one's Wald z, given a null odds ratio."""
        estimate, error = self._draw_sets(looks[-1], rng, runs).log_odds_ratio()
        return lambda null: ((estimate - np.log(null)) / error)[:, None]


@attrs.frozen
class Matched(_MatchedSets, protocols.Searched):
    """A matched case-control study of a yes-or-no exposure; n counts the cases."""

    for_estimation = MatchedEstimate

    def _score_and_errors(self, trial: Trial) -> tuple[Array, Array, Array]:
        """Return the mean score per set, and its standard errors in truth and under the null."""
        mean, variance, null_variance = self._sets.score_moments(self._sets.dupont_probabilities())
        return mean, np.sqrt(variance / trial.n), np.sqrt(null_variance / trial.n)

    def power(self, trial: Trial) -> Array:
        """Return the power by Dupont's formula."""
        mean, true, null = self._score_and_errors(trial)
        return score_power(trial, lambda _: mean, true, lambda _: null)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the number of cases by Dupont's formula; None for other keys."""
        return score_size(trial, *self._score_and_errors(trial)) if key == "n" else None

    def _power_with_shared_exposure(self, trial: Trial) -> Array:
        """Return the power where the members of a set share a beta-distributed exposure risk.

        Unlike Dupont's formula, it lets the number of discordant sets vary between studies.
        """
        sets, (true, null) = self._sets.beta_probabilities(), self._sets.case_probabilities()
        mean, variance, null_variance = self._sets.score_moments(sets)
        root = np.sqrt(trial.n * null_variance)

        def tail(sign: int, _: Array) -> Array:
            # Each set's part in the score less z times its standard error, to first order.
            slope = np.asarray(trial.critical_z / (2 * root))[..., None]
            part = sign * (true - null) - slope * null * (1 - null)
            between = (sets * part**2).sum(axis=-1) - (sets * part).sum(axis=-1) ** 2
            excess = sign * trial.n * mean - trial.critical_z * root
            return ndtr(excess / np.sqrt(trial.n * (variance + between)))

        return trial.power_from_tails(tail)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of an assumed correlation of 0, and where Dupont's formula overstates power."""
        yield from self._assumptions()
        reason = (
            "Dupont's formula takes the number of discordant sets as fixed, and the controls of a "
            "set as independent."
        )
        better = self._power_with_shared_exposure(trial)
        yield dk.Notice.about_power(trial, self.power(trial), better, reason)

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of McNemar's test for pairs, or Mantel-Haenszel's."""
        name = "Mantel-Haenszel test of the matched sets"
        return self._words(
            "McNemar test of the matched pairs" if self.controls_per_case == 1 else name,
            "Dupont's formula",
            "The test is the score test of a conditional logistic regression, without a "
            "continuity correction.",
        )

    def simulate(self, trial: Trial, rng: Generator, runs: int) -> Array:
        """Return whether each simulated study rejects, by the Mantel-Haenszel test."""
        z = self._draw_sets(trial, rng, runs).score_z()
        return trial.rejects_z(lambda _: z)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Matched]
