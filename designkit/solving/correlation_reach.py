"""The check that several outcomes can have the correlation that is stated for them."""

import numpy as np

from designkit.contract.errors import DesignkitError, InvalidInputError, UnreachableError
from designkit.contract.records import Notice
from designkit.numerics.arrays import take
from designkit.solving.active_rows import ActiveRows
from designkit.solving.model import Model


def check_reach(active: ActiveRows, model: Model) -> None:
    """Fail each row whose outcomes cannot attain their correlation; warn if it is unchecked."""
    from designkit.solving.simulation.joint_outcomes import beyond_reach
    from designkit.solving.simulation.subjects import NotDrawnError

    errors: dict[int, list[DesignkitError]] = {}
    reasons = np.full(active.size, "", dtype=object)
    for index in range(active.size):
        study = model.study(take(active.values, [index]))
        if not (study.owner and (stated := study.owner[0].outcome_correlations(study.owner[1]))):
            return
        key, matrix = stated
        if not np.triu(matrix, 1).any():
            continue
        try:
            if text := beyond_reach(study, np.reshape(matrix, matrix.shape[-2:])):
                errors[index] = [_error(text, key, is_solved=key == model.unknown)]
        except NotDrawnError as reason:
            reasons[index] = reason.message
        except Exception:  # a plugin's faulty simulation must not cost the answer of its formula
            reasons[index] = "the simulation of the outcomes failed."
    text = "It was not checked that the outcomes can have the stated correlation: {reason}"
    remedy = "Check it yourself: a rare event, for example, allows only a weak correlation."
    active.warn(
        [Notice(reasons != "", text, None, {"reason": reasons}, kind="assumption", remedy=remedy)]
    )
    active.fail(errors)


def _error(reason: str, key: str, *, is_solved: bool) -> DesignkitError:
    """Return the error for a correlation out of reach, which was given or was solved for."""
    if is_solved:
        return UnreachableError(f"{reason} The target needs that one, so raise the size.", key)
    return InvalidInputError(f"{reason} Give a weaker one.", key)
