"""The accuracy sweep: studies drawn from the registry, and judged against `verify`.

`python tests/studies.py ROUNDS [SEED]` draws every feature once in each round. It prints each
study that does not hold, and then the table of docs/accuracy.md.
"""

import argparse
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from support import RESTATED_KEYS, reference_specs

import designkit as dk
from designkit.checking.conformance import drawing, kit
from designkit.contract.aims import ASSURANCE, POWER
from designkit.registry.catalogue import catalogue_of, every_test, find_catalogue, variants_of
from designkit.registry.plugins import registry
from designkit.solving.solution import keys_of

TOO_HIGH, TOO_LOW, MISLEADING = 0.02, 0.05, 0.05  # differences in power
TOO_NARROW, TOO_WIDE, LEVEL_RATIO = 1.05, 1.15, 1.2
FAULTS = (
    *("fails", "too high", "exceeds alpha", "too narrow", "too wide", "covers too seldom"),
    "misleading doubt",
)
_SPREAD = 0.7  # of a number around its key's example, on the log or logit scale
_ATTEMPTS = 60


class Feature(NamedTuple):
    """Something that the sweep must reach. Whatever it leaves open is drawn at random."""

    test: type | None = None
    design: type | None = None
    aim: object = None  # the plugin of a width, ASSURANCE, or None for the test's own aim
    choice: tuple = ()  # a key and its word, or nothing

    def __str__(self):
        plugins = (getattr(x, "name", getattr(x, "key", "")) for x in self[:3] if x)
        example = dk.abilities(self.test).example if self.test else {}
        return " ".join(map(str, (*plugins, example.get("endpoint", ""), *self.choice))).strip()


def _pick(rng, options):
    return options[rng.integers(len(options))]


def _as_keys(choice):
    return dict([choice] if choice else [])


def _catalogue(test, designs=(), aim=None):
    """Return the catalogue of a stack, or None if the stack is refused."""
    try:
        return catalogue_of(test, tuple(designs), aim)
    except dk.DesignkitError:
        return None


def _choices(parameters):
    """Return each word of each choice, and each flag turned on, as a key and a value."""
    words = {"choice": lambda p: p.choices, "flag": lambda _: (True,)}
    own = {key: p for key, p in parameters.items() if key not in RESTATED_KEYS}
    return [(k, x) for k, p in own.items() if p.kind in words for x in words[p.kind](p)]


def _is_refused(feature):
    """Return whether the test refuses the feature's aim or choice, whatever its numbers."""
    catalogue, rng = _catalogue(feature.test, aim=feature.aim), np.random.default_rng(0)
    if catalogue is None:
        return True
    blamed = (catalogue.aim.key, "test", "endpoint", *feature.choice[:1])
    for _ in range(_ATTEMPTS):
        error = _solve(_draw_with(catalogue, feature.choice, rng)).error
        if not error or any(x.key in blamed for x in error.faults.values()):
            return bool(error)
    return False


def _features_of(declared):
    """Yield a test's variants and choices, under its own aim and each other one that it takes."""
    seen = set()
    for test in variants_of(declared):
        own = catalogue_of(test)
        takes_aims = own.aim is POWER and not own.test.conditional
        for aim in (None, *(registry().classes("aim") if takes_aims else ())):
            keys = catalogue_of(test, (), aim).test.parameters
            words = [x for x in _choices(keys) if x[0] != "endpoint" and (aim, x) not in seen]
            for feature in (Feature(test, aim=aim, choice=x) for x in ((), *words)):
                # Only a pairing may be left out: with a width, or of an endpoint with its method.
                is_pairing = aim or (own.test.conditional and feature.choice)
                if _is_variant(feature) and not (is_pairing and _is_refused(feature)):
                    seen.add((aim, feature.choice))
                    yield feature
        if takes_aims:
            yield Feature(test, aim=ASSURANCE)


def _is_variant(feature):
    """Return whether the feature's choice leads to its own variant of the test."""
    abilities = dk.abilities(feature.test)
    keys = {"test": abilities.name, **abilities.example, **_as_keys(feature.choice)}
    return find_catalogue(keys).test is catalogue_of(feature.test).test


@cache
def features():
    """Return each test under each aim that it takes, each design, and each of their choices."""
    found = [each for test in registry().classes("test") for each in _features_of(test)]
    for design in registry().classes("design"):
        choices = ((), *_choices(dk.parameters_of(design)))
        found += [Feature(design=design, choice=choice) for choice in choices]
    return found


@cache
def _tests_under(design):
    """Return the tests that a design takes, with one variant of each test for an interim look."""
    catalogues = {test: _catalogue(test, [design]) for test in every_test()}
    return [test for test, each in catalogues.items() if each and not each.test.conditional]


def _draw_catalogue(feature, rng, further):
    """Draw a stack with the feature and up to ``further`` other designs. It may be None."""
    test = feature.test or _pick(rng, _tests_under(feature.design))
    designs = [feature.design] if feature.design else []
    aim = None if feature.aim is ASSURANCE else feature.aim
    if not feature.test and not catalogue_of(test).test.conditional and rng.random() < 0.15:
        aim = _pick(rng, registry().classes("aim"))
    others = [each for each in registry().classes("design") if each.name != "fixed"]
    for index in rng.choice(len(others), further, replace=False):
        if others[index] not in designs and _catalogue(test, [*designs, others[index]], aim):
            designs.append(others[index])
    return _catalogue(test, designs, aim)


def _draw_with(catalogue, choice, rng):
    """Draw as the conformance kit does, until the choice comes up with the keys that it needs."""
    for _ in range(50):
        keys = drawing.draw_scenario(catalogue, rng)
        if not choice or choice in keys.items():
            break
    return keys | _as_keys(choice)


def _draw_keys(catalogue, choice, rng):
    """Draw a scenario of a given size, around the keys' examples or one of the reference cases."""
    keys = _draw_with(catalogue, choice, rng)
    if catalogue.has_own_search:
        return keys
    own = catalogue.test.parameters
    if not catalogue.test.conditional and rng.random() < 0.15:
        cases = [x for x in reference_specs() if x["test"] == catalogue.test.name]
        given = {key: x for key, x in _pick(rng, cases).items() if key in own}
        if not any(isinstance(x, dict) for x in given.values()):
            keys = {key: x for key, x in keys.items() if key not in own} | given
    else:
        for key, parameter in catalogue.own.items():
            is_free = key not in catalogue.test.example and parameter.kind == "number"
            if key in keys and is_free and not parameter.observed and rng.random() < 0.6:
                keys[key] = float(f"{drawing.draw_number(parameter, rng, _SPREAD):.3g}")
    if not catalogue.test.conditional:
        factor = np.exp(rng.uniform(np.log(0.1), np.log(2)))
        sizes = (key for key in catalogue.size_keys if key in keys)
        keys |= {key: 2 * max(round(keys[key] * factor / 2), 2) for key in sizes}
    if "alpha" in keys and rng.random() < 0.08:
        keys["alpha"] = 0.001
    return keys | _as_keys(choice)


def _solve(keys):
    (result,) = dk.run({key: x for key, x in keys.items() if x is not None})
    assert not result.error or result.error.code != "plugin", (keys, result.error)
    return result


def _sized(catalogue, keys, rng):
    """Solve a drawn scenario as a user would ask it. One that aims at power is sized for it."""
    if catalogue.aim is not POWER or catalogue.has_own_search:
        return _solve(keys)
    result = kit.interesting(catalogue, keys, rng)
    if result.error or catalogue.test.conditional:
        return result
    unknown = dict.fromkeys(("solve", *catalogue.size_keys))
    return _solve(keys_of(result) | unknown | {"power": _pick(rng, (0.8, 0.9))})


def _with_prior(catalogue, sized):
    """Solve a sized study with a uniform prior on its effect, of up to 15% either way."""
    keys = keys_of(sized) | {"solve": None}
    key = next((key for key in catalogue.with_role("effect") if key in keys), None)
    if key is None:
        return sized
    null = catalogue.parameters[key].null
    half = abs(keys[key]) * 0.03 if null is None else abs(keys[key] - null) * 0.15
    prior = {"prior": "uniform", "low": keys[key] - half, "high": keys[key] + half}
    return _solve(keys | {key: prior})


def _has(result, feature):
    """Return whether a result has the feature's choice, and its assurance."""
    has_choice = not feature.choice or feature.choice in result.inputs.items()
    return has_choice and (feature.aim is not ASSURANCE or "assurance" in result.outputs)


def _is_realistic(result, most_subjects):
    """Return whether the size, and any interim result, are such as studies have."""
    found = result.inputs | result.outputs
    return 10 <= found.get("n_total", 10) <= most_subjects and abs(found.get("z_interim", 0)) < 3.5


def draw(feature, rng, most_subjects=3000, most_designs=3):
    """Draw the keys of a study with this feature that has an answer, or None if none is found.

    A choice that needs several other keys at once is taken from a reference case.
    """
    for attempt in range(_ATTEMPTS if feature.test else 10 * _ATTEMPTS):  # few tests may fit
        further = _pick(rng, (0, 1, 2, 3)) if attempt < _ATTEMPTS / 5 else 0
        further = min(further, most_designs - bool(feature.design))
        if not (catalogue := _draw_catalogue(feature, rng, max(further, 0))):
            continue
        result = _sized(catalogue, _draw_keys(catalogue, feature.choice, rng), rng)
        if result.error or not _is_realistic(result, most_subjects):
            continue
        if feature.aim is ASSURANCE:
            result = _with_prior(catalogue, result)
        if not result.error and _has(result, feature):
            keys = keys_of(result) | ({"solve": None} if result.solved == "n" else {})
            return {key: x for key, x in keys.items() if x is not None}
    name = (feature.test or feature.design).name
    cases = [x for x in reference_specs() if name in (x["test"], x.get("design"))]
    cases = [x for x in cases if feature.choice in x.items() and not feature.aim]
    return _pick(rng, cases) if cases else None


class Judged(NamedTuple):
    """How a study's answer compares with its simulation."""

    verdict: str  # one of FAULTS, or "holds", "too low", "doubted" or "not simulated"
    figures: str = ""
    excess: float | None = None  # the claimed less the simulated power, or assurance
    widening: float | None = None  # the simulated width over the claimed one


def _warns_of(doubts, figure):
    """Return whether a doubt gives this figure, or is a rule of thumb that gives none."""
    named = ({"better", "level", "widening", "coverage"} & {*(x.figures or ())} for x in doubts)
    return any(figure in each or not each for each in named)


def _judge_width(result, doubts, errors):
    found, key = result.outputs, result.aim
    claimed, real, error = found[key], found[f"simulated_{key}"], found[f"simulated_{key}_se"]
    if key == "error_factor":
        claimed, real, error = np.log(claimed), np.log(real), error / real
    coverage, noise = found.get("simulated_coverage"), errors * error
    shown = f"width {claimed:.4g} for {real:.4g}, coverage {coverage}"
    verdict = "doubted" if doubts else "holds"
    if coverage is not None and not doubts:
        shortfall = result.inputs["confidence"] - coverage
        if shortfall > TOO_HIGH + errors * found["simulated_coverage_se"]:
            verdict = "covers too seldom"
    if not _warns_of(doubts, "widening"):
        if real - noise > TOO_NARROW * claimed:
            verdict = "too narrow"
        elif claimed > TOO_WIDE * (real + noise):
            verdict = "too wide"
    return Judged(verdict, shown, widening=real / claimed)


def _judge_power(result, doubts, errors):
    found = result.outputs
    key = "assurance" if "simulated_assurance" in found else "power"
    excess, noise = found[key] - found[f"simulated_{key}"], errors * found[f"simulated_{key}_se"]
    level, alpha = found.get("simulated_alpha", 0), result.inputs.get("alpha", 1)
    shown = f"{key} {found[key]:.3f} for {found[f'simulated_{key}']:.3f}, level {level:.4f}"
    # A doubt that the formula is too low does not excuse one that is too high.
    figures = [x.figures for x in doubts if "better" in (x.figures or ())]
    others = [x for x in doubts if "better" not in (x.figures or ())]
    warned = _warns_of(others, "better") or any(x["better"] < x["claimed"] for x in figures)
    # A better figure can be judged if it is for the whole design, and for the analysis as drawn.
    betters = [
        x.figures["better"]
        for x in doubts
        if "better" in (x.figures or ())
        and x.key in (None, "method", "dilution")
        and abs(x.figures["claimed"] - found["power"]) < 1e-3
    ]
    misses = [abs(better - found["simulated_power"]) for better in betters]
    level_limit = LEVEL_RATIO * alpha + errors * found.get("simulated_alpha_se", 0)
    if excess > TOO_HIGH + noise and not warned:
        verdict = "too high"
    elif "claimed_under_null" not in found and level > level_limit and not doubts:
        verdict = "exceeds alpha"
    elif misses and min(misses) > MISLEADING + errors * found["simulated_power_se"]:
        verdict = "misleading doubt"
    elif doubts:
        verdict = "doubted"
    else:
        verdict = "too low" if -excess > TOO_LOW + noise else "holds"
    return Judged(verdict, shown, excess=excess)


def _judge(keys, runs, errors):
    """Simulate a study, and judge it with an allowance of this many standard errors."""
    (result,) = dk.verify(keys, runs=runs, seed=runs)
    if result.error:
        return Judged("fails", result.error.message)
    found, doubts = result.outputs, [x for x in result.notices if x.kind == "doubt"]
    if found["verdict"] == "not-simulated":
        return Judged("not simulated")
    if "simulated_power" in found:
        judged = _judge_power(result, doubts, errors)
    elif f"simulated_{result.aim}" in found:
        judged = _judge_width(result, doubts, errors)
    else:  # a size by criteria, which its test judges
        verdict = "holds" if found["verdict"] == "agrees" else "too high"
        judged = Judged("doubted" if doubts else verdict)
    shown = (f"n {found.get('n_total')}: {judged.figures}", *(x.statement for x in doubts))
    return judged._replace(figures=" | ".join(shown))


def judged(keys, runs, runs_to_confirm):
    """Judge a study. What looks wrong at first is simulated afresh, and must be clearly wrong."""
    first = _judge(keys, runs, errors=0)
    if first.verdict in (*FAULTS, "too low"):
        return _judge(keys, runs_to_confirm, errors=2)
    return first


def _draw_and_judge(seed, number):
    feature = features()[number % len(features())]
    keys = draw(feature, np.random.default_rng([seed, number]))
    if keys is None:
        return {"test": str(feature)}, Judged("fails", "never drawn")
    return keys, judged(keys, 2000, 12000)


def _rows_of(keys):
    """Return the rows of the table in which a study counts: its test, designs and aim."""
    aim = keys.get("solve") if keys.get("solve") in ("half_width", "error_factor") else None
    if any(isinstance(x, dict) for x in keys.values()):
        aim = "assurance"
    return [keys["test"], *keys.get("design", "fixed").split(" + "), *filter(None, [aim]), "all"]


def table(studies):
    """Return a Markdown table of the verdicts, with the errors of the studies without a doubt."""
    groups = defaultdict(list)
    for keys, each in studies:
        for row in _rows_of(keys):
            groups[row].append(each)
    lines = ["| studies with | studies | doubted | wrong | mean excess | greatest excess |"]
    for name, group in sorted(groups.items()):
        tally = Counter(each.verdict for each in group)
        quiet = [x for x in group if x.verdict not in ("doubted", "misleading doubt")]
        excess = [x.excess for x in quiet if x.excess is not None]
        counts = (len(group), len(group) - len(quiet), sum(tally[word] for word in FAULTS))
        errors = [f"{each(excess):.3f}" if excess else "" for each in (np.mean, np.max)]
        lines.append(f"| `{name}` | " + " | ".join(map(str, (*counts, *errors))) + " |")
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rounds", type=int)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    parser.add_argument("--jobs", type=int, help="number of processes; by default, one a core")
    given, studies = parser.parse_args(), []
    numbers = range(given.rounds * len(features()))
    with ProcessPoolExecutor(given.jobs) as pool:
        for keys, each in pool.map(partial(_draw_and_judge, given.seed), numbers):
            studies.append((keys, each))
            if each.verdict not in ("holds", "doubted"):
                print(each.verdict, each.figures, keys, sep=" | ", flush=True)
    print(table(studies), dict(Counter(each.verdict for _, each in studies)), sep="\n")


if __name__ == "__main__":
    main()
