"""Five looks with O'Brien-Fleming-type alpha and beta spending, sized, beside rpact."""

import numpy as np
from common import in_r, print_machine, seconds

import designkit

POWERS = np.linspace(0.8, 0.92, 40).tolist()
ALPHAS = np.linspace(0.025, 0.019, 40).tolist()  # all differ, so nothing is cached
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

if __name__ == "__main__":
    print_machine()
    designkit.solve(**DESIGN, effect_size=0.3, alpha=0.01, power=0.95)
    found = []

    def size_all() -> None:
        for alpha, power in zip(ALPHAS, POWERS, strict=True):
            result = designkit.solve(**DESIGN, effect_size=0.3, alpha=alpha, power=power)
            found.append(result.outputs["inflation"])

    ours = seconds(size_all, 1) / len(POWERS)
    theirs, *inflations = in_r(PEER)
    theirs /= len(POWERS)
    np.testing.assert_allclose(found, inflations, atol=1e-5)
    print(f"designkit {1e3 * ours:.1f} ms, rpact {1e3 * theirs:.0f} ms: {theirs / ours:.0f} times")
    effects = np.linspace(0.1, 0.8, 1000)
    grid = seconds(
        lambda: designkit.solve(**DESIGN, effect_size=effects, alpha=0.015, power=0.9), 1
    )
    print(f"1,000 effects that share boundaries: the time of {grid / ours:.0f} single designs")
