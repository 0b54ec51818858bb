"""Five looks with O'Brien-Fleming-type alpha and beta spending, sized, beside rpact."""

import numpy as np
from common import beside_rpact, print_machine

import designkit

POWERS = np.linspace(0.8, 0.92, 12).tolist()
ALPHAS = np.linspace(0.025, 0.019, 12).tolist()
DESIGN = {
    "test": "two-sample",
    "method": "z",
    "alternative": "greater",
    "design": "group-sequential",
    "looks": 5,
    "futility": "ld-obrien-fleming",
}
PEER = f"""
suppressMessages(library(rpact))
size <- function(alpha, power) getDesignCharacteristics(getDesignGroupSequential(
  kMax = 5, alpha = alpha, beta = 1 - power, typeOfDesign = "asOF", typeBetaSpending = "bsOF"
))$inflationFactor
invisible(size(0.01, 0.95))
time <- system.time(found <- mapply(size, c{tuple(ALPHAS)}, c{tuple(POWERS)}))[["elapsed"]]
cat(time, format(found, digits = 12))
"""


def inflations(number: int) -> list[float]:
    """Return each design's inflation, at levels that differ by round so that none is cached."""
    designs = (
        {"alpha": a + 1e-12 * number, "power": p} for a, p in zip(ALPHAS, POWERS, strict=True)
    )
    return [designkit.solve(**DESIGN, **x, effect_size=0.3).outputs["inflation"] for x in designs]


if __name__ == "__main__":
    print_machine()
    inflations(-1)
    beside_rpact(inflations, PEER, len(POWERS), atol=1e-5)
