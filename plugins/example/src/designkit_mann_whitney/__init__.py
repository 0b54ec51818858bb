"""The Wilcoxon-Mann-Whitney test, by Noether's formula (J Am Stat Assoc 1987; 82: 645-647)."""

from pathlib import Path

import attrs
import numpy as np
from scipy.special import ndtri

import designkit as dk


@attrs.frozen
class MannWhitney:
    """Two independent samples, compared by ranks."""

    name = "mann-whitney"
    sizes = dk.TwoGroups()

    p_superior: dk.Array = dk.number(
        "probability of superiority: that a treated subject scores above a control",
        above=0,
        below=1,
        null=0.5,
        example=0.62,
    )

    def information(self, trial: dk.Trial) -> dk.Array:
        return 12 * trial.n1 * trial.n2 / trial.n

    def power(self, trial: dk.Trial) -> dk.Array:
        return trial.normal_power(self.p_superior, self.information(trial) ** -0.5)

    def words(self, trial: dk.Trial) -> dk.Words:
        return dk.Words("Wilcoxon-Mann-Whitney test", "Noether's formula")

    def simulate(self, trial: dk.Trial, rng: np.random.Generator, runs: int) -> dk.Array:
        n1, n2 = int(trial.n1), int(trial.n2)
        scores = rng.normal(size=(runs, n1 + n2))
        scores[:, :n1] += np.sqrt(2) * ndtri(self.p_superior)
        ranks = scores.argsort(axis=1).argsort(axis=1)
        wins = ranks[:, :n1].sum(axis=1) - n1 * (n1 - 1) / 2
        spread = np.sqrt(n1 * n2 * (n1 + n2 + 1) / 12)
        return trial.rejects_z(lambda null: (wins - null * n1 * n2) / spread)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [MannWhitney]


@dk.hookimpl
def designkit_cases() -> list[Path]:
    return [Path(__file__).with_name("cases.yaml")]
