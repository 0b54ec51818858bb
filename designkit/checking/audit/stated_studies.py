"""The studies that a protocol's stated values describe, and what they achieve."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from designkit.checking.audit.claims import ENROLLED, ENTERING, Claims
from designkit.contract.layouts import Clusters, Layout
from designkit.contract.sizes import SeveralGroups, TwoGroups, dropouts
from designkit.solving.solution import Solution, resolved

Row = dict[str, Any]  # one number for each key
Retention = tuple[float, float]  # the share of each group that is left after dropout
_PLAIN = {enrolled: key for key, enrolled in ENROLLED.items()}
_NO_DROPOUT: Retention = (1.0, 1.0)


class Studies(NamedTuple):
    """The studies that a protocol describes, with a row for each statement of the size."""

    solution: Solution
    rows: list[Row]


def least_favourable(every: Sequence[Studies]) -> list[float]:
    """Return, for each protocol, the worst power (or other aim) among its stated studies.

    Rows with the same model and keys are computed together.
    """
    groups: dict[Any, list[tuple[int, Row]]] = defaultdict(list)
    for index, (solution, rows) in enumerate(every):
        for row in rows:
            groups[solution.model, tuple(row)].append((index, row))
    found: list[list[float]] = [[] for _ in every]
    for (_, keys), members in groups.items():
        columns = {key: np.array([row[key] for _, row in members], dtype=float) for key in keys}
        achieved = every[members[0][0]].solution.achieved_at(columns).tolist()
        for (index, row), value in zip(members, achieved, strict=True):
            found[index].append(_reconciled(every[index].solution, row, value))
    return [
        math.nan if any(map(math.isnan, x)) else (max if each.solution.model.aim.falls else min)(x)
        for each, x in zip(every, found, strict=True)
    ]


def _reconciled(solution: Solution, row: Row, achieved: float) -> float:
    """Keep Monte Carlo error from rating a study as large as the solved one below it."""
    aim, outputs, own = solution.model.aim, solution.result.outputs, solution.values
    if not (solution.model.is_simulated and solution.question.has_target):
        return achieved
    sizes = solution.catalogue.size_keys
    same = [row.get(key) == x.item() or np.isnan(x).item() for key, x in own.items()]
    no_smaller = [key in sizes and row.get(key, 0) >= x.item() for key, x in own.items()]
    shortfall = achieved - solution.achieved if aim.falls else solution.achieved - achieved
    is_noise = 0 < shortfall < 3 * math.sqrt(2) * outputs[f"{aim.key}_se"]
    is_as_solved = all(same) or (is_noise and all(np.logical_or(same, no_smaller)))
    return solution.achieved if is_as_solved else achieved


def stated_studies(solution: Solution, claims: Claims, *, enrolled: bool) -> Studies:
    """Return the numeric keys of each study that the stated values describe.

    ``enrolled`` says whether a size that could be either is the number enrolled or analysed.
    """
    stated = {key: claim.value for key, claim in claims.items()}
    solution = _with_stated_assumptions(solution, stated)
    catalogue, size_keys = solution.catalogue, solution.catalogue.size_keys
    given: Row = {key: x.item() for key, x in solution.model.completed(solution.values).items()}
    kept = tuple(1 - share for share in dropouts(given))
    analysed = {key: claim.value for key, claim in claims.items() if claim.is_analysed}
    for key in stated.keys() & catalogue.alternative_keys.keys():
        instead = catalogue.alternative_keys[key]
        converted = analysed if instead.key in ENROLLED else stated
        converted[instead.key] = float(instead.value({**given, key: np.array(stated.pop(key))}))
    values = {key: x for key, x in given.items() if key not in solution.model.alternative_keys}
    fixed = (*size_keys, solution.model.aim.key)
    values |= {key: x for key, x in stated.items() if key in values and key not in fixed}
    plain = {k: x for k, x in stated.items() if k in ENROLLED and not claims[k].is_analysed}
    entering = {_PLAIN[key]: x for key, x in stated.items() if key in _PLAIN}
    counts = {key: x for key, x in stated.items() if key not in analysed}
    sizes = [
        *_sizes_from_subjects(solution, values, plain, kept if enrolled else _NO_DROPOUT),
        *_sizes_from_subjects(solution, values, analysed, _NO_DROPOUT),
        *_sizes_from_subjects(solution, values, entering, kept),
        *_sizes_from_other_counts(solution, values, counts, enrolled),
        *_sizes_from_other_counts(solution, values, analysed, False),
    ]
    inputs, outputs = solution.result.inputs, solution.result.outputs
    if "events" in inputs and not inputs.keys().isdisjoint(ENROLLED):  # a statement changes one
        sizes = [{key: outputs[key] for key in ("events", "n1", "n2")} | each for each in sizes]
    rest = {key: x for key, x in values.items() if key not in size_keys}
    rows = [rest | each for each in sizes]
    sets_size = solution.question.is_size or solution.result.solved in catalogue.with_role("size")
    return Studies(solution, rows if rows and sets_size else [*rows, values])


def _with_stated_assumptions(solution: Solution, stated: Mapping[str, float]) -> Solution:
    """Solve again at the stated effect, if it is stated by another key than was solved for."""
    result, effects = solution.result, solution.catalogue.with_role("effect")
    key = next((key for key in effects if key in stated and key not in solution.values), None)
    if key is None or result.solved not in effects:
        return solution
    aim = solution.model.aim.key
    (other,) = resolved(result, [{key: stated[key], "solve": aim, aim: None, "direction": None}])
    return solution if other.error else Solution.of(other)


def _allocation_ratio(solution: Solution, values: Row) -> float:
    """Return the scenario's `ratio`, or else the ratio of its solved groups."""
    return float(values.get("ratio") or solution.study.trial.nominal_ratio)


def _sizes_from_subjects(
    solution: Solution, values: Row, stated: Mapping[str, float], kept: Any
) -> Iterator[Row]:
    """Yield the size keys that each stated number of subjects implies, after dropout."""
    sizes = solution.catalogue.sizes
    stated = {"n_total" if key == "n" else key: x for key, x in stated.items() if key in ENROLLED}
    if not isinstance(sizes, TwoGroups):
        for key, count in stated.items():
            if key == "n_total" and isinstance(sizes, SeveralGroups) and kept != _NO_DROPOUT:
                trial = solution.study.trial
                key, count = "n_per_group", count * float(trial.n1 / trial.n)
            count = round_down(count * kept[0])
            if isinstance(sizes, Layout) and isinstance(sizes.inner, Clusters):
                yield {"clusters_total": count / sizes.inner.cluster_size(values)}
            else:
                yield {key if key in solution.catalogue.size_keys else "n": count}
        return
    if not stated:
        return
    in_subjects = sizes.subjects if isinstance(sizes, Clusters) else sizes
    if isinstance(sizes, Clusters) and kept != _NO_DROPOUT:
        kept = tuple(share * (1 - values.get("cluster_dropout", 0)) for share in kept)
    for first, second in _group_sizes(solution, values, in_subjects, stated, kept):
        if not isinstance(sizes, Clusters):
            yield {"n1": first, "n2": second}
        elif solution.question.is_size:
            size = sizes.cluster_size(values)
            yield {"clusters1": first / size, "clusters2": second / size}
        else:
            counts = dict(zip(sizes.groups, sizes.counts(values), strict=True))
            key = solution.result.solved if solution.result.solved in sizes.size else sizes.size[-1]
            share = (first + second) / sum(counts.values()) / sizes.cluster_size(values)
            yield counts | {str(key): values[str(key)] * share}


def _sizes_from_other_counts(
    solution: Solution, values: Row, stated: Mapping[str, float], enrolled: bool
) -> Iterator[Row]:
    """Yield the size keys that stated events, clusters or a plugin's own counts imply."""
    sizes, size_keys = solution.catalogue.sizes, solution.catalogue.size_keys
    own = {key: x for key, x in stated.items() if key in size_keys and key not in ENROLLED}
    if not isinstance(sizes, Clusters):
        for key, count in own.items():
            ratio = {"ratio": _allocation_ratio(solution, values)} if sizes.groups else {}
            yield {key: count} | ratio
        return
    left = 1 - values.get("cluster_dropout", 0.0)
    entering = {k: stated[x] for k, x in ENTERING.items() if x in stated and k not in ENROLLED}
    for counts, kept in ((own, left if enrolled else 1.0), (entering, left)):
        for pair in _group_sizes(solution, values, sizes, counts, (kept, kept)):
            yield dict(zip(sizes.groups, pair, strict=True))


def _group_sizes(
    solution: Solution, values: Row, sizes: TwoGroups, stated: Mapping[str, float], kept: Retention
) -> Iterator[tuple[Any, Any]]:
    """Yield the analysed sizes of both groups, for each statement of a group or the total.

    A group that the scenario gives stays as given.
    """
    ratio, copies = _allocation_ratio(solution, values), float(sizes.treatments(values))
    solved, inputs = solution.result.solved, solution.result.inputs
    shares, (first, second) = dict(zip(sizes.groups, kept, strict=True)), sizes.groups
    held = {k: float(inputs[k]) for k in sizes.groups if k in inputs and solved in sizes.groups}
    named = {key: stated[key] for key in sizes.groups if key in stated}
    statements = [named] if named else []
    if sizes.each in stated:
        statements.append(dict.fromkeys(sizes.groups, stated[sizes.each]))
    if (total := stated.get(sizes.total)) is not None:
        if held:  # it is counted as analysed, and the total may not be
            taken = sum(x / shares[k] * (copies if k == first else 1) for k, x in held.items())
            rest = total - taken
            statements.append({second: rest} if first in held else {first: rest / copies})
        else:
            entering = ratio * kept[1] / kept[0]
            share = total * entering / (1 + copies * entering)
            share = math.floor(share + 0.5) if kept == _NO_DROPOUT else share
            statements.append({first: share, second: total - copies * share})
    for counts in statements:
        analysed: Row = held | {key: round_down(x * shares[key]) for key, x in counts.items()}
        analysed["ratio"] = ratio
        yield sizes.counts(analysed)


def round_down(count: float) -> float:
    """Round a count down, allowing for floating-point error."""
    return float(math.floor(count + 1e-9))
