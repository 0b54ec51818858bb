"""At an interim look: conditional power under each assumption, and the side of harm."""

import attrs
import numpy as np

from designkit.contract.effects import benefit_side
from designkit.contract.figures import percent
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.presenting.documents import curves
from designkit.presenting.tables.layout import Grid
from designkit.presenting.wording import sentence
from designkit.solving.solution import Solution

_ASSUMPTIONS = {
    "planned": "The planned effect",
    "trend": "The trend so far",
    "no effect": "The null hypothesis",
    "predictive": "Any effect, weighted by the data so far",
}


def under_each_assumption(solution: Solution) -> Grid | None:
    """None, unless the study is at a look and goes on."""
    if not solution.model.conditional:
        return None
    columns = {"Conditional power": curves.assumptions(solution, solution.values)}
    columns |= _by_side(solution, columns["Conditional power"])
    rows = [
        [_ASSUMPTIONS.get(name, sentence(name))]
        + [_in_percent(float(chances[name][0])) for chances in columns.values()]
        for name in columns["Conditional power"]
    ]
    return Grid(["If the data to come follow", *columns], rows) if rows else None


def _by_side(solution: Solution, both: dict[str, Array]) -> dict[str, dict[str, Array]]:
    """A two-sided chance as that of its two one-sided tests, where they add up to it."""
    model, side = solution.model, _side_of_benefit(solution)
    if not (side and solution.study.trial.two_sided and both):
        return {}
    values = solution.values | {"alpha": solution.values["alpha"] / 2}
    models = (attrs.evolve(model, sides=model.sides.toward(x)) for x in (side, -side))
    benefit, harm = (curves.assumptions(attrs.evolve(solution, model=x), values) for x in models)
    adds_up = all(np.allclose(benefit[key] + harm[key], both[key], atol=1e-4) for key in both)
    return {"Of benefit": benefit, "Of harm": harm} if adds_up else {}


def _in_percent(chance: float) -> str:
    return "under 0.1%" if chance < 0.001 else percent(chance)


def _side_of_benefit(solution: Solution) -> float:
    """+1 or -1. It is 0 where nothing tells, or where less than the null can still be a benefit."""
    effect, trial = solution.study.effect, solution.study.trial
    if effect is None or effect.unsigned:
        return 0.0
    side = solution.model.sides.better or effect.better or np.ravel(benefit_side(effect, trial))[0]
    return 0.0 if np.any(side * (trial.null - effect.null) > 0) else float(side)


def on_the_side_of_harm(solution: Solution, values: Columns) -> Array:
    """Where the data so far are worse than the null value."""
    if not solution.model.conditional:
        return np.zeros(length(values), dtype=bool)
    with np.errstate(all="ignore"):
        study = solution.model.study(values)
        z = study.abilities.interim(study.test, study.seen)[0] if study.abilities.interim else 0.0
    return spread(_side_of_benefit(solution) * z, length(values)) < 0


def harm_in_words(solution: Solution) -> str:
    """Nothing, unless the study is at a look and its data are on that side."""
    if not on_the_side_of_harm(solution, solution.values)[0]:
        return ""
    counts_harm = solution.study.trial.two_sided and not solution.study.seen.ended
    also = " A two-sided conditional power also counts the chance of showing harm." * counts_harm
    return f"What was seen so far lies on the side of harm.{also}"
