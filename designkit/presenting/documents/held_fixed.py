"""What a protocol fixes while an assumption changes: the number screened or enrolled, or events."""

import numpy as np

from designkit.contract.errors import listed
from designkit.contract.events import FOLLOW_UP, STUDY_DURATION, with_expected_events
from designkit.contract.figures import figure
from designkit.contract.sample import Sample
from designkit.numerics.arrays import Array, Columns
from designkit.presenting import wording
from designkit.presenting.documents import enrolment
from designkit.solving.solution import Solution

_SCREENED = "n_screened"


def _fixed_screening(solution: Solution) -> float | None:
    """Return the number screened if the scenario gives it, and None if it is only expected."""
    return solution.result.inputs.get(_SCREENED)


def _runs_until_events(solution: Solution) -> bool:
    """Return whether the study has a calendar, and its subjects are followed until the events."""
    outputs = solution.result.outputs
    has_calendar = STUDY_DURATION in outputs and "n1" in outputs and not solution.model.conditional
    return has_calendar and enrolment.waits_for_events(solution)


def _keeps_subjects(solution: Solution) -> bool:
    """Return whether each row keeps the number of subjects, and does not derive it from events."""
    if "n_total" not in solution.result.outputs:
        return False
    if not enrolment.waits_for_events(solution):
        return True
    return _runs_until_events(solution) or bool(solution.study.trial.counts)


def _groups(solution: Solution) -> Columns:
    """Return the planned size of each of two groups, as values of `n1` and `n2`."""
    return {key: np.array([float(solution.result.outputs[key])]) for key in ("n1", "n2")}


def _events(solution: Solution) -> Array:
    """Return the events at which the planned power was computed."""
    outputs = solution.result.outputs
    return np.array([float(outputs.get("events_expected", outputs["events"]))])


def _without_sizes(solution: Solution, values: Columns) -> Columns:
    """Return the values of the scenario's keys, but for those that give a size."""
    catalogue = solution.catalogue
    sizes = {*catalogue.size_keys, *catalogue.sizes.enrolled_keys()}
    return {k: x for k, x in values.items() if k in catalogue.parameters and k not in sizes}


def values_with(solution: Solution, changes: dict[str, float]) -> Columns | None:
    """Return the values of the protocol's study under other assumptions.

    Return None if the changes are to something that the protocol fixes, or that follows from it.
    """
    values = solution.varied(changes) if changes else dict(solution.values)
    outputs = solution.result.outputs
    if _fixed_screening(solution):
        return values
    if _runs_until_events(solution):
        if FOLLOW_UP in changes:
            return None
        sizes = _groups(solution) | {"events": _events(solution)}
        kept = solution.catalogue.parameters.keys() - {FOLLOW_UP, *solution.catalogue.size_keys}
        return {key: x for key, x in values.items() if key in kept} | sizes
    if "events_expected" in outputs and enrolment.waits_for_events(solution):
        ratio = np.array([float(solution.study.trial.nominal_ratio)])
        return _without_sizes(solution, values) | {"events": _events(solution), "ratio": ratio}
    if "events" in values and "n_total" in outputs and not enrolment.waits_for_events(solution):
        del values["events"]  # they are only expected, so they change with the assumptions
        if not solution.catalogue.sizes.groups:
            values["n"] = np.array([float(outputs["n_total"])])
    # A size may follow from other keys, as it does from a rate and a period of recruitment.
    for key in solution.question.alternative_keys:
        source = solution.catalogue.alternative_keys[key]
        if source.key == "n_enrolled" and changes.keys() & {key, *source.needs}:
            return None
    return values


def lacks_events(solution: Solution, values: Columns) -> bool:
    """Return whether a study has no answer only because its events can never be reached."""
    if not _runs_until_events(solution):
        return False
    fewer = {**values, "events": np.ceil(values["events"] / 2)}
    return bool(np.isfinite(solution.achieved_at(fewer)[0]))


def duration(solution: Solution, values: Columns) -> float | None:
    """Return how long a study that waits for its events lasts, or None for any other study."""
    if not _runs_until_events(solution):
        return None
    with np.errstate(all="ignore"):
        study = solution.model.study(values)
        outputs = study.abilities.outputs(study.test, study.seen) or {}
    return float(np.ravel(outputs[STUDY_DURATION])[0]) if STUDY_DURATION in outputs else None


def expected_events(solution: Solution, values: Columns) -> float | None:
    """Return the events that the planned subjects give, if enrolment goes on until a set number.

    Return None for any other study.
    """
    outputs = solution.result.outputs
    if _keeps_subjects(solution) or "n1" not in outputs or solution.model.conditional:
        return None
    with np.errstate(all="ignore"):
        test = solution.model.test(values)
        sample = with_expected_events(Sample.of(outputs["n1"], outputs["n2"]), test)
    return None if sample is None else np.asarray(sample.events).item()


def planned_duration(solution: Solution) -> float | None:
    """Return the `duration` under the planned assumptions, with the whole numbers of the text."""
    values = values_with(solution, {}) if _runs_until_events(solution) else None
    return None if values is None else duration(solution, values)


def _rounding_in_words(solution: Solution) -> str:
    """Say, after a space, why the table's planned duration is not the text's; "" if it is near."""
    in_text, in_table = solution.result.outputs[STUDY_DURATION], planned_duration(solution)
    if in_table is None or abs(in_table / in_text - 1) < 0.01:
        return ""
    return (
        f" The planned duration is {figure(in_table, 3)} here and {figure(in_text, 3)} in the "
        "text, which gives it before the size is rounded to whole numbers."
    )


def in_words(solution: Solution) -> str:
    """Return sentences on what each row of the sensitivity table keeps, and what changes."""
    outputs, kept, consequence = solution.result.outputs, [], ""
    if screened := _fixed_screening(solution):
        kept.append(f"the {screened:,.0f} people screened")
    elif _SCREENED in outputs:
        kept.append(f"the {outputs['n_total']:,} {enrolment.subjects_noun(solution)} analysed")
        consequence = " Screening continues until they are found, so the number screened changes."
    elif _keeps_subjects(solution):
        kept.append(f"the {enrolment.total_in_words(solution)}")
    if enrolment.waits_for_events(solution):
        kept.append(f"the {enrolment.events_in_words(solution)}")
    elif "events" in outputs:
        consequence = " The analysis does not wait for a number of events, so that number changes."
    if _runs_until_events(solution):
        consequence = " The study runs until those events are seen, so its duration changes."
        consequence += _rounding_in_words(solution)
    elif expected_events(solution, solution.values):
        consequence = (
            " The study continues until those events are seen. Where the planned "
            f"{enrolment.total_in_words(solution)} are expected to give fewer, it must be extended "
            "to keep the figure shown."
        )
    if solution.model.conditional:
        consequence = " A row for an observed value shows what other interim data would have given."
    measure = wording.aim_label(solution)
    return (
        f"Each row changes one assumption, and gives the {measure} with "
        f"{listed(kept) or 'the same size'}.{consequence}"
    )
