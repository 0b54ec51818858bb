"""For an interim analysis: the table of conditional power, and whether the data point to harm."""

from typing import NamedTuple

import attrs
import numpy as np

from designkit.contract.effects import benefit_side
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.presenting.documents import curves
from designkit.presenting.tables.layout import Grid
from designkit.presenting.wording import as_percent, sentence
from designkit.solving.solution import Solution

_ASSUMPTIONS = {
    "planned": "The planned effect",
    "trend": "The current trend",
    "no effect": "The null hypothesis",
    "predictive": "Any effect, weighted by the data so far",
}


def conditional_power_table(solution: Solution) -> Grid | None:
    """Tabulate conditional power under each assumption about the remaining data.

    Return None unless the study is at an interim analysis and continues.
    """
    if not solution.model.conditional:
        return None
    powers = curves.conditional_powers(solution, solution.values)
    title = "Conditional power" + (", without simulation" if solution.model.is_simulated else "")
    columns = {title: powers} | benefit_and_harm_columns(solution, powers)
    rows = [
        [_ASSUMPTIONS.get(name, sentence(name))]
        + [as_percent(float(column[name][0])) for column in columns.values()]
        for name in powers
    ]
    return Grid(["If the remaining data follow", *columns], rows) if rows else None


def benefit_and_harm_columns(
    solution: Solution, two_sided: dict[str, Array]
) -> dict[str, dict[str, Array]]:
    """Split two-sided conditional powers into their one-sided parts, if those add up to them."""
    model, side = solution.model, _side_of_benefit(solution)
    if not (side and solution.study.trial.two_sided and two_sided):
        return {}
    values = solution.values | {"alpha": solution.values["alpha"] / 2}
    models = (attrs.evolve(model, sides=model.sides.toward(x)) for x in (side, -side))
    benefit, harm = (
        curves.conditional_powers(attrs.evolve(solution, model=x), values) for x in models
    )
    adds_up = all(
        np.allclose(benefit[key] + harm[key], two_sided[key], atol=1e-4) for key in two_sided
    )
    return {"Of benefit": benefit, "Of harm": harm} if adds_up else {}


def _side_of_benefit(solution: Solution) -> float:
    """Return +1 if a higher effect is a benefit, and -1 if a lower one is.

    Return 0 if that is unknown, or if a superiority margin puts some benefit below the null value.
    """
    effect, trial = solution.study.effect, solution.study.trial
    if effect is None or effect.unsigned:
        return 0.0
    side = solution.model.sides.better or effect.better or np.ravel(benefit_side(effect, trial))[0]
    return 0.0 if np.any(side * (trial.null - effect.null) > 0) else float(side)


def on_the_side_of_harm(solution: Solution, values: Columns) -> Array:
    """Return, for each row of values, whether the interim data are worse than the null value."""
    if not solution.model.conditional:
        return np.zeros(length(values), dtype=bool)
    with np.errstate(all="ignore"):
        study = solution.model.study(values)
        z = study.abilities.interim(study.test, study.seen)[0] if study.abilities.interim else 0.0
    return spread(_side_of_benefit(solution) * z, length(values)) < 0


class Split(NamedTuple):
    """A two-sided conditional power in its two parts, under the assumption of this name."""

    assumption: str
    benefit: float
    harm: float


def split_with_harm(solution: Solution) -> Split | None:
    """Split the answer's conditional power, if the data point to harm or it is mostly for harm.

    Return None otherwise, and where the parts cannot be computed.
    """
    if not solution.model.conditional or solution.study.seen.ended:
        return None
    powers = curves.conditional_powers(solution, solution.values)
    assumed = next((k for k, x in powers.items() if np.isclose(x[0], solution.achieved)), None)
    if not (assumed and (parts := benefit_and_harm_columns(solution, powers))):
        return None
    benefit, harm = (float(part[assumed][0]) for part in parts.values())
    matters = harm > benefit or on_the_side_of_harm(solution, solution.values)[0]
    return Split(assumed, benefit, harm) if matters else None


def harm_in_words(solution: Solution) -> str:
    """Say that the data point to harm, and what part of the power is for harm; or return ""."""
    is_harm = on_the_side_of_harm(solution, solution.values)[0]
    sentences = ["The data so far point to harm."] if is_harm else []
    split = split_with_harm(solution)
    if split or (is_harm and solution.study.trial.two_sided and not solution.study.seen.ended):
        sentences.append("A two-sided conditional power also counts the chance of showing harm.")
    if split:
        assumption = _ASSUMPTIONS.get(split.assumption, split.assumption).lower()
        sentences.append(
            f"If the remaining data follow {assumption}, the chance of showing benefit is "
            f"{as_percent(split.benefit)}, and that of showing harm is {as_percent(split.harm)}."
        )
    return " ".join(sentences)
