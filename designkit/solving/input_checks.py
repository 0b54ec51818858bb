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
from designkit.solving.scalar_code import probed_rows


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
    model.wrapper.check_notices(model.errors, unsolved(), are_errors=True)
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
    """Fail or warn the rows if a third-party plugin passes the wrong trial to a test.

    It tries a few rows, with an example value for the unknown. If they differ, each scenario is
    solved, and so checked, by itself.
    """
    catalogue, model, values = question.catalogue, active.model, dict(active.values)
    if catalogue.has_own_search or not catalogue.test.has_formula:
        return
    size = np.full(active.size, 64.0)
    if question.is_size and not model.optimal:
        values |= catalogue.sizes.at_step(size, values, whole=True)
    elif question.is_size:
        values |= dict.fromkeys(catalogue.sizes.groups, size)
    elif question.has_target:
        typical = catalogue.parameters[question.unknown].typical()
        values[question.unknown] = np.full(active.size, float(typical))
    try:
        found = [list(misused_trials(model.study(take(values, [x])))) for x in probed_rows(values)]
    except Exception:  # the example need not suit the plugin; the search reports real faults
        return
    if len({tuple(notice.text for notice in notices) for notices in found}) > 1:
        model.wrapper.mixes_rows = True
    active.warn(each for each in found[0] if not each.key)
    active.refuse((x for x in found[0] if x.key), partial(ContractError, rule="hypothesis"))
