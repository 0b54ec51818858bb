"""The section of a report that gives the formal hypotheses, and how the answer was computed."""

from collections.abc import Iterator, Sequence
from functools import partial

from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.errors import listed
from designkit.contract.figures import percent
from designkit.presenting import monte_carlo, wording
from designkit.presenting.documents.checklist import cautions, doubts_in_full
from designkit.presenting.documents.phrases import ACHIEVED
from designkit.presenting.documents.stated_study import described
from designkit.presenting.tables.layout import representative_solutions, varying_keys
from designkit.presenting.wording import common_to_all, split_sentences
from designkit.solving.results import Result
from designkit.solving.solution import Solution
from designkit.version import __version__


def method_paragraphs(scenario: Sequence[Result]) -> list[str]:
    """Write the hypotheses, the method and any remarks. A grid keeps what holds for every row."""
    solutions = representative_solutions(scenario)
    varying = varying_keys(scenario) if len(scenario) > 1 else None
    if varying is None:
        solutions = [described(solutions[0])]
    by_name = _keys_of_hypotheses(solutions, varying or [])
    rows = [
        (
            list(_hypotheses(each, by_name)),
            [*_method(each, varying), *_notes(each), _software_sentence(each)],
            [*cautions(each, "check", "assumption", "note"), *doubts_in_full(each)],
        )
        for each in solutions
    ]
    hypotheses, method, remarks = (common_to_all(each) for each in zip(*rows, strict=True))
    simulated = [each for each in solutions if each.model.is_simulated]
    if 0 < len(simulated) < len(solutions):
        text = " ".join(_method(simulated[0], varying))
        method.insert(0, f"In the simulated rows, {text[0].lower()}{text[1:]}")
    return [" ".join(filter(None, each)) for each in (hypotheses, method, remarks) if any(each)]


def _keys_of_hypotheses(solutions: Sequence[Solution], varying: list[str]) -> list[str]:
    """Return the varying keys which, if named, give all the rows of a grid the same hypotheses."""
    if not (varying and all(each.model.aim.hypotheses for each in solutions)):
        return []
    margins = [key for key in varying if key in MARGIN_KEYS]
    options = ([], margins, *([key, *margins] for key in varying))
    for keys in options:
        if len({wording.hypotheses(each, by_name=keys) for each in solutions}) == 1:
            return keys
    return []


def _hypotheses(solution: Solution, by_name: list[str]) -> Iterator[str]:
    """Yield the null and the alternative hypothesis of each outcome, and the side of benefit."""
    if not solution.model.aim.hypotheses:
        return
    null, alternative = wording.hypotheses(solution, in_percent=True, by_name=by_name)
    first = wording.outcome_title(solution, "first")
    lead = f"For {first}, the" if solution.study.outcomes else "The"
    yield f"{lead} null hypothesis is that {null}; the alternative is that {alternative}."
    yield wording.side_of_benefit(solution)
    for outcome in wording.further_outcomes(solution):
        yield (
            f"For {wording.outcome_title(solution, outcome.key)}, the null hypothesis is that "
            f"{outcome.null}; the alternative is that {outcome.alternative}."
        )


def _method(solution: Solution, varying: list[str] | None) -> Iterator[str]:
    """Yield how the power is found: by a formula, or by simulation.

    For a row of a grid, ``varying`` lists the keys whose values are left to the table.
    """
    words, study = wording.words_of(solution), solution.study
    computed, method = words.computed, words.analysis.method
    if varying is None and ACHIEVED in words.analysis.claim:  # the text names it only briefly
        yield f"The analysis gives {wording.article(words.analysis.name)}."
    if not solution.model.is_simulated:
        yield _formula_sentence(solution)
    elif varying is None:
        if study.abilities.simulated and study.seen.variance_factor != 1:
            yield f"The {computed} is estimated from {method}, of independent subjects."
        else:
            yield f"The {computed} is estimated by applying the planned analysis to {method}."
        errors = list(monte_carlo.error_sentences(solution))
        yield from errors[1:] if solution.model.aim.is_chance else errors  # the text has the first
        yield from monte_carlo.method_sentences(solution)
    else:
        runs, seed = solution.model.simulation(solution.values)
        varied = solution.catalogue.simulation_keys.intersection(varying)
        studies = wording.simulated_studies(solution, runs)
        studies = "the table's number of simulated studies" if "runs" in varied else studies
        seeded = "the table's seed" if "seed" in varied else f"seed {seed}"
        yield f"The {computed} is estimated from {studies} with {seeded}."
        yield "The table gives the Monte Carlo standard errors (SE)."
    if varying is None and solution.question.is_size:
        yield from _rounding(solution)
    if solution.model.priors:
        yield from _assurance_notes(solution)
    if solution.model.optimal:
        yield "Allocation is in the ratio that makes the total smallest."


def _formula_sentence(solution: Solution) -> str:
    """Name the formula, or that of each outcome where they differ."""
    words = wording.words_of(solution)
    titles = {words.analysis.method: [wording.outcome_title(solution, "first")]}
    for each in wording.further_outcomes(solution):
        titles.setdefault(each.words.method, []).append(wording.outcome_title(solution, each.key))
    sources = [
        f"from {method}" + (f" for {listed(names)}" if len(titles) > 1 else "")
        for method, names in titles.items()
        if method
    ]
    return f"The {words.computed} is computed {'; '.join(sources)}." if sources else ""


def _rounding(solution: Solution) -> Iterator[str]:
    """Yield what the whole size achieves, and the size from which an exact test stays there."""
    outputs = solution.result.outputs
    if not (wording.aims_at_criteria(solution) or solution.study.seen.ended):
        reached = wording.aim_amount(solution, solution.achieved)
        yield f"At the computed size, the {wording.aim_label(solution)} is {reached}."
    if "n_stable" in outputs:
        words, solved = wording.words_of(solution).test, str(solution.result.solved)
        _, counted = solution.catalogue.sizes.step_in_words(outputs, words, solved)
        yield (
            "The power of an exact test does not rise steadily with the size; it stays at or above "
            f"the target from {outputs['n_stable']:,} "
            f"{wording.in_protocol_nouns(solution, counted)}"
            f"{' analysed' if wording.losses_in_words(solution) else ''}."
        )


def _assurance_notes(solution: Solution) -> Iterator[str]:
    """Yield which results count toward the assurance, and the most that any size can give."""
    outputs, effect = solution.result.outputs, solution.study.effect
    if solution.study.trial.two_sided and effect and not effect.unsigned:
        yield "Only a significant result in the expected direction counts toward the assurance."
    if outputs.get("assurance_ceiling", 1) < 0.9995:
        yield f"No size could give an assurance above {percent(outputs['assurance_ceiling'])}."


def _notes(solution: Solution) -> Iterator[str]:
    """Yield the plugins' sentences on their models and formulas."""
    words, findings = wording.words_of(solution), wording.findings_of(solution)
    in_nouns = partial(wording.in_protocol_nouns, solution)
    notes = wording.by_outcome(solution, lambda own: split_sentences([in_nouns(own.notes)]))
    notes += [in_nouns(each.notes) for each in words.by_plugin.values()]
    notes += [in_nouns(text) for each in findings for text in each.notes]
    yield from split_sentences(notes)


def _software_sentence(solution: Solution) -> str:
    """Name the versions of designkit and of any other plugin package that was used."""
    packages = dict.fromkeys(solution.result.plugins.values())
    others = listed(each for each in packages if each != f"designkit-power {__version__}")
    return f"The calculation used designkit {__version__}{others and f' with {others}'}."
