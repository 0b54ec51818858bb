"""Ordered categories with proportional odds, by Whitehead's formula."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.scores import score_size
from designkit_plugins.ranks.midranks import rank_scores

_WHITEHEAD = (
    "Whitehead J (1993). Sample size calculations for ordered categorical data. "
    "Stat Med 12, 2257-2271."
)


@attrs.frozen
class Ordinal(protocols.Described, protocols.Estimates, protocols.Searched, protocols.Simulated):
    """Two groups over ordered categories, with proportional odds."""

    name = "ordinal"
    gives_way = True
    sizes = dk.TwoGroups()
    outcome_kind = "categorical"

    odds_ratio: Array = dk.number(
        "common odds ratio, above 1 for a move toward the best", above=0, null=1, example=1.8
    )
    shares2: tuple[float, ...] = dk.numbers(
        "control shares, from the worst category to the best",
        at_least=0,
        at_most=1,
        unit="share",
        example=(0.2, 0.5, 0.2, 0.1),
    )

    def _at_or_below(self) -> tuple[Array, Array]:
        """Each group's cumulative shares, with the categories on a last axis of their own."""
        control = np.minimum(np.cumsum(self.shares2) / sum(self.shares2), 1)
        return control / (control + np.asarray(self.odds_ratio)[..., None] * (1 - control)), control

    def information(self, trial: Trial) -> Array:
        treated, control = self._at_or_below()
        weight = np.asarray(trial.n1 / trial.n)[..., None]
        shares = np.diff(weight * treated + (1 - weight) * control, prepend=0, axis=-1)
        return trial.n1 * trial.n2 * (1 - (shares**3).sum(axis=-1)) / (3 * trial.n)

    def power(self, trial: Trial) -> Array:
        return trial.normal_power(self.odds_ratio, self.information(trial) ** -0.5, log=True)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        se = self.information(trial) ** -0.5
        return score_size(trial, np.log(self.odds_ratio), se, se) if key == "n" else None

    def errors(self, trial: Trial) -> Iterator[dk.Notice]:
        text = "give two or more categories that are not empty."
        yield dk.Notice(bool(np.count_nonzero(self.shares2) < 2), text, "shares2")
        total = sum(self.shares2)
        text = (
            f"these add up to {total:.4g}. They are shares of the control group, and add up to 1."
        )
        yield dk.Notice(abs(total - 1) > 0.02 + 1e-9, text, "shares2")

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        total = sum(self.shares2)
        yield dk.Notice(
            abs(total - 1) > 1e-6,
            f"shares2 add up to {total:.4g}, and were scaled to 1.",
            "shares2",
        )
        text = "Whitehead's formula can be off for so strong an effect. Try verify."
        yield dk.Notice(np.abs(np.log(self.odds_ratio)) > 1, text, kind="doubt")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        return {"critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        shares = dk.listed(f"{x:.1%}" for x in np.diff(self._at_or_below()[0], prepend=0))
        return dk.Words(
            "score test of a proportional-odds model (the Wilcoxon test with ties)",
            "Whitehead's formula",
            f"The odds are taken to be proportional, so the treated shares are {shares}.",
            (_WHITEHEAD,),
        )

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        uniform = ndtr(noise)
        first, second = (np.searchsorted(cuts[:-1], uniform) for cuts in self._at_or_below())
        return np.where(treated, first, second)

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        scores = rank_scores(data, first, present)
        # The score for the log odds ratio is twice the midrank, so its slope follows from that.
        slope = 2 * (scores.values**2).sum(axis=1) / present.sum(axis=1)
        return scores._replace(
            values=scores.values - np.log(null) * np.outer(slope, first), slope=slope
        )


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Ordinal]
