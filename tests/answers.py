"""The stored answers of this version. `python tests/answers.py` stores those of a new one."""

import hashlib
import json
import sys
from pathlib import Path

import pytest

import designkit as dk

CURRENT = Path(__file__).parent / "stored" / "current"
FOLDERS = (CURRENT, CURRENT / "choices")  # for each test and design, and for each of their choices
RAISE = "Raise the version, as docs/development.md says."


def near(value):
    """To compare with a stored value: counts and words exactly, and others to six digits."""
    if isinstance(value, list):
        return [near(each) for each in value]
    return pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value


def differences(stored, now):
    """The stored outputs that have another value now. A new output is no difference."""
    return {key: (was, now.get(key)) for key, was in stored.items() if now.get(key) != near(was)}


def answer(spec):
    """Numbers and decisions. Sentences are left out, as they may be reworded at any time."""
    (result,) = (dk.audit if any(key.startswith("stated_") for key in spec) else dk.run)(spec)
    if result.error:
        return {"error": result.error.code}
    outputs = json.loads(json.dumps(result.outputs), parse_float=lambda x: float(f"{float(x):.9g}"))
    return {key: x for key, x in outputs.items() if not (isinstance(x, str) and " " in x)}


def read_cases(folder):
    return list(map(json.loads, (folder / "answers.jsonl").read_text("utf-8").splitlines()))


def digest(folder):
    return hashlib.sha256((folder / "answers.jsonl").read_text("utf-8").encode()).hexdigest()


def read_digests(folder):
    return dict(map(str.split, (folder / "versions.txt").read_text("utf-8").splitlines()))


def changed_answers(folder):
    found = ((x["spec"], differences(x["answer"], answer(x["spec"]))) for x in read_cases(folder))
    return [f"{spec}: {changes}" for spec, changes in found if changes]


def version_fault(folder, version):
    digests = read_digests(folder)
    if version not in digests:
        return f"No answers are stored for {version}. Run: python tests/answers.py"
    if digests[version] != digest(folder):
        return f"answers.jsonl is not what {version} stored. {RAISE}"
    return None


def store(folder, version):
    if version in read_digests(folder):
        sys.exit(f"The answers of {version} are stored already. {RAISE}")
    lines = []
    for case in read_cases(folder):
        now = answer(case["spec"])
        if changes := differences(case.get("answer", {}), now):
            print(f"Changed: {case['spec']}: {changes}")
        lines.append(json.dumps({"spec": case["spec"], "answer": now}) + "\n")
    (folder / "answers.jsonl").write_text("".join(lines), "utf-8")
    with (folder / "versions.txt").open("a", encoding="utf-8") as file:
        file.write(f"{version} {digest(folder)}\n")


if __name__ == "__main__":
    for each in FOLDERS:
        store(each, dk.__version__)
