"""The values that a calculation rests on, in sentences."""

from collections.abc import Iterator

from designkit.contract.errors import listed
from designkit.contract.figures import figure, with_unit
from designkit.contract.parameters import Parameter
from designkit.presenting import wording
from designkit.presenting.documents import phrases
from designkit.presenting.wording import Wording
from designkit.questions.priors import prior_in_words
from designkit.solving.solution import Solution


def assumed_values(solution: Solution, words: Wording, varying: list[str] | None) -> Iterator[str]:
    """For a row of a grid, ``varying`` are the keys whose values are left to the table."""
    result, priors = solution.result, solution.model.priors
    own = _unsaid(solution, words, is_grid=varying is not None)
    keys = [key for key, parameter in own.items() if parameter.kind.startswith("number")]
    ruled = words.stopping.stated if words.stopping else ()
    steady = [key for key in keys if key not in (*(varying or ()), *priors, *ruled)]
    seen = [key for key in steady if own[key].observed]
    if assumed := [phrases.with_value(solution, key) for key in steady if key not in seen]:
        implied = "" if varying is not None else _implied(solution, words)
        yield f"The calculation assumes {listed(assumed)}{implied}."
    for key in (key for key in keys if key in priors and key not in (varying or ())):
        unit = result.inputs.get("unit") if own[key].unit == "outcome" else None
        label = wording.label_of(solution, key) + (f", in {unit}," if unit else "")
        yield f"The prior for the {label} is {prior_in_words(result.inputs[key])}."
    if len(priors) > 1:
        yield "The priors are independent."
    if seen:
        observed = (phrases.with_value(solution, key) for key in reversed(seen))
        yield f"The interim analysis had {listed(observed)}."
    if swept := [f"the {phrases.label(solution, key)}" for key in keys if key in (varying or ())]:
        yield f"The table varies {listed(swept)}."
    for key, parameter in own.items():
        is_unworded = solution.catalogue.owners[key].name in words.unworded
        of_an_outcome = key.startswith(tuple(solution.catalogue.outcomes))
        if is_unworded and parameter.kind in ("choice", "flag") and not of_an_outcome:
            value = {True: "yes", False: "no"}.get(result.inputs[key], result.inputs[key])
            yield f'The choice of {parameter.label} is "{figure(value)}".'


def _unsaid(solution: Solution, words: Wording, *, is_grid: bool) -> dict[str, Parameter]:
    """The keys whose values no plugin's own words give."""
    catalogue, result, priors = solution.catalogue, solution.result, solution.model.priors
    # A design that has details has spoken for its own keys, unless the grid varies one.
    silent = is_grid or not all(each.details for each in words.all_designs)
    stated = () if is_grid else words.analysis.stated

    def is_unsaid(key: str) -> bool:
        owner = catalogue.owners[key]
        if key in priors:
            return True
        if key in stated or key == "confidence" or not result.reworded.get(key, key):
            return False  # the last is only checked, and so is implied
        if owner is catalogue.test or owner.name in words.unworded:
            return True
        of_an_aim = owner.aim and words.aim and not words.aim.details
        is_asked = silent or of_an_aim or key.startswith(tuple(catalogue.outcomes))
        return bool(is_asked) and key not in result.defaults

    return {k: x for k, x in catalogue.own.items() if k in result.inputs and is_unsaid(k)}


def _implied(solution: Solution, words: Wording) -> str:
    """What the given values make of the effect, or of the treatment group."""
    effect, model = solution.study.effect, solution.model
    all_given = solution.question.is_size or not solution.question.has_target
    if model.priors or model.conditional or not (all_given and model.aim.hypotheses):
        return ""
    unit, parameters = solution.result.inputs.get("unit"), solution.catalogue.parameters
    facts = [
        f"the {wording.label_of(solution, key)} is "
        f"{wording.quantity(parameters[key], value, unit, 3)}"
        for key, value in words.test.implied.items()
    ]
    effects = (key for key in solution.catalogue.with_role("effect") if key in solution.values)
    if (
        effect
        and not effect.absolute
        and all(solution.values[key][0] != effect.value for key in effects)
    ):
        value = with_unit(effect.value, unit if effect.in_outcome_units else None, 4)
        facts.append(f"the {effect.label} is {value}")
    return f", so that {listed(facts)}" if facts else ""
