import sys
from pathlib import Path

import designkit

ROOT = Path(__file__).parents[1]
SPECS = ROOT / "specs"
COMMAND = [sys.executable, "-m", "designkit"]

# R: power.t.test(delta = 5, sd = 12, power = 0.9) gives 122.01, so 123 a group.
TRIAL = {"test": "two-sample", "delta": 5, "sd": 12, "power": 0.9}
TRIAL_YAML = "test: two-sample\ndelta: 5\nsd: 12\npower: 0.9\n"


def outputs(*shared, **keys):
    """Solves the union of some sets of keys; None takes a key out."""
    merged = {key: value for each in (*shared, keys) for key, value in each.items()}
    return designkit.solve(**merged).outputs


def power(*shared, **keys):
    return outputs(*shared, **keys)["power"]


def flat(text):
    """Text without its line breaks."""
    return " ".join(text.split())
