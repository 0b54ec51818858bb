"""Distinct sizes as arrays, as a table and one by one, beside statsmodels and R's pwr."""

import csv
import tempfile
from pathlib import Path

import numpy as np
from common import DESIGNKIT, call, in_r, in_turn, print_machine, seconds
from statsmodels.stats.power import TTestIndPower

import designkit

ROWS, SHEET_ROWS, SAMPLE = 100_000, 500_000, 300


def draw(rows: int) -> dict[str, np.ndarray]:
    """Every design has its own effect, alpha and power."""
    rng = np.random.default_rng(1)
    return {
        "effect_size": rng.uniform(0.1, 1.2, rows).round(8),
        "alpha": rng.uniform(0.005, 0.1, rows).round(6),
        "power": rng.uniform(0.7, 0.95, rows).round(6),
    }


def write_sheet(path: Path, keys: dict[str, np.ndarray]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["name", "test", *keys])
        rows = zip(*(column.tolist() for column in keys.values()), strict=True)
        writer.writerows([f"row {number}", "two-sample", *row] for number, row in enumerate(rows))


def other_tests(keys: dict[str, np.ndarray]) -> dict[str, dict[str, object]]:
    share = (keys["effect_size"] - 0.1) / 1.1
    risks = {"p1": 0.35 + 0.3 * share, "p2": 0.3}
    survival = {"median2": 12, "accrual_time": 24, "follow_up": 12}
    limits = {"alternative": "equivalence", "effect_size": 0.02, "margin": 0.2 + 0.6 * share}
    return {
        "proportion": {"test": "proportion", "p0": 0.3, "p": risks["p1"]},
        "two-proportions": {"test": "two-proportions", **risks},
        "equivalence of means": {"test": "two-sample", **limits},
        "bioequivalence": {"test": "bioequivalence", "gmr": 0.95, "cv": 0.2 + 0.4 * share},
        "log-rank": {"test": "log-rank", "hazard_ratio": 0.5 + 0.4 * share, **survival},
        "rates": {"test": "rates", "rate2": 1, "rate_ratio": 0.5 + 0.4 * share},
        "mcnemar": {"test": "mcnemar", "p10": risks["p1"], "p01": 0.2},
        "correlation": {"test": "correlation", "r": 0.1 + 0.4 * share},
        "anova": {"test": "anova", "groups": 4, "effect_size": 0.1 + 0.4 * share},
        "chi-square": {"test": "chi-square", "df": 3, "effect_size": 0.1 + 0.4 * share},
    }


def main() -> None:
    print_machine()
    every = draw(SHEET_ROWS)
    keys = {key: column[:ROWS] for key, column in every.items()}
    sample = list(zip(*(column[:SAMPLE].tolist() for column in keys.values()), strict=True))
    peer, sizes = TTestIndPower(), []

    def loop() -> None:
        sizes[:] = [peer.solve_power(d, alpha=alpha, power=power) for d, alpha, power in sample]

    def one_by_one() -> None:
        for d, alpha, power in sample:
            designkit.solve(test="two-sample", effect_size=d, alpha=alpha, power=power)

    ours = designkit.solve(test="two-sample", **every).outputs["n1"]
    with tempfile.TemporaryDirectory() as folder:
        sheet, output = Path(folder, "in.csv"), Path(folder, "out.csv")
        write_sheet(sheet, every)
        pwr, *pwr_sizes = in_r(
            f'rows <- read.csv("{sheet}", nrows = {SAMPLE}); library(pwr);'
            "size <- function(d, a, p) pwr.t.test(d = d, sig.level = a, power = p)$n;"
            "time <- system.time(n <- mapply(size, rows$effect_size, rows$alpha, rows$power));"
            'cat(time[["elapsed"]], format(n, digits = 12))'
        )
        usual = keys | {"alpha": np.resize([0.01, 0.025, 0.05, 0.1], ROWS)}
        statsmodels, single, arrays, at_usual, whole = in_turn(
            loop,
            one_by_one,
            lambda: designkit.solve(test="two-sample", **keys),
            lambda: designkit.solve(test="two-sample", **usual),
            lambda: call(DESIGNKIT, "run", str(sheet), "-o", str(output)),
        )
        with output.open() as file:
            assert [int(row["n1"]) for row in csv.DictReader(file)] == ours.tolist()
    for theirs in (sizes, pwr_sizes):
        np.testing.assert_array_equal(np.ceil(theirs), ours[:SAMPLE])

    def report(label: str, each: float) -> None:
        ratios = (
            f"{statsmodels / SAMPLE / each:7.1f} x statsmodels {pwr / SAMPLE / each:6.1f} x pwr"
        )
        print(f"{label:<34}{1e6 * each:8.1f} us a design {ratios}")

    print(f"statsmodels {1e6 * statsmodels / SAMPLE:.0f} us, pwr {1e6 * pwr / SAMPLE:.0f} us")
    report("two-sample t, arrays", arrays / ROWS)
    report("two-sample t, arrays, 4 alphas", at_usual / ROWS)
    report("two-sample t, CSV to CSV", whole / SHEET_ROWS)
    report("two-sample t, one call", single / SAMPLE)
    for label, own in other_tests(keys).items():
        given = {"alpha": keys["alpha"], "power": keys["power"], **own}
        report(f"{label}, arrays", seconds(lambda given=given: designkit.solve(**given), 1) / ROWS)


if __name__ == "__main__":
    main()
