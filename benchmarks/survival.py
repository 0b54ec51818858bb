"""Three looks with ramped accrual and piecewise hazards, with their times, beside rpact."""

import numpy as np
from common import beside_rpact, print_machine

import designkit

RATIOS = np.linspace(0.6, 0.72, 12).tolist()
ALPHAS = np.linspace(0.025, 0.019, 12).tolist()
DESIGN = {
    **{"test": "log-rank", "alternative": "less", "power": 0.9, "follow_up": 12},
    **{"hazards2": [0.09, 0.05, 0.03], "hazard_breaks": [6, 15]},
    **{"accrual_time": 18, "accrual_weights": [1, 2, 4], "accrual_breaks": [3, 6]},
    **{"design": "group-sequential", "looks": 3},
}
PEER = f"""
suppressMessages(library(rpact))
size <- function(alpha, ratio) {{
  looks <- getDesignGroupSequential(kMax = 3, alpha = alpha, beta = 0.1, typeOfDesign = "asOF")
  found <- getSampleSizeSurvival(
    looks, piecewiseSurvivalTime = c(0, 6, 15), lambda2 = c(0.09, 0.05, 0.03), hazardRatio = ratio,
    accrualTime = c(0, 3, 6, 18), accrualIntensity = c(0.1, 0.2, 0.4), followUpTime = 12
  )
  c(found$maxNumberOfSubjects, found$analysisTime)
}}
invisible(size(0.01, 0.5))
time <- system.time(found <- mapply(size, c{tuple(ALPHAS)}, c{tuple(RATIOS)}))[["elapsed"]]
cat(time, format(found, digits = 12))
"""


def sizes_and_times(number: int) -> list[float]:
    """Each round's values differ a little, so that nothing is cached."""
    found: list[float] = []
    for alpha, ratio in zip(ALPHAS, RATIOS, strict=True):
        own = {"alpha": alpha + 1e-12 * number, "hazard_ratio": ratio + 1e-12 * number}
        outputs = designkit.solve(**DESIGN, **own).outputs
        found += [outputs["n_continuous"], *outputs["time_at_look"]]
    return found


if __name__ == "__main__":
    print_machine()
    sizes_and_times(-1)
    beside_rpact(sizes_and_times, PEER, len(RATIOS), rtol=5e-3)  # our times are of whole events
