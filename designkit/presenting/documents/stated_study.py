"""The study at the size that a protocol states, which its text describes where that is clear."""

import math

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import claims_of
from designkit.checking.audit.stated_studies import Run, stated_runs
from designkit.contract.events import FOLLOW_UP
from designkit.contract.layouts import Clusters
from designkit.numerics.rounding import is_whole
from designkit.presenting import adequacy
from designkit.solving.results import Result
from designkit.solving.solution import Solution, resolved, scenario_of

_COUNTS = ("n1", "n2", "n_total", "clusters_total", "events")
_CLEAR_VERDICTS = ("sufficient", "marginal", "underpowered")
_OTHER_READINGS = ("_in_doubt", "alpha_at_stated", *(f"_{x}" for x in adequacy.OTHER_MEANINGS))


def described(solution: Solution) -> Solution:
    """Return the study that a report describes: the stated one, or else the computed one."""
    return stated_study(solution) or solution


def stated_study(solution: Solution) -> Solution | None:
    """Return the study whose power is the one "as stated", if the stated sizes are all its own.

    Return None where no size is stated, or its verdict needs more words than that study's text.
    """
    result, model = solution.result, solution.model
    is_clear = result.outputs.get("adequacy") in _CLEAR_VERDICTS and not (
        any(key.endswith(_OTHER_READINGS) for key in result.outputs)
        or adequacy.only_bounds_events(result)
        or adequacy.stated_values(solution)
    )
    if not (is_clear and solution.question.is_size and adequacy.stated_sizes(result)):
        return None
    if model.conditional or model.is_simulated:
        return None
    scenario = scenario_of(result)
    case = AuditCase(scenario, solution, claims_of(solution, scenario))
    achieved = result.outputs[f"{model.aim.key}_at_stated"]
    for runs in stated_runs([case])[case].values():
        one = _one_study(runs)
        if one and math.isclose(one.outputs.get(model.aim.key, math.nan), achieved):
            stated = Solution.of(one)
            return stated if _has_whole_clusters(stated) else None
    return None


def _has_whole_clusters(solution: Solution) -> bool:
    """Return whether any clusters are all full. A stated size may fill only part of one."""
    groups = solution.study.trial.sample.groups
    is_clustered = isinstance(solution.catalogue.sizes, Clusters)
    return not is_clustered or all(is_whole(group.units).all() for group in groups)


def _one_study(runs: list[Run]) -> Result | None:
    """Return the study that has every stated count, or None if they contradict each other.

    Stated subjects and events make one study, whose follow-up lasts until those events.
    """
    by_events = [run.result for run in runs if "events" in run.result.inputs]
    by_subjects = [run.result for run in runs if "events" not in run.result.inputs]
    for results in (by_events, by_subjects):
        if len({tuple(each.outputs.get(key) for key in _COUNTS) for each in results}) > 1:
            return None
    if not (by_events and by_subjects):
        return runs[0].result if runs else None
    change = {"events": by_events[0].inputs["events"], FOLLOW_UP: None}
    return resolved(by_subjects[0], [change])[0]
