"""One spec from a cold start, beside a fresh Python that asks statsmodels."""

import sys

from common import DESIGNKIT, SPECS, call, in_turn, print_machine

SPEC = str(SPECS / "blood-pressure.yaml")
PEER = (
    "import math; from statsmodels.stats.power import TTestIndPower;"
    "print(math.ceil(TTestIndPower().solve_power(5 / 12, alpha=0.05, power=0.9)))"
)

if __name__ == "__main__":
    print_machine()
    size = call(sys.executable, "-c", PEER).strip()
    assert f"{size} subjects per group" in call(DESIGNKIT, "run", SPEC)
    ours, theirs = in_turn(
        lambda: call(DESIGNKIT, "run", SPEC), lambda: call(sys.executable, "-c", PEER), repeats=11
    )
    print(f"designkit {ours:.2f} s, statsmodels {theirs:.2f} s: ratio {ours / theirs:.2f}")
