"""The size for a prediction model of a binary outcome (Riley et al., Stat Med 2019; 38: 1276)."""

import attrs
import numpy as np

import designkit as dk


@attrs.frozen
class Riley:
    """Developing a prediction model for a binary outcome."""

    name = "riley"

    parameters: dk.Array = dk.number("number of parameters", at_least=1, whole=True, example=24)
    r2: dk.Array = dk.number("Cox-Snell R-squared", above=0, below=0.75, example=0.288)
    prevalence: dk.Array = dk.number("prevalence", above=0, below=1, unit="share", example=0.174)

    def criteria(self, trial: dk.Trial) -> dict[str, dk.Array]:
        """Return the sample size that each of Riley's three criteria requires."""
        p = self.prevalence
        greatest_r2 = 1 - (p**p * (1 - p) ** (1 - p)) ** 2
        factors = {"shrinkage": 0.9, "optimism": self.r2 / (self.r2 + 0.05 * greatest_r2)}
        sizes = {
            k: self.parameters / ((s - 1) * np.log1p(-self.r2 / s)) for k, s in factors.items()
        }
        return sizes | {"risk": (1.96 / 0.05) ** 2 * p * (1 - p)}


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [Riley]
