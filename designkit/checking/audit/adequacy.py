"""What the stated study really achieves, and whether that is enough."""

from collections.abc import Iterator, Mapping

import numpy as np

from designkit.checking.audit.claims import ENROLLED, Claim
from designkit.contract.aims import Aim
from designkit.contract.layouts import Clusters
from designkit.contract.own_layout import Layout
from designkit.contract.sizes import SeveralGroups, TwoGroups
from designkit.numerics.arrays import Array, Columns
from designkit.solving.solution import Solution, resolved

ADEQUACIES = ("underpowered", "marginal", "sufficient")
_SUFFICIENT, _MARGINAL = 0.005, 0.02  # below a chance; or, for another measure, as shares of it
_PLAIN = {enrolled: key for key, enrolled in ENROLLED.items()}


def judged(aim: Aim, achieved: float, target: float) -> str:
    short = achieved - target if aim.falls else target - achieved
    short /= 1 if aim.above is None else target - aim.above
    return ADEQUACIES[sum(short <= limit + 1e-12 for limit in (_MARGINAL, _SUFFICIENT))]


def at_stated(solution: Solution, claims: Mapping[str, Claim], *, enrolled: bool) -> float:
    """The least favourable of the stated and the given sizes. ``enrolled`` reads the plain ones."""
    stated = {key: claim.value for key, claim in claims.items()}
    solution = _with_stated_assumptions(solution, stated)
    catalogue, kept = solution.catalogue, 1 - solution.result.inputs.get("dropout", 0)
    assumed = {
        key: np.array([value])
        for key, value in stated.items()
        if key in solution.values and key not in (*catalogue.size_keys, solution.model.aim.key)
    }
    values = solution.values | assumed
    plain = {"n_total" if k == "n" else k: v for k, v in stated.items() if k in ENROLLED}
    sizes = [
        *_subjects(solution, values, plain, kept if enrolled else 1),
        *_subjects(
            solution, values, {_PLAIN[k]: v for k, v in stated.items() if k in _PLAIN}, kept
        ),
        *_other_counts(solution, values, stated),
    ]
    rest = {key: column for key, column in values.items() if key not in catalogue.size_keys}
    if "events" in solution.study.trial.counts:  # both are given, and each statement changes one
        trial = solution.study.trial
        sizes = [{"events": trial.events, "n1": trial.n1, "n2": trial.n2} | each for each in sizes]
    studies = [rest | {k: np.ravel(v).astype(float) for k, v in each.items()} for each in sizes]
    studies += [values] if not studies or _size_is_given(solution) else []
    found = [float(solution.achieved_at(study)[0]) for study in studies]
    return float(np.max(found) if solution.model.aim.falls else np.min(found))


def _size_is_given(solution: Solution) -> bool:
    sets_size = solution.result.solved in solution.catalogue.with_role("size")
    return not (solution.question.is_size or sets_size)


def _with_stated_assumptions(solution: Solution, stated: Mapping[str, float]) -> Solution:
    """Where the effect is stated in other terms than it was solved in, it is put in those."""
    result, effects = solution.result, solution.catalogue.with_role("effect")
    key = next((key for key in effects if key in stated and key not in solution.values), None)
    if key is None or result.solved not in effects:
        return solution
    aim = solution.model.aim.key
    (other,) = resolved(result, [{key: stated[key], "solve": aim, aim: None, "direction": None}])
    return solution if other.error else Solution.of(other)


def _subjects(
    solution: Solution, values: Columns, stated: Mapping[str, float], kept: float
) -> Iterator[Columns]:
    sizes = solution.catalogue.sizes
    if not isinstance(sizes, TwoGroups):
        for key, count in stated.items():
            if key == "n_total" and isinstance(sizes, SeveralGroups) and kept < 1:
                trial = solution.study.trial
                key, count = "n_per_group", count * float(trial.n1 / trial.n)
            if isinstance(sizes, Layout) and isinstance(sizes.inner, Clusters):
                yield {"clusters_total": _down(count * kept) / sizes.inner.cluster_size(values)}
            else:
                yield {key if key in solution.catalogue.size_keys else "n": _down(count * kept)}
        return
    for first, second in _pairs(solution, values, TwoGroups(arms=sizes.arms), stated, kept):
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


def _other_counts(
    solution: Solution, values: Columns, stated: Mapping[str, float]
) -> Iterator[Columns]:
    """Events, clusters, and the counts of a plugin's own layout, which dropout does not touch."""
    sizes = solution.catalogue.sizes
    own = {
        k: v for k, v in stated.items() if k in solution.catalogue.size_keys and k not in ENROLLED
    }
    if isinstance(sizes, Clusters):
        for pair in _pairs(solution, values, sizes, own, 1):
            yield dict(zip(sizes.groups, pair, strict=True))
        return
    for key, count in own.items():
        ratio = {"ratio": solution.study.trial.nominal_ratio} if sizes.groups else {}
        yield {key: np.array(count)} | ratio


def _pairs(
    solution: Solution, values: Columns, sizes: TwoGroups, stated: Mapping[str, float], kept: float
) -> Iterator[tuple[Array, Array]]:
    """Both groups, by each statement in turn. A group that the scenario gives stays as given."""
    ratio, copies = float(solution.study.trial.nominal_ratio), np.ravel(sizes.treatments(values))[0]
    solved, inputs = solution.result.solved, solution.result.inputs
    held = {k: float(inputs[k]) for k in sizes.groups if k in inputs and solved in sizes.groups}
    named = {key: stated[key] for key in sizes.groups if key in stated}
    statements = [named] if named else []
    if sizes.each in stated:
        statements.append(dict.fromkeys(sizes.groups, stated[sizes.each]))
    if (total := stated.get(sizes.total)) is not None:
        first, second = sizes.groups
        if held:  # it is counted as analysed, and the total may not be
            rest = total - (copies if first in held else 1) * sum(held.values()) / kept
            statements.append({second: rest} if first in held else {first: rest / copies})
        else:
            share = total * ratio / (1 + copies * ratio)
            share = np.floor(share + 0.5) if kept == 1 else share
            statements.append({first: share, second: total - copies * share})
    for counts in statements:
        analysed = held | {key: _down(count * kept) for key, count in counts.items()}
        yield sizes.counts({k: np.asarray(v) for k, v in (analysed | {"ratio": ratio}).items()})


def _down(count: float) -> Array:
    return np.floor(np.asarray(count) + 1e-9)
