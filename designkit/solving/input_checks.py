"""The checks of a question's values that come before any search."""

from functools import partial

import numpy as np

from designkit.contract.aims import ASSURANCE
from designkit.contract.errors import ContractError, UnreachableError
from designkit.contract.records import Notice
from designkit.numerics.arrays import Columns, take
from designkit.questions.question import Question
from designkit.solving import unreachable
from designkit.solving.active_rows import ActiveRows
from designkit.solving.by_side import with_open_unknown
from designkit.solving.likely_typos import margin_written_as_change
from designkit.solving.misused_trials import misused_trials
from designkit.solving.redundant_keys import disagreements


def check_inputs(question: Question, active: ActiveRows, redundant: Columns) -> None:
    """Fail each row whose values contradict each other, or whose target cannot be reached."""
    model, count, values = active.model, 0, Columns()

    def unsolved() -> Columns:
        """Return the values of the rows that are left, with NaN for the unknown."""
        nonlocal count, values
        if count != active.size:
            count, values = active.size, with_open_unknown(question, model, active.values)
        return values

    if redundant:
        active.refuse(disagreements(question, model, unsolved(), redundant))
    active.refuse(model.errors(unsolved()), values=unsolved())
    effect = model.study(unsolved()).effect
    if "margin" in question.alternative_keys.values() and effect and not effect.ratio:
        text = f"this is for a ratio, and the test is of the {effect.label}. Give margin."
        active.refuse([Notice(True, text, "margin")])
    if "margin" in question.percentages:
        active.refuse([margin_written_as_change(model, model.study(unsolved()), active.values)])
    if model.has_outsider:
        _check_outsiders(question, active)
    if model.aim is ASSURANCE and question.is_size:
        active.refuse([unreachable.above_ceiling(model, unsolved())], UnreachableError)
    study = model.study(unsolved())
    if question.has_target:
        active.refuse(unreachable.impossible_targets(model, study, active.values), UnreachableError)
    elif study.effect is not None and not model.conditional:
        active.refuse([unreachable.wrong_margin_sign(model, study, only_without_benefit=True)])


def _check_outsiders(question: Question, active: ActiveRows) -> None:
    """Check that outsiders' plugins keep the contract, on one row with an example unknown."""
    catalogue, model, row = question.catalogue, active.model, take(active.values, [0])
    if catalogue.has_own_search or catalogue.test.simulated:
        return
    if question.is_size and not model.optimal:
        row |= catalogue.sizes.at_step(np.array([64.0]), row, whole=True)
    elif question.is_size:
        row |= dict.fromkeys(catalogue.sizes.groups, np.array([64.0]))
    elif question.has_target:
        row[question.unknown] = np.array([float(catalogue.parameters[question.unknown].typical())])
    try:
        notices = list(misused_trials(model.study(row)))
    except Exception:  # the example need not suit the plugin; the search reports real faults
        return
    active.refuse((x for x in notices if x.key), partial(ContractError, rule="hypothesis"))
    active.warn(each for each in notices if not each.key)
