"""The studies that a protocol's stated values describe. Each is solved as an ordinary run."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any, NamedTuple

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import ENROLLED, SIZES, statable
from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.layouts import Clusters
from designkit.contract.sizes import Sizes, TwoGroups, enrolled_name
from designkit.solving.results import Result
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.solution import changed, resolved

Change = dict[str, Any]  # a value for each key, or None to take it out
Counts = dict[str, Any]  # one statement of the size, such as a total or both groups
_SUBJECTS = {*ENROLLED, *ENROLLED.values()}


class Meaning(NamedTuple):
    """One way to understand stated values that are ambiguous."""

    enrolled: bool  # a plain size is the number enrolled
    screened: bool = False  # a total counts everyone who is screened
    own_effect: bool = False  # the effect is the scenario's, where the stated one differs


class Run(NamedTuple):
    """A stated study's result, and its power or the value of another aim; NaN if it is invalid."""

    result: Result
    achieved: float


def stated_runs(cases: Iterable[AuditCase]) -> dict[AuditCase, dict[Meaning, list[Run]]]:
    """Solve the studies that each case's stated values describe, all in one batch.

    Each meaning has a run for each statement of the size. Where a statement allows several studies,
    the most favourable is kept.
    """
    changes = {case: {x: stated_changes(case, x) for x in _meanings(case)} for case in cases}
    every = (
        changed(case.solution.result, change)
        for case, by_meaning in changes.items()
        for statements in by_meaning.values()
        for options in statements
        for change in options
        if change
    )
    results = iter(solve_scenarios(list(every)))

    def best(case: AuditCase, options: list[Change]) -> Run:
        runs = [_run(case, next(results) if x else case.solution.result) for x in options]
        valid = [run for run in runs if not math.isnan(run.achieved)] or runs
        return (min if case.solution.model.aim.falls else max)(valid, key=lambda x: x.achieved)

    return {
        case: {meaning: [best(case, x) for x in each] for meaning, each in by_meaning.items()}
        for case, by_meaning in changes.items()
    }


def _meanings(case: AuditCase) -> list[Meaning]:
    """Return every way to understand the stated values. The first has the stated effect."""
    enrolled = (False, True) if case.open_sizes else (case.says_analysed,)
    effects = (False, True) if case.contradicting or case.rounded_effects else (False,)
    found = [Meaning(x, own_effect=own) for own, x in product(effects, enrolled)]
    return found + [Meaning(False, True, own) for own in effects if case.open_totals]


def _run(case: AuditCase, result: Result) -> Run:
    """Return a stated study's result with its power (or other aim), NaN if it failed.

    A simulated study that is at least as large as the solved one gets the solved power, if it falls
    short only by Monte Carlo error. A plugin's fault is raised.
    """
    solution, aim = case.solution, case.solution.model.aim
    if result.error and result.error.code == "plugin":
        raise result.error.as_exception()
    ours, achieved = solution.result.outputs, result.outputs.get(aim.key, math.nan)
    if result.error or not (solution.model.is_simulated and solution.question.has_target):
        return Run(result, achieved)
    more = [result.outputs[key] - ours[key] for key in SIZES if key in ours.keys() & result.outputs]
    shortfall = achieved - solution.achieved if aim.falls else solution.achieved - achieved
    is_noise = 0 < shortfall < 3 * math.sqrt(2) * ours[f"{aim.key}_se"] and min(more) >= 0
    assumes_the_same = all(result.inputs.get(key) != x for key, x in case.assumptions.items())
    is_as_solved = assumes_the_same and (is_noise or not any(more))
    return Run(result, solution.achieved if is_as_solved else achieved)


def stated_changes(case: AuditCase, meaning: Meaning) -> list[list[Change]]:
    """Return the changes of keys that turn the scenario into the study which is stated.

    Each solves for the power (or other aim). There is a list for each statement of the size, with a
    change for each study that it allows. An empty change stands for the scenario's own result.
    """
    solution, result = case.solution, case.solution.result
    is_size, aim = solution.question.is_size, solution.model.aim.key
    assumed = case.stated_rules()
    for key, value in case.assumptions.items():
        if not (meaning.own_effect and key in (*case.contradicting, *case.rounded_effects)):
            assumed |= _effect_change(case, key) if key in case.effects else {key: value}
    found = {key: result.outputs[key] for key in case.solved_keys}
    displaced = dict.fromkeys(x for key in found for x in _conflicting_keys(case, key))
    asked = {"solve": aim, aim: None} | displaced | found | assumed
    sizes = [_size_changes(case, counts) for counts in _size_statements(case, meaning)]
    sizes += [[_given_size(case, {key: x})] for key, x in case.listed_sizes.items()]
    changes = [[asked | change for change in options] for options in sizes]
    if not sizes or not (is_size or result.solved in solution.catalogue.with_role("size")):
        own = _given_size(case, _own_size(case)) if is_size and assumed else {}
        changes.append([asked | own if assumed else {}])
    return changes


def runs_with_time(case: AuditCase, run: Run, key: str) -> list[Run]:
    """Return variants of a run whose timeline is changed to have the stated time ``key``.

    Each moves one input time by the difference. It may also drop a key that would fix the timeline,
    such as a rate.
    """
    claim, ours = case.claims[key], statable(run.result)
    if not isinstance(ours.get(key), int | float):
        return []
    plain = {k: p.dimension for k, p in case.solution.catalogue.parameters.items() if not p.role}
    times = [k for k in plain if plain[k] == "time" and isinstance(ours.get(k), int | float)]
    fixing = [k for k in run.result.inputs if k == "events" or plain.get(k) == "rate"]
    moves = ({time: ours[time] + claim.value - ours[key]} for time in times)
    changes = [move | drop for move in moves for drop in ({}, *({k: None} for k in fixing))]
    results = (x for x in resolved(run.result, changes) if not x.error)
    return [_run(case, x) for x in results if claim.holds(statable(x), key)]


def _conflicting_keys(case: AuditCase, key: str) -> list[str]:
    """Return the scenario's keys that must be dropped if this key is given."""
    solution, alternatives = case.solution, case.solution.catalogue.alternative_keys

    def name(key: str) -> str:
        return alternatives[key].key if key in alternatives else key

    keys = (*solution.result.inputs, *case.solved_keys)
    given = {name(x): x for x in keys if x not in solution.question.checked}
    replaced = {name(key)}
    for forms in solution.catalogue.forms:
        fits = [x for x in forms.ordered if name(key) in x and {*x} <= {name(key), *given}]
        kept = max(fits, key=len, default=tuple(forms.keys))
        replaced |= forms.keys.difference(kept)
    return [given[x] for x in replaced if x in given]


def _effect_change(case: AuditCase, key: str) -> Change:
    """Return the change that puts a stated effect in place of the keys that give the scenario's.

    With a margin or a width, the stated effect is converted to the scenario's own key for it, by
    solving once more.
    """
    solution, keys = case.solution, _conflicting_keys(case, key)
    change = dict.fromkeys(keys) | {key: case.assumptions[key]}
    has_margin = not case.state.keys().isdisjoint(MARGIN_KEYS)
    if key in keys or (solution.model.aim.hypotheses and not has_margin):
        return change
    # A margin or a width is on the scale of the scenario's own effect, so that key is kept.
    plain = dict.fromkeys((*MARGIN_KEYS, "alternative"))
    (other,) = resolved(solution.result, [change | plain])
    return {x: other.outputs[x] for x in keys if x in other.outputs} or change


def _own_size(case: AuditCase) -> Counts:
    """Return the computed size, as the keys that would give it as an input."""
    catalogue, outputs = case.solution.catalogue, case.outputs
    groups = catalogue.sizes.groups if case.solution.result.solved != "events" else ()
    keys = groups or [next(key for key in catalogue.size_keys if key in outputs)]
    return {key: outputs[key] for key in keys}


def _size_statements(case: AuditCase, meaning: Meaning) -> Iterable[Counts]:
    """Return each stated size as keys, named as enrolled or screened if the meaning says so.

    The counts of two groups are one statement, and any other count is a statement by itself.
    """
    accepted, found = case.solution.catalogue.alternative_keys, defaultdict[Any, Counts](dict)
    for key, claim in case.counts.items():
        name, enrolled = key, enrolled_name(key)
        if meaning.screened and key in case.open_totals:
            name = "n_screened"
        elif meaning.enrolled and not claim.is_analysed:
            name = enrolled if enrolled in accepted or enrolled in case.outputs else key
        found[re.sub(r"^(n|clusters)[12]", r"\1 groups", key)][name] = claim.value
    return (_by_group(case, counts) for counts in found.values())


def _by_group(case: AuditCase, counts: Counts) -> Counts:
    """Return a stated size as the counts of two groups where it fixes both, or else as it is.

    It does if it is a size per group, or if one group was solved for and the other is given.
    """
    sizes, solved = case.solution.catalogue.sizes, case.solution.result.solved
    outputs = case.outputs
    key, count = next(iter(counts.items()))
    parts = re.fullmatch(r"(n|clusters)(1|2|_per_group|_total|)(_enrolled|)", key)
    if not (sizes.groups and parts):
        return counts
    groups = [f"{parts[1]}{group}{parts[3]}" for group in "12"]
    if parts[2] == "_per_group":
        return dict.fromkeys(groups, count)
    if solved not in sizes.groups:
        return counts
    own = {group: case.computed(group) for group in groups}
    if key in groups:
        return own | counts
    copies = (outputs["n_total"] - outputs["n2"]) // outputs["n1"]
    if solved == sizes.groups[0]:
        return own | {groups[0]: (count - own[groups[1]]) // copies}
    return own | {groups[1]: count - copies * own[groups[0]]}


def _size_changes(case: AuditCase, counts: Counts) -> list[Change]:
    """Return the changes that give the scenario this stated size, one for each way to do so."""
    solution = case.solution
    catalogue, inputs = solution.catalogue, solution.result.inputs
    sizes, key = catalogue.sizes, next(iter(counts))
    listed = next((x for x in catalogue.size_keys if isinstance(inputs.get(x), list)), None)
    if listed and key in _SUBJECTS:  # groups that are given as a list keep their proportions
        return [{listed: [x * counts[key] // case.computed(key) for x in inputs[listed]]}]
    gives_clusters = not solution.question.is_size and inputs.keys().isdisjoint(_SUBJECTS)
    if key in _SUBJECTS and isinstance(sizes, Clusters) and gives_clusters:
        size = next((x for x in sizes.size if x == solution.result.solved), sizes.size[-1])
        return [{size: case.state[size] * sum(counts.values()) / sum(map(case.computed, counts))}]
    if key in catalogue.size_keys or key in catalogue.alternative_keys:
        return [_given_size(case, counts)]
    if key == "n_total" and "n" in catalogue.size_keys:
        return [_given_size(case, {"n": counts[key]})]
    if key in ENROLLED and any(case.computed(x) != count for x, count in counts.items()):
        change = _given_size(case, _enrolled_in_clusters(case, counts))
        return [change | {"cluster_dropout": None}]
    return list(_in_proportion(case, key, counts[key]))


def _enrolled_in_clusters(case: AuditCase, counts: Counts) -> Counts:
    """Convert stated numbers analysed to numbers enrolled.

    A cluster design accepts no other count of subjects as an input.
    """
    sizes = case.solution.catalogue.sizes
    layout = TwoGroups(arms=sizes.arms) if isinstance(sizes, Clusters) else Sizes()
    values = {key: x for key, x in case.state.items() if key not in ENROLLED} | counts
    values = {"ratio": _ratio(case), "dropout": 0.0, "n": counts.get("n_total")} | values
    enrolled = layout.enrolled(layout.outputs(values, None), values)
    return {enrolled_name(x): float(enrolled[enrolled_name(x)]) for x in layout.groups or ("n",)}


def _in_proportion(case: AuditCase, key: str, count: float) -> Iterator[Change]:
    """Yield changes that give a stated count which is only an output, such as the controls.

    The first scales the whole study to it. If the count is ``n`` times a key, another changes that
    key.
    """
    computed, inputs = case.computed(key), case.solution.result.inputs
    scaled = {name: math.floor(x * count / computed) for name, x in _own_size(case).items()}
    yield _given_size(case, scaled)
    n = "n_enrolled" if key.endswith("_enrolled") else "n"
    stated = case.counts.get(n) or case.counts.get("n")
    for name, parameter in case.solution.catalogue.own.items():
        if stated and parameter.whole and inputs.get(name) == computed / case.computed(n):
            yield _given_size(case, {n: stated.value}) | {name: count // max(stated.value, 1)}


def _given_size(case: AuditCase, counts: Counts) -> Change:
    """Return the change that gives these counts in place of the scenario's size."""
    catalogue, inputs = case.solution.catalogue, case.solution.result.inputs
    replaced = catalogue.size_keys
    if "events" in inputs and not inputs.keys().isdisjoint(_SUBJECTS):  # the other one stays
        if "events" in counts:
            return counts
        replaced = [key for key in replaced if key != "events"]
    change: Change = dict.fromkeys(replaced) | counts
    if catalogue.sizes.groups and (len(counts) == 2 or "ratio" not in case.state):
        change["ratio"] = None if len(counts) == 2 else _ratio(case)
    return change


def _ratio(case: AuditCase) -> float:
    """Return the allocation ratio: the key `ratio`, or else the ratio of the groups."""
    return float(case.state.get("ratio") or case.solution.study.trial.nominal_ratio)
