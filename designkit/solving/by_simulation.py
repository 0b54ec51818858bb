"""Answering scenarios by simulation, in place of a formula: `power_by: simulation`.

The formula, if there is one, gives the start of the search, the design's decision rules and the
outputs that describe the design. The simulation gives the unknown, the power and the level.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE, CRITERIA, POWER
from designkit.contract.errors import DesignkitError, InvalidInputError, UnreachableError
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, take
from designkit.numerics.rounding import round_up
from designkit.questions.question import Question
from designkit.solving import outputs, unknowns
from designkit.solving.active_rows import ActiveRows
from designkit.solving.assurance import at_medians
from designkit.solving.model import Model
from designkit.solving.simulation.axes import FIRST_STEP, key_axis, size_axis
from designkit.solving.simulation.progress import counting_runs
from designkit.solving.simulation.search import Found, find_by_simulation
from designkit.solving.simulation.simulator import Simulator, simulated_values
from designkit.solving.simulation.subjects import NotDrawnError
from designkit.solving.study import Study

_LEVEL_STREAM = 1
# A simulated level is doubted if it is this many standard errors, and this factor, above alpha.
_CLEARLY, _LEVEL_RATIO = 3.0, 1.1
_FEWEST_MISSES = 5  # runs that are expected to fail at the target
_IMPRECISE = 0.05  # the standard error of a size, as a share of it
_FOUND = ("found", "found_se", "unknown_se")  # columns that wait until the outputs are added


def with_simulated_power(model: Model) -> Model:
    """Return the model whose `achieved` is simulated, if its scenario asks for that."""
    return attrs.evolve(model, simulate=simulated_values) if model.is_simulated else model


def solve(question: Question, active: ActiveRows) -> Study:
    """Solve the rows by simulation, add their outputs and warnings, and return their study."""
    model = active.model
    active.refuse(_refusals(question, model))
    if question.has_target and model.aim.is_chance:
        active.refuse([_too_few_runs(active)])
    runs = sum(model.simulation(row).runs for row in _rows(active))
    with counting_runs(2.2 * runs) as advance:

        def simulator_of(row: Columns) -> Simulator:
            return Simulator(model, model.simulation(row).seed, advance)

        if question.is_size:
            _solve_for_size(question, active, simulator_of)
        elif question.has_target:
            _solve_for_key(question, active, simulator_of)
        study = outputs.add_outputs(question, active)
        count = active.size
        _replace_outputs(question, active, simulator_of)
    return study if active.size == count else model.study(active.values)


def _refusals(question: Question, model: Model) -> Iterator[Notice]:
    """Yield the errors of a question that a simulation cannot answer."""
    catalogue = question.catalogue
    text = f"{catalogue.test.name} has no formula, and is always simulated. Drop this."
    yield Notice(
        model.choices.get("power_by") == "formula" and "power_by" in catalogue.simulation_keys,
        text,
        "power_by",
    )
    text = f"{catalogue.test.name} is sized by criteria, and has no power to simulate. Drop this."
    yield Notice(model.aim is CRITERIA, text, "power_by")
    text = "this design searches for its own sizes and rules. Give those, to simulate them."
    yield Notice(question.is_size and catalogue.has_own_search, text, "power_by")


def _too_few_runs(active: ActiveRows) -> Notice:
    """Return the error for a target so near to 0 or 1 that the runs cannot resolve it."""
    model, target = active.model, active.values[active.model.aim.key]
    runs = np.array([model.simulation(row).runs for row in _rows(active)])
    needed = round_up(_FEWEST_MISSES / np.minimum(target, 1 - target))
    text = "{runs:,} runs are too few to find a target of {target:g}."
    figures = {"runs": runs, "target": target, "needed": needed}
    remedy = "{Give runs: {needed:.0f}} or more."
    return Notice(runs < needed - 1, text, "runs", figures, remedy=remedy)


def _rows(active: ActiveRows) -> list[Columns]:
    """Return each active row's values, as columns of one row."""
    return [take(active.values, [index]) for index in range(active.size)]


def _for_each_row(active: ActiveRows, work: Callable[[int, Columns], dict[str, float]]) -> Columns:
    """Call ``work(index, row)`` for each row, and return its numbers as columns.

    A row for which it raises a `DesignkitError` is failed, and left out of the columns.
    """
    found, errors = [], dict[int, list[DesignkitError]]()
    for index, row in enumerate(_rows(active)):
        try:
            found.append(work(index, row))
        except NotDrawnError as error:
            can_drop = active.model.catalogue.test.has_formula
            remedy = " Drop this key, to use the formula." if can_drop else ""
            errors[index] = [InvalidInputError(error.template + remedy, "power_by")]
        except DesignkitError as error:
            errors[index] = [error]
    active.fail(errors)
    keys = dict.fromkeys(key for each in found for key in each)
    return {key: np.array([each.get(key, np.nan) for each in found], float) for key in keys}


def find_size(simulator: Simulator, given: Columns, start: float, runs: int) -> Found:
    """Find by simulation the least size step that reaches the target, or raise `UnreachableError`.

    The search begins at the step ``start``. The standard error is in units of the `main_size`.
    """
    axis = size_axis(simulator.model, given, start)
    found, model = find_by_simulation(simulator, axis, runs), simulator.model
    if found.at_limit and not (axis.accepts_high and found.value == axis.high):
        sizes = model.size_outputs(axis.values_at(found.value))
        key = main_size(sizes)
        raise UnreachableError(
            f"no size that was tried reaches {model.aim.label} {given[model.aim.key].item():g} in "
            f"the simulation. With {key} {sizes[key].item():,.0f}, it is "
            f"{found.achieved.value:.4g}. Assume a larger effect, or ask for less."
        )
    here, further = (model.size_outputs(axis.values_at(x * found.value)) for x in (1, 2))
    per_step = (further[main_size(here)] - here[main_size(here)]).item() / found.value
    return found._replace(standard_error=found.standard_error * per_step)


def main_size(sizes: Columns) -> str:
    """Return the key of the size that gets a Monte Carlo error: events, clusters or subjects."""
    return next(key for key in ("events", "clusters_total", "n_total", *sizes) if key in sizes)


def _solve_for_size(
    question: Question, active: ActiveRows, simulator_of: Callable[[Columns], Simulator]
) -> None:
    """Find each row's size by simulation, and store it in ``active``.

    The search starts from the formula's size if there is one. Rows with no valid size fail.
    """
    model, starts = active.model, np.full(active.size, FIRST_STEP)
    if not question.catalogue.test.simulated:
        starts = unknowns.search_steps(question, active).step
        active.outputs = {}

    def search(index: int, row: Columns) -> dict[str, float]:
        found = find_size(simulator_of(row), row, starts[index], model.simulation(row).runs)
        numbers = (*found.achieved, found.standard_error)
        return {"step": found.value, "root": found.unrounded} | dict(
            zip(_FOUND, numbers, strict=True)
        )

    def steps_at(values: Columns) -> Array:
        steps = np.full(active.size, np.nan)
        for index in range(active.size):
            with suppress(UnreachableError):
                steps[index] = search(index, take(values, [index]))["step"]
        return steps

    found = _for_each_row(active, search)
    starts, root = found.pop("step"), found.pop("root")
    active.outputs |= found
    unknowns.set_sizes(
        active, starts, np.where(root > starts - 1, np.fmin(root, starts), np.nan), steps_at
    )
    active.refuse(model.errors(active.values))


def _solve_for_key(
    question: Question, active: ActiveRows, simulator_of: Callable[[Columns], Simulator]
) -> None:
    """Find each row's unknown, which is not a size, by simulation from the formula's value."""
    model, key = active.model, question.unknown
    if not question.catalogue.test.simulated:
        unknowns.solve_for_key(question, active)

    def search(_index: int, row: Columns) -> dict[str, float]:
        axis, sign = key_axis(simulator_of(row), row)
        found = find_by_simulation(simulator_of(row), axis, model.simulation(row).runs)
        if found.at_limit:
            raise UnreachableError(
                f"no {key} gives {model.aim.label} {row[model.aim.key].item():g} when simulated. "
                f"The nearest is {found.achieved.value:.4g}, at {key} = {sign * found.value:.4g}."
            )
        numbers = (*found.achieved, found.standard_error)
        return {key: sign * found.value} | dict(zip(_FOUND, numbers, strict=True))

    found = _for_each_row(active, search)
    active.values = active.values | {key: found.pop(key)}
    active.outputs |= found


def _replace_outputs(
    question: Question, active: ActiveRows, simulator_of: Callable[[Columns], Simulator]
) -> None:
    """Replace the formula's power (or other aim) in ``active`` with the simulated one.

    It adds the standard errors, the type I error rate, the formula's own figure and the warnings.
    """
    model, aim = active.model, active.model.aim
    measures = {POWER.key: at_medians(model)} if model.priors else {aim.key: model}
    measures |= {ASSURANCE.key: attrs.evolve(model, aim=ASSURANCE)} if model.priors else {}

    def simulate(index: int, row: Columns) -> dict[str, float]:
        simulator, runs, found = simulator_of(row), model.simulation(row).runs, {}
        for key, measured in measures.items():
            if key == aim.key and question.has_target:
                estimate = tuple(active.outputs[name][index] for name in _FOUND[:2])
            else:
                estimate = attrs.evolve(simulator, model=measured).estimate(row, runs)
            found[key], found[f"{key}_se"] = estimate
        return found | _error_rates(simulator, row, runs)

    found = _for_each_row(active, simulate)
    *_, unknown_error = (active.outputs.pop(name, None) for name in _FOUND)
    if question.catalogue.test.has_formula:
        found |= {f"{key}_formula": active.outputs[key] for key in measures}
    if unknown_error is not None:
        solved = main_size(active.outputs) if question.is_size else question.unknown
        found[f"{solved}_se"] = unknown_error
    for index, row in enumerate(_rows(active) if question.catalogue.outcomes else ()):
        runs, power = model.simulation(row).runs, float(found[POWER.key][index])
        for key, value in simulator_of(row).by_outcome(row, runs, power).items():
            if key in active.outputs:
                found.setdefault(key, active.outputs[key].copy())[index] = value
    study = model.study(active.values)
    found |= outputs.plausible_range(with_simulated_power(model), study, active.values)
    by_formula = active.outputs.keys() - found.keys() - {"power_runs", "power_seed"}
    active.outputs |= found
    active.warn(_warnings(question, active, study, by_formula))


def _error_rates(simulator: Simulator, row: Columns, runs: int) -> dict[str, float]:
    """Return the simulated type I error rate or coverage as outputs; empty if there is none."""
    model = simulator.model
    if not model.aim.hypotheses:
        judged = simulator.intervals(row, runs, _LEVEL_STREAM) or {}
        return {key: x for key, x in judged.items() if key.startswith("simulated_coverage")}
    try:
        rate = None if model.conditional else simulator.level(row, runs, _LEVEL_STREAM)
    except (ValueError, ArithmeticError):  # a plugin need not be able to draw under the null
        rate = None
    return (
        {"simulated_alpha": rate.share, "simulated_alpha_se": rate.standard_error} if rate else {}
    )


def _warnings(
    question: Question, active: ActiveRows, study: Study, by_formula: set[str]
) -> Iterator[Notice]:
    """Yield the warnings of a simulated answer.

    They are for a type I error rate that is too high, low coverage, an imprecise size, and figures
    that still come from a formula.
    """
    model, found = active.model, active.outputs
    if model.aim.hypotheses and not model.conditional:
        level = found.get("simulated_alpha", np.full(active.size, np.nan))
        text = "The level was not simulated, as this study could not be drawn without an effect."
        yield Notice(np.isnan(level), text)
        if model.catalogue.has_alpha:
            yield level_doubt(study, level, found.get("simulated_alpha_se", level))
    if "simulated_coverage" in found:
        coverage, error = found["simulated_coverage"], found["simulated_coverage_se"]
        is_clear = coverage + _CLEARLY * error < 1 - study.seen.alpha
        reason = "In the simulation, the interval misses too often."
        yield Notice.about_coverage(study.seen, coverage, reason, where=is_clear)
    if question.is_size:
        key = main_size(found)
        share = found[f"{key}_se"] / found[key]
        text = "The simulation fixes the size only to about {share:.0%}, as one standard error."
        remedy = "Four times the runs would halve that."
        yield Notice(share > _IMPRECISE, text, values={"share": share}, kind="doubt", remedy=remedy)
    if study.abilities.simulated:
        text = (
            f"{study.abilities.name} simulates only independent subjects. So the study is drawn at "
            "its effective sample size, which comes from the design's formula."
        )
        yield Notice(np.not_equal(study.seen.variance_factor, 1), text, kind="assumption")
    if not model.aim.hypotheses:
        text = f"The simulation gives the {model.aim.label}. Any limits shown are the formula's."
        yield Notice(any(key.endswith("_lower") for key in by_formula), text)
    shown = model.catalogue.shown.chances
    others = [key for key in by_formula if key in shown or key.startswith("power_")]
    source = "the formula" if study.abilities.has_formula else "normal theory"
    text = (
        f"The simulation gives the {model.aim.label}. The design's other probabilities, and any "
        f"expected sizes, come from {source}."
    )
    yield Notice(bool(others) or study.trial.sequential, text)


def level_doubt(study: Study, level: Array, error: Array) -> Notice:
    """Return the doubt for a simulated level that is clearly above the level allowed."""
    alpha, allowed = study.trial.alpha, study.allowed_level
    aim = "alpha is {alpha:g}"
    remedy = "Plan a size at which this warning is gone; or else a lower alpha, or another test."
    if study.abilities.allowed_level(study.test, study.trial) is not None:
        aim = "{allowed:.1%} is allowed"
        remedy = "A larger size does not mend that. Lower alpha, to about {lower:.2g}."
    return Notice(
        (level > _LEVEL_RATIO * allowed) & (level - _CLEARLY * error > allowed),
        "In the simulation, the analysis rejects a true null hypothesis in {level:.1%} of studies, "
        f"where {aim}.",
        "alpha",
        {"level": level, "alpha": alpha, "allowed": allowed, "lower": alpha * allowed / level},
        kind="doubt",
        remedy=remedy,
    )
