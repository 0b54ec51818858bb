"""A sheet of 1,000 stated sizes, audited from a cold start, beside statsmodels solving each."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from common import DESIGNKIT, in_turn, print_machine
from statsmodels.stats.power import TTestIndPower

ROWS = 1000

if __name__ == "__main__":
    print_machine()
    rng, peer = np.random.default_rng(0), TTestIndPower()
    effects = rng.uniform(0.2, 0.8, ROWS).round(3)
    needed = np.ceil([peer.solve_power(each, alpha=0.05, power=0.8) for each in effects])
    # Most are wrong, so that every convention is tried.
    stated = np.where(
        rng.random(ROWS) < 0.3, needed, np.round(needed * rng.uniform(0.7, 1.4, ROWS))
    )
    with tempfile.TemporaryDirectory() as folder:
        sheet, output = Path(folder, "sheet.csv"), Path(folder, "audit.csv")
        rows = (f"two-sample,{x},0.8,{n:.0f}\n" for x, n in zip(effects, stated, strict=True))
        sheet.write_text("test,effect_size,power,stated_n_per_group\n" + "".join(rows))
        ours, theirs = in_turn(
            lambda: subprocess.run([DESIGNKIT, "audit", sheet, "-o", output], capture_output=True),
            lambda: [peer.solve_power(each, alpha=0.05, power=0.8) for each in effects],
        )
        assert output.read_text().count(",reproduced,") == np.count_nonzero(stated == needed)
    print(f"designkit {ours:.2f} s, statsmodels {theirs:.2f} s: {theirs / ours:.1f} times")
