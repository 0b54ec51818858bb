"""The Wilcoxon-Mann-Whitney test, by Noether's formula."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.common.scores import score_size
from designkit_plugins.ranks.midranks import rank_scores

_NOETHER = (
    "Noether GE (1987). Sample size determination for some common nonparametric tests. "
    "J Am Stat Assoc 82, 645-647."
)


@attrs.frozen
class RankSum(protocols.Described, protocols.Estimates, protocols.Searched, protocols.Simulated):
    """Two independent samples, compared by ranks (Wilcoxon-Mann-Whitney test)."""

    name = "rank-sum"
    gives_way = True
    sizes = dk.TwoGroups()
    outcome_kind = "categorical"
    forms = ("p_superior", "delta sd", "effect_size")

    p_superior: Array = dk.number(
        "probability of superiority: that a treated subject scores above a control",
        above=0,
        below=1,
        null=0.5,
        example=0.62,
    )
    delta: Array = dk.number(
        "difference in means, of a normal outcome", role="effect", unit="outcome", example=5
    )
    sd: Array = dk.number("standard deviation, in each group", above=0, unit="outcome", example=12)
    effect_size: Array = dk.number(
        "standardised difference: delta / sd", role="effect", example=0.4
    )

    @property
    def shift(self) -> Array:
        """In SDs of a normal outcome."""
        if self.p_superior is not None:
            return np.sqrt(2) * ndtri(self.p_superior)
        return self.delta / self.sd if self.effect_size is None else self.effect_size

    def effect(self) -> dk.Effect:
        chance = ndtr(self.shift / np.sqrt(2)) if self.p_superior is None else self.p_superior
        return dk.Effect("probability of superiority", chance, 0.5)

    def information(self, trial: Trial) -> Array:
        return 12 * trial.n1 * trial.n2 / trial.n

    def power(self, trial: Trial) -> Array:
        return trial.normal_power(self.effect().value, self.information(trial) ** -0.5)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        se = self.information(trial) ** -0.5
        return score_size(trial, self.effect().value - 0.5, se, se) if key == "n" else None

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        text = (
            "Noether's formula can be off for so strong an effect. Check it with designkit verify."
        )
        yield dk.Notice(np.abs(self.effect().value - 0.5) > 0.15, text, kind="doubt")

    def outputs(self, trial: Trial) -> dict[str, Array]:
        return {"p_superior": self.effect().value, "critical_value": trial.critical_z}

    def words(self, trial: Trial) -> dk.Words:
        details = "The outcome is ordered, with few ties."
        return dk.Words("Wilcoxon-Mann-Whitney test", "Noether's formula", details, (_NOETHER,))

    def draw_subjects(self, treated: Array, noise: Array, rng: Generator) -> Array:
        return noise + self.shift * treated

    def score_subjects(self, data: Array, first: Array, present: Array, null: Array) -> dk.Scores:
        scores = rank_scores(data, first, present)
        return scores._replace(values=scores.values - (null - 0.5) * first)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [RankSum]
