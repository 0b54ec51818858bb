"""The slowest questions from a cold start, in units of the cold start of one t test."""

import tempfile
from pathlib import Path

from common import DESIGNKIT, SPECS, call, in_turn, print_machine

STUDIES = {
    "a size under two priors": (SPECS / "assurance.yaml").read_text(),
    "Simon's design": (SPECS / "two-stage.yaml").read_text(),
    "McNemar": "{test: mcnemar, method: exact, p10: 0.3, p01: 0.293, power: 0.8}",
    "Fisher": "{test: two-proportions, method: fisher, p1: 0.53, p2: 0.5, power: 0.8}",
    "exact looks, for a vaccine": (SPECS / "vaccine.yaml").read_text(),
    "exact looks, for a proportion": (
        "{test: proportion, method: exact, p: 0.53, p0: 0.5, power: 0.9, "
        "design: group-sequential, looks: 5}"
    ),
}

if __name__ == "__main__":
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        spec, output = Path(folder, "study.yaml"), str(Path(folder, "report.docx"))
        for name, text in STUDIES.items():
            spec.write_text(text)
            unit, run, report = in_turn(
                lambda: call(DESIGNKIT, "run", str(SPECS / "blood-pressure.yaml")),
                lambda: call(DESIGNKIT, "run", str(spec)),
                lambda: call(DESIGNKIT, "report", str(spec), "-o", output),
                repeats=3,
            )
            print(f"{name}: {run / unit:.1f} cold starts; its report, {report / unit:.1f}")
