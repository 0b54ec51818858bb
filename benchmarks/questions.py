"""Assurance and Simon's design from a cold start, in units of the cold start of one t test."""

import tempfile
from pathlib import Path

from common import DESIGNKIT, SPECS, call, cold_start, print_machine, seconds

ANSWERS = {"assurance": "141 subjects per group", "two-stage": "83 subjects"}

if __name__ == "__main__":
    print_machine()
    unit = cold_start()
    for name, answer in ANSWERS.items():
        spec = str(SPECS / f"{name}.yaml")
        assert answer in call(DESIGNKIT, "run", spec)
        run = seconds(lambda spec=spec: call(DESIGNKIT, "run", spec), 5)
        with tempfile.TemporaryDirectory() as folder:
            output = str(Path(folder, "report.docx"))
            report = seconds(lambda s=spec, o=output: call(DESIGNKIT, "report", s, "-o", o))
        print(f"{name}: {run / unit:.1f} cold starts; its report, {report / unit:.1f}")
