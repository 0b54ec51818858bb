"""The sentences of a protocol that give the assumed values."""

from collections.abc import Iterator

from designkit.contract.errors import listed
from designkit.contract.figures import figure, with_unit
from designkit.contract.parameters import Parameter
from designkit.presenting import wording
from designkit.presenting.wording import Wording
from designkit.questions.priors import prior_in_words
from designkit.solving.solution import Solution


def assumed_values(solution: Solution, words: Wording, varying: list[str] | None) -> Iterator[str]:
    """Yield sentences on the assumed values, the priors and the data of an interim analysis.

    For a row of a grid, ``varying`` lists the keys whose values are left to the table.
    """
    inputs, priors = solution.result.inputs, solution.model.priors
    is_grid, varied = varying is not None, varying or []
    parameters = _keys_to_mention(solution, words, is_grid=is_grid)
    numeric = [key for key, parameter in parameters.items() if parameter.kind.startswith("number")]
    in_stopping_rules = words.stopping.stated if words.stopping else ()
    fixed = [key for key in numeric if key not in (*varied, *priors, *in_stopping_rules)]
    observed = [key for key in fixed if parameters[key].observed]
    if assumed := [wording.label_with_value(solution, x) for x in fixed if x not in observed]:
        implied = "" if is_grid else _implied_values_clause(solution, words)
        yield f"The calculation assumes {listed(assumed)}{implied}."
    for key in numeric:
        if key in priors and key not in varied:
            label = wording.label_of(solution, key)
            if parameters[key].unit == "outcome" and inputs.get("unit"):
                label += f", in {inputs['unit']},"
            yield f"The prior for the {label} is {prior_in_words(inputs[key])}."
    if len(priors) > 1:
        yield "The priors are independent."
    if observed:
        values = (wording.label_with_value(solution, key) for key in reversed(observed))
        yield f"The interim analysis had {listed(values)}."
    if labels := [f"the {wording.key_label(solution, key)}" for key in numeric if key in varied]:
        yield f"The table varies {listed(labels)}."
    for key, parameter in parameters.items():
        is_unworded = solution.catalogue.owners[key].name in words.unworded
        of_further_outcome = key.startswith(tuple(solution.catalogue.outcomes))
        if is_unworded and parameter.kind in ("choice", "flag") and not of_further_outcome:
            value = {True: "yes", False: "no"}.get(inputs[key], inputs[key])
            yield f'The choice of {wording.label_of(solution, key)} is "{figure(value)}".'


def _keys_to_mention(solution: Solution, words: Wording, *, is_grid: bool) -> dict[str, Parameter]:
    """Return the plugins' keys in the scenario whose values no plugin's own sentences give."""
    catalogue, result = solution.catalogue, solution.result
    # A design's details give its keys, but a grid drops the sentences that differ between rows.
    designs_give_their_keys = not is_grid and all(each.details for each in words.all_designs)
    already_stated = () if is_grid else words.analysis.stated

    def needs_mention(key: str) -> bool:
        owner = catalogue.owners[key]
        if key in solution.model.priors:
            return True
        is_redundant = not result.reworded.get(key, key)  # it is only checked against the others
        if key in already_stated or key == "confidence" or is_redundant:
            return False
        if owner is catalogue.test or owner.name in words.unworded:
            return True
        if key in result.defaults:
            return False
        of_aim_without_details = bool(owner.aim and words.aim and not words.aim.details)
        of_further_outcome = key.startswith(tuple(catalogue.outcomes))
        return of_aim_without_details or of_further_outcome or not designs_give_their_keys

    return {k: x for k, x in catalogue.own.items() if k in result.inputs and needs_mention(k)}


def _implied_values_clause(solution: Solution, words: Wording) -> str:
    """Return ", so that ..." with the values that follow from the given ones, or ""."""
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
    effect_keys = (key for key in solution.catalogue.with_role("effect") if key in solution.values)
    if (
        effect
        and not effect.absolute
        and all(solution.values[key][0] != effect.value for key in effect_keys)
    ):
        value = with_unit(effect.value, unit if effect.in_outcome_units else None, 4)
        facts.append(f"the {effect.label} is {value}")
    return f", so that {listed(facts)}" if facts else ""
