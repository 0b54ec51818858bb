"""The stored answers of this version. `python tests/answers.py` stores those of a new one."""

import hashlib
import json
import sys
from pathlib import Path

import pytest
from support import RESTATED_KEYS, reference_specs

import designkit as dk
from designkit.registry.plugins import registry

CURRENT = Path(__file__).parent / "stored" / "current"
FOLDERS = (CURRENT, CURRENT / "choices")  # for each test and design, and for each of their choices
RAISE = "Raise the version, as docs/development.md says."


def near(value):
    """Return what matches a stored value: counts and words exactly, and others to six digits."""
    if isinstance(value, list):
        return [near(each) for each in value]
    return pytest.approx(value, rel=1e-6, abs=1e-9) if isinstance(value, float) else value


def differences(stored, now):
    """Return the stored outputs that have another value now. A new output is no difference."""
    return {key: (was, now.get(key)) for key, was in stored.items() if now.get(key) != near(was)}


def answer(spec):
    """Return a spec's numbers and decisions, without sentences, which may be reworded."""
    (result,) = (dk.audit if any(key.startswith("stated_") for key in spec) else dk.run)(spec)
    if result.error:
        return {"error": result.error.code}
    outputs = json.loads(json.dumps(result.outputs), parse_float=lambda x: float(f"{float(x):.9g}"))
    return {key: x for key, x in outputs.items() if not (isinstance(x, str) and " " in x)}


def read_cases(folder):
    return list(map(json.loads, (folder / "answers.jsonl").read_text("utf-8").splitlines()))


def stored_specs():
    """Return the specs that have a stored answer, other than an error."""
    cases = (case for folder in FOLDERS for case in read_cases(folder))
    return [case["spec"] for case in cases if "error" not in case["answer"]]


def plugins_in(spec):
    return {spec["test"], *spec.get("design", "fixed").split(" + ")}


def stored_plugins():
    """Return the names of the tests and designs that existed when this version was stored."""
    return {name for spec in stored_specs() for name in plugins_in(spec)}


def features():
    """Yield each test and design as (name, {}), and each of its choices as (name, {key: word})."""
    for plugin in (*registry().classes("test"), *registry().classes("design")):
        yield plugin.name, {}
        for key, parameter in dk.parameters_of(plugin).items():
            if parameter.kind == "choice" and key not in RESTATED_KEYS:
                yield from ((plugin.name, {key: word}) for word in parameter.choices)


def specs_with(feature, specs):
    name, choice = feature
    return [spec for spec in specs if name in plugins_in(spec) and choice.items() <= spec.items()]


def unstored_features():
    """Return each feature that has no stored answer, with the reference specs that use it."""
    stored, found = stored_specs(), []
    for name, choice in (each for each in features() if not specs_with(each, stored)):
        own = specs_with((name, {}), reference_specs())
        # A reference case may leave a choice to its default, which a stored spec must state.
        used = [spec | choice for spec in own if choice.items() <= dk.solve(**spec).inputs.items()]
        found.append(((name, choice), used))
    return found


def digest(folder):
    return hashlib.sha256((folder / "answers.jsonl").read_text("utf-8").encode()).hexdigest()


def read_digests(folder):
    return dict(map(str.split, (folder / "versions.txt").read_text("utf-8").splitlines()))


def changed_answers(folder):
    found = ((x["spec"], differences(x["answer"], answer(x["spec"]))) for x in read_cases(folder))
    return [f"{spec}: {changes}" for spec, changes in found if changes]


def version_fault(folder, version):
    """Return why the folder's answers are not those of this version, or None if they are."""
    digests = read_digests(folder)
    if version not in digests:
        return f"No answers are stored for {version}. Run: python tests/answers.py"
    if digests[version] != digest(folder):
        return f"answers.jsonl is not what {version} stored. {RAISE}"
    return None


def store(folder, version, new_specs=()):
    """Store this version's answers to the folder's specs and to new ones, with their digest."""
    if version in read_digests(folder):
        sys.exit(f"The answers of {version} are stored already. {RAISE}")
    lines = []
    for case in (*read_cases(folder), *({"spec": spec} for spec in new_specs)):
        now = answer(case["spec"])
        if changes := differences(case.get("answer", {}), now):
            print(f"Changed: {case['spec']}: {changes}")
        lines.append(json.dumps({"spec": case["spec"], "answer": now}) + "\n")
    (folder / "answers.jsonl").write_text("".join(lines), "utf-8")
    with (folder / "versions.txt").open("a", encoding="utf-8") as file:
        file.write(f"{version} {digest(folder)}\n")


if __name__ == "__main__":
    unstored = unstored_features()
    of_plugins = [spec for (_, choice), specs in unstored if not choice for spec in specs]
    of_choices = [spec for (_, choice), specs in unstored if choice for spec in specs[:1]]
    for each, specs in zip(FOLDERS, (of_plugins, of_choices), strict=True):
        store(each, dk.__version__, specs)
