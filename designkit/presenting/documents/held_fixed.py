"""What a protocol fixes while an assumption changes: the number screened or enrolled, or events."""

import numpy as np

from designkit.contract.errors import listed
from designkit.contract.events import FOLLOW_UP, STUDY_DURATION
from designkit.numerics.arrays import Columns
from designkit.presenting import wording
from designkit.presenting.documents import enrolment
from designkit.solving.solution import Solution

_SCREENED = "n_screened"


def _screened(solution: Solution) -> float | None:
    return (solution.result.inputs | solution.result.outputs).get(_SCREENED)


def _runs_until_events(solution: Solution) -> bool:
    """Return whether the study has a calendar, and its subjects are followed until the events."""
    outputs = solution.result.outputs
    has_calendar = STUDY_DURATION in outputs and "n1" in outputs and not solution.model.conditional
    return has_calendar and enrolment.waits_for_events(solution)


def _keeps_subjects(solution: Solution) -> bool:
    """Return whether the subjects stay. Without a calendar, they follow from the events."""
    if "n_total" not in solution.result.outputs:
        return False
    if not enrolment.waits_for_events(solution):
        return True
    return _runs_until_events(solution) or bool(solution.study.trial.counts)


def values_with(solution: Solution, changes: dict[str, float]) -> Columns | None:
    """Return the values of the protocol's study under other assumptions.

    Return None if the changes are to something that the protocol fixes, or that follows from it.
    """
    values, outputs = solution.varied(changes), solution.result.outputs
    if (screened := _screened(solution)) and _SCREENED in solution.catalogue.alternative_keys:
        if _SCREENED not in values:
            found = solution.catalogue.alternative_keys[_SCREENED]
            keys = {**solution.model.choices, **values, _SCREENED: np.array([float(screened)])}
            values[found.key] = np.asarray(found.value(keys), dtype=float)
        return values
    if _runs_until_events(solution):
        if FOLLOW_UP in changes:
            return None
        sizes = {key: np.array([float(outputs[key])]) for key in ("events", "n1", "n2")}
        kept = solution.catalogue.parameters.keys() - {FOLLOW_UP, *solution.catalogue.size_keys}
        return {key: x for key, x in values.items() if key in kept} | sizes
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
    if values is solution.values:
        return float(solution.result.outputs[STUDY_DURATION])
    with np.errstate(all="ignore"):
        study = solution.model.study(values)
        outputs = study.abilities.outputs(study.test, study.seen) or {}
    return float(np.ravel(outputs[STUDY_DURATION])[0]) if STUDY_DURATION in outputs else None


def in_words(solution: Solution) -> str:
    """Say what each row of the sensitivity table keeps, and what follows from that."""
    outputs, kept, consequence = solution.result.outputs, [], ""
    if screened := _screened(solution):
        kept.append(f"the {screened:,.0f} people screened")
    elif _keeps_subjects(solution):
        kept.append(f"the {enrolment.total_in_words(solution)}")
    if enrolment.waits_for_events(solution):
        kept.append(f"the {enrolment.events_in_words(solution)}")
    elif "events" in outputs:
        consequence = " The analysis does not wait for a number of events, so that number changes."
    if _runs_until_events(solution):
        consequence = " The study runs until those events are seen, so its duration changes."
    if solution.model.conditional:
        consequence = " A row for an observed value shows what other interim data would have given."
    measure = wording.aim_label(solution)
    return (
        f"Each row changes one assumption, and gives the {measure} with "
        f"{listed(kept) or 'the same size'}.{consequence}"
    )
