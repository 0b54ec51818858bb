"""Sizing by simulation and `verify`, in cold starts of a t test; and three looks beside rpact."""

import subprocess
import tempfile
from pathlib import Path

import yaml
from common import DESIGNKIT, SPECS, in_r, in_turn, print_machine, seconds

import designkit

LARGE = {
    "a vaccine trial": "{test: log-rank, hazard_ratio: 0.4, margin: 0.7, alternative: less, "
    "alpha: 0.025, hazard2: 0.0008, accrual_time: 3, follow_up: 8, n_total: 29000}",
    "a binary trial with non-adherence": "{test: two-proportions, p1: 0.08, p2: 0.1, "
    "n_total: 10600, design: non-adherence, non_adherence: 0.1, contamination: 0.05}",
}
SIZED = {
    "a cluster trial of proportions": "{test: two-proportions, p1: 0.3, p2: 0.2, design: cluster, "
    "icc: 0.05, cluster_size: 20}",
    "survival with three looks": "{test: log-rank, hazard_ratio: 0.7, median2: 12, "
    "accrual_time: 12, follow_up: 12, design: group-sequential, looks: 3}",
    "ANCOVA": "{test: two-sample, delta: 3, sd: 12, design: covariates, r_squared: 0.4}",
    "negative binomial counts": "{test: rates, rate2: 1.2, rate_ratio: 0.7, exposure: 1, "
    "dispersion: 0.6}",
    "ranks": "{test: rank-sum, effect_size: 0.35}",
    "logistic regression": "{test: logistic-regression, odds_ratio: 1.5, p: 0.3, "
    "r_squared_others: 0.2}",
}
MOST_COLD_STARTS = 6  # for each of those
RUNS = 10_000
LOOKS = {
    **{"test": "log-rank", "hazard_ratio": 0.7, "median2": 12, "accrual_time": 12},
    **{"n_total": 600, "events": 330, "alternative": "less", "alpha": 0.025},
    **{"design": "group-sequential", "looks": 3},
}
# Two hazard ratios, as verify simulates under the null too.
PEER = f"""
suppressMessages(library(rpact))
looks <- getDesignGroupSequential(kMax = 3, alpha = 0.025, typeOfDesign = "asOF")
time <- system.time(found <- getSimulationSurvival(
  looks, median2 = 12, hazardRatio = c(0.7, 1), accrualTime = c(0, 12), maxNumberOfSubjects = 600,
  plannedEvents = c(110, 220, 330), directionUpper = FALSE, maxNumberOfIterations = {RUNS}, seed = 1
))[["elapsed"]]
cat(time, found$overallReject[1])
"""


def in_cold_starts(command: str, keys: dict[str, object]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "study.yaml")
        spec.write_text(yaml.safe_dump(keys))
        commands = ("run", str(SPECS / "blood-pressure.yaml")), (command, str(spec))
        unit, own = in_turn(
            *(lambda x=x: subprocess.run([DESIGNKIT, *x], capture_output=True) for x in commands),
            repeats=3,
        )
    return own / unit


def print_sizing(name: str, text: str) -> float:
    """Print the cold starts that sizing takes, and two seeds' sizes. Return the cold starts."""
    keys = yaml.safe_load(text) | {"power": 0.9, "power_by": "simulation"}
    first, second = (designkit.solve(**keys, seed=seed).outputs["n_total"] for seed in (0, 1))
    cost, gap = in_cold_starts("run", keys), abs(second / first - 1)
    print(f"sizing {name}: {cost:.1f} cold starts; {first} and {second} subjects, {gap:.1%} apart")
    return cost


def beside_rpact() -> float:
    power, ratios = designkit.verify(LOOKS, runs=RUNS)[0].outputs["simulated_power"], []
    for _ in range(3):
        peer, peer_power = in_r(PEER)
        assert abs(power - peer_power) < 0.015, (power, peer_power)
        ratios.append(peer / seconds(lambda: designkit.verify(LOOKS, runs=RUNS), 1))
    return sorted(ratios)[1]


if __name__ == "__main__":
    print_machine()
    slowest = max(print_sizing(name, text) for name, text in SIZED.items())
    for name, text in LARGE.items():
        (result,) = designkit.verify(yaml.safe_load(text), runs=10)
        assert "simulated_power" in result.outputs, result
        print(f"{name}: {in_cold_starts('verify', yaml.safe_load(text)):.1f} cold starts")
    print(f"three looks: {beside_rpact():.1f} times rpact")
    assert slowest <= MOST_COLD_STARTS, slowest
