"""The study at the size that a protocol states, which its text describes where that is clear."""

import math

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import claims_of
from designkit.checking.audit.stated_studies import stated_runs
from designkit.presenting import adequacy
from designkit.solving.solution import Solution, scenario_of

_CLEAR_VERDICTS = ("sufficient", "marginal", "underpowered")
_OTHER_READINGS = ("_in_doubt", "alpha_at_stated", *(f"_{x}" for x in adequacy.OTHER_MEANINGS))


def described(solution: Solution) -> Solution:
    """Return the study that a report describes: the stated one, or else the computed one."""
    return stated_study(solution) or solution


def stated_study(solution: Solution) -> Solution | None:
    """Return the study whose power is the one "as stated", if one stated size gives it.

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
        if len(runs) == 1 and math.isclose(runs[0].achieved, achieved):
            return Solution.of(runs[0].result)
    return None
