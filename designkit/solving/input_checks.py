"""The checks of a question's values that come before any search."""

from functools import partial

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE
from designkit.contract.errors import ContractError, UnreachableError
from designkit.contract.records import Notice
from designkit.numerics.arrays import Columns, Numbers, take
from designkit.questions.question import Question
from designkit.solving import unreachable
from designkit.solving.active_rows import ActiveRows
from designkit.solving.by_side import with_open_unknown
from designkit.solving.likely_typos import margin_written_as_change
from designkit.solving.misused_trials import misused_trials
from designkit.solving.redundant_keys import disagreements
from designkit.solving.study import Study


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
    if model.has_outsider and active.size > 1:
        model.valid(unsolved())  # this detects errors that mix the rows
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
    """Check that outsiders' plugins give each test the right trial, with an example unknown.

    One row stands for all those that are alike in what the checks depend on.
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
        kinds = model.each(values, _kind_of_trial)
        notices = [
            attrs.evolve(notice, where=(kinds == kind) & notice.where)
            for kind, row in zip(*np.unique(kinds, return_index=True), strict=True)
            for notice in misused_trials(model.study(take(values, [row])))
        ]
    except Exception:  # the example need not suit the plugin; the search reports real faults
        return
    active.warn(each for each in notices if not each.key)
    active.refuse((x for x in notices if x.key), partial(ContractError, rule="hypothesis"))


def _kind_of_trial(study: Study) -> Numbers:
    """Return a code from 0 to 3, for whether designs change the trial and it has a margin."""
    plain, no_effect = study.trial.without_designs(), study.effect.null if study.effect else 0.0
    is_changed = (study.seen.n != plain.n) | (study.seen.tail_alpha != plain.tail_alpha)
    return 2 * is_changed + np.not_equal(plain.null, no_effect)
