"""Three looks with ramped accrual and piecewise hazards, with their times, beside rpact."""

import numpy as np
from common import in_r, print_machine, seconds

import designkit

RATIOS = np.linspace(0.6, 0.72, 40).tolist()
ALPHAS = np.linspace(0.025, 0.019, 40).tolist()  # all differ, so nothing is cached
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

if __name__ == "__main__":
    print_machine()
    designkit.solve(**DESIGN, hazard_ratio=0.5, alpha=0.01)
    found: list[float] = []

    def size_all() -> None:
        for alpha, ratio in zip(ALPHAS, RATIOS, strict=True):
            outputs = designkit.solve(**DESIGN, hazard_ratio=ratio, alpha=alpha).outputs
            found.extend([outputs["n_continuous"], *outputs["time_at_look"]])

    ours = seconds(size_all, 1) / len(RATIOS)
    theirs, *figures = in_r(PEER)
    theirs /= len(RATIOS)
    np.testing.assert_allclose(found, figures, rtol=5e-3)  # our times are of whole events
    print(f"designkit {1e3 * ours:.1f} ms, rpact {1e3 * theirs:.0f} ms: {theirs / ours:.0f} times")
