"""The outputs and warnings of scenarios whose unknown has been found."""

from functools import partial

import numpy as np

from designkit.contract.aims import ASSURANCE
from designkit.contract.errors import ContractError
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.questions.question import Question
from designkit.solving import assurance, doubts, remarks
from designkit.solving.active_rows import ActiveRows, as_column
from designkit.solving.allocation import dropout_assumption
from designkit.solving.by_side import with_open_unknown
from designkit.solving.correlation_reach import check_reach
from designkit.solving.model import Model
from designkit.solving.study import Study
from designkit.solving.unknowns import nan_error
from designkit.solving.unnamed_groups import layout_errors


def add_outputs(question: Question, active: ActiveRows) -> Study:
    """Add every output and warning to the rows, and return their study.

    A row fails here if its answer is NaN, or if its designs or correlations prove impossible.
    """
    model, aim = active.model, active.model.aim
    values = active.values = model.allocated(model.completed(active.values))
    if not question.is_size:
        active.values = values | model.layout(values).settle(values, None, model.test(values))
    if aim.key not in active.outputs:
        active.outputs = {aim.key: model.achieved(active.values)} | active.outputs
    unanswered = _has_no_answer(question, active).nonzero()[0].tolist()
    active.fail({index: [nan_error(question, model)] for index in unanswered})
    if question.catalogue.designs:
        active.refuse(model.study(active.values).stacking_errors())
        values = active.values
        hidden = layout_errors(model.layout(values), values, model.study(values))
        active.refuse(hidden, partial(ContractError, rule="groups"))
    # Under assurance, the designs describe themselves by their power at the medians.
    described = assurance.at_medians(model) if aim is ASSURANCE else model
    if question.catalogue.outcomes:
        check_reach(active, described)
    study = described.study(active.values)
    if model.priors:
        _add_assurance(active)
    _add_core_outputs(question, active, study)
    _add_plugin_outputs(question, active, study)
    model.wrapper.check_notices(
        lambda rows: described.study(rows).warnings(), active.values, are_errors=False
    )
    notices = [*remarks.all_warnings(question, model, study, active.values, active.outputs)]
    if model.optimal:
        notices.append(dropout_assumption(active.values))
    if model.is_simulated:
        notices = [each for each in notices if not doubts.is_settled_by_simulation(each)]
    elif not study.outcomes:  # with several outcomes, the figures are of different powers
        notices += doubts.several_powers_doubts(notices)
    active.warn(notices, doubts.simulation_remedy)
    if model.sides.direction or model.sides.better:
        unsolved = model.study(with_open_unknown(question, model, active.values))
        active.warn(remarks.unused_sides(model, unsolved))
    return study


def _has_no_answer(question: Question, active: ActiveRows) -> Array:
    """Return where the aim's value is NaN, or depends on a key that was not given."""
    model, achieved = active.model, active.outputs[active.model.aim.key]
    missing = np.isnan(achieved)
    if question.open_keys:
        missing |= np.isnan(model.size_outputs(active.values).get("n_total", 0.0))
        # A formula may swallow the NaN of a missing key, so try an example in its place.
        declared = question.catalogue.parameters
        tried = {k: np.full(active.size, float(declared[k].typical())) for k in question.open_keys}
        missing |= ~np.isclose(model.achieved(active.values | tried), achieved, 1e-9, 0)
    return missing


def _add_assurance(active: ActiveRows) -> None:
    """Add the assurance, its ceiling and the power at the priors' medians, with their warnings."""
    model, values = active.model, active.values
    averages = assurance.assurance(model, values)
    averaged, excluded, converged = map(np.array, zip(*averages, strict=True))
    active.outputs["assurance"] = averaged
    active.outputs["power"] = assurance.at_medians(model).achieved(values)
    active.outputs["assurance_ceiling"] = assurance.ceiling(model, values)
    active.warn(remarks.on_priors(model, excluded, converged))


def _add_core_outputs(question: Question, active: ActiveRows, study: Study) -> None:
    """Add the sizes, the enrolment, the range of the power and the solved key."""
    model, values = active.model, active.values
    outputs = model.size_outputs(values)
    if "events_expected" in outputs:
        outputs["events"] = study.trial.whole_events
    enrolled = model.enrolment(outputs, values)
    active.counts |= {*outputs, *enrolled, "n_stable"} - {"events_expected"}
    outputs |= active.outputs | enrolled | plausible_range(model, study, values)
    if simulated := study.abilities.simulated:
        for key, usual in simulated._asdict().items():
            given = values[key] if key in question.catalogue.simulation_keys else np.array(usual)
            outputs[f"power_{key}"] = given.astype(np.int64)
    if question.has_target and not question.is_size:
        outputs[question.unknown] = values[question.unknown]
        if question.catalogue.parameters[question.unknown].whole:
            active.counts.add(question.unknown)
    active.outputs = {key: as_column(value, active.size) for key, value in outputs.items()}


def plausible_range(model: Model, study: Study, values: Columns) -> Columns:
    """Return outputs like ``power_lower`` at the ends of the test's plausible range, or {}."""
    ends = [
        model.achieved(values | {key: spread(x, length(values)) for key, x in change.items()})
        for change in model.catalogue.test.plausible_range(study.given_test) or ()
    ]
    if not ends:
        return {}
    low, high = np.minimum(ends[0], ends[1]), np.maximum(ends[0], ends[1])
    return {f"{model.aim.key}_lower": low, f"{model.aim.key}_upper": high}


def _add_plugin_outputs(question: Question, active: ActiveRows, study: Study) -> None:
    """Add the outputs of the test and the designs, except under a name that the core has used."""
    model = active.model

    def outputs_of(of: Study, size: int) -> Columns:
        return {key: as_column(value, size) for key, value in of.outputs().items()}

    own = outputs_of(study, active.size)
    model.wrapper.check_outputs(lambda row: outputs_of(model.study(row), 1), active.values, own)
    for key in own.keys() & active.counts - {question.unknown}:
        text = f"A plugin's output {key} is left out: that name is taken."
        active.warn([Notice(True, text, kind="unused")])
    active.outputs |= {key: column for key, column in own.items() if key not in active.outputs}
