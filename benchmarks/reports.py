"""A report of 1,000 scenarios from a cold start, in units of the cold start of one t test."""

import tempfile
from pathlib import Path

from common import DESIGNKIT, SPECS, call, in_turn, print_machine

SCENARIOS = 1000
SHEET = "name,test,delta,sd,power,dropout\n" + "".join(
    f"study {row},two-sample,{2 + row / 200},12,0.9,0.1\n" for row in range(SCENARIOS)
)
GRID = "{test: two-sample, delta: {from: 2, to: 6.995, step: 0.005}, sd: 12, power: 0.9}"

if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (("sheet.csv", SHEET), ("grid.yaml", GRID)):
            spec = Path(folder, name)
            spec.write_text(text)
            for suffix in ("docx", "html"):
                output = str(Path(folder, f"report.{suffix}"))
                unit, report = in_turn(
                    lambda: call(DESIGNKIT, "run", str(SPECS / "blood-pressure.yaml")),
                    lambda spec=spec, output=output: call(
                        DESIGNKIT, "report", str(spec), "-o", output
                    ),
                    repeats=3,
                )
                print(f"{name} as {suffix}: {report / unit:.1f} cold starts")
