"""Two questions about what protocols state: is it enough, and can it be reproduced?

Each step is taken for all the scenarios together, as they are solved together.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from designkit.checking.audit import adequacy, by_hand, conventions, recalculation
from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import claims_of
from designkit.checking.audit.completion import completions, states_something, with_stated_keys
from designkit.checking.audit.conventions import Reading
from designkit.checking.audit.stated_studies import Meaning, Run, stated_runs
from designkit.contract.common_keys import STATED
from designkit.contract.errors import DesignkitError, listed
from designkit.questions.scenario import Scenario
from designkit.solving.results import Result
from designkit.solving.scenarios import failure_of, solve_scenarios
from designkit.solving.solution import Solution

REPRODUCED = "reproduced"
Runs = dict[Meaning, list[Run]]


def audit_scenarios(scenarios: Sequence[Scenario]) -> list[Result]:
    """Solve each scenario, and judge whether its stated values are adequate and reproducible."""
    results = _judge(scenarios, explain=True)
    for scenario, result in zip(scenarios, results, strict=True):
        if not (result.error or states_something(scenario)):
            result.warn("Nothing is stated, so there is nothing to audit.")
    return results


def solve_with_adequacy(scenarios: Sequence[Scenario]) -> list[Result]:
    """Solve each scenario, and judge whether any stated size is adequate.

    A stated value that cannot be judged gives a warning here, and not an error.
    """
    return _judge(scenarios, explain=False)


def _judge(scenarios: Sequence[Scenario], *, explain: bool) -> list[Result]:
    """Solve the scenarios and add their adequacy, and with ``explain`` the audit's verdict too.

    If a plugin raises, the batch is halved until only the scenario at fault is lost.
    """
    results = _solve_completed(scenarios, allocate=explain)
    pairs = zip(scenarios, results, strict=True)
    stating = [(x, y) for x, y in pairs if not y.error and states_something(x)]
    try:
        _add_outputs(stating, explain=explain)
    except Exception as error:  # a plugin can raise anything
        if len(scenarios) > 1:
            half = len(scenarios) // 2
            parts = (scenarios[:half], scenarios[half:])
            return [result for part in parts for result in _judge(part, explain=explain)]
        if not isinstance(error, DesignkitError):
            error = Solution.of(results[0]).model.blame(error)
        _report_error(scenarios[0], results[0], error, explain=explain)
    return results


def _report_error(
    scenario: Scenario, result: Result, error: DesignkitError, *, explain: bool
) -> None:
    """Record that the stated values could not be judged: an error in an audit, else a warning."""
    if explain:
        result.outputs, result.error = {}, failure_of(scenario, [error])
    else:
        result.warn(f"What is stated was not judged: {error}", "unused")


def _solve_completed(scenarios: Sequence[Scenario], *, allocate: bool) -> list[Result]:
    """Solve each scenario, after filling in its missing keys from its stated values.

    One that fails is replaced by its fallback. Stated keys that its result lacks are then added, if
    it can still be solved with them.
    """
    candidates = [
        completions(x, allocate=allocate) if states_something(x) else [x] for x in scenarios
    ]
    solved = [each[0] for each in candidates]
    results = solve_scenarios(solved)

    def replace_where_valid(others: list[tuple[int, Scenario]]) -> None:
        """Solve these scenarios, and put each one that succeeds in place at its index."""
        attempts = solve_scenarios([other for _, other in others])
        for (at, other), result in zip(others, attempts, strict=True):
            if not result.error:
                solved[at], results[at] = other, result

    failed = [at for at, result in enumerate(results) if result.error]
    replace_where_valid([(at, fallback) for at in failed for fallback in candidates[at][1:]])
    fuller = enumerate(map(with_stated_keys, solved, results))
    replace_where_valid([(at, other) for at, others in fuller for other in others])
    return results


def _add_outputs(stating: list[tuple[Scenario, Result]], *, explain: bool) -> None:
    """Add to each result the outputs on adequacy and, with ``explain``, the verdict."""
    solutions = {id(each.result): each for each in Solution.each([x for _, x in stating])}
    cases = []
    for scenario, result in stating:
        try:
            solution = solutions[id(result)]
            if claims := claims_of(solution, scenario):
                cases.append(AuditCase(scenario, solution, claims))
        except DesignkitError as error:
            _report_error(scenario, result, error, explain=explain)
    runs = stated_runs(cases)
    for case, matches in _explanations(runs).items():
        outputs = _adequacy_outputs(case, runs[case], matches)
        case.solution.result.outputs |= outputs | (_verdict_outputs(matches) if explain else {})


def _explanations(runs: dict[AuditCase, Runs]) -> dict[AuditCase, list[Reading]]:
    """Return for each case the readings with the fewest conventions that reproduce it.

    It tries no convention, then one, and then two. The list is empty if all fail.
    """
    matches = {case: _match_as_specified(case, each) for case, each in runs.items()}
    unexplained = recalculation.conventions_of(case for case in matches if not matches[case])
    single = recalculation.readings(unexplained, 1)
    for case, at_size in recalculation.at_stated_size(unexplained).items():
        found = _reproducing(case, conventions.single_readings(case, single[case]))
        found = found or _reproducing(case, [conventions.just_above(case)]) or at_size
        matches[case] = found or _reproducing(case, by_hand.readings(case, single[case]))[:1]
    unexplained = {case: each for case, each in unexplained.items() if not matches[case]}
    for case, double in recalculation.readings(unexplained, 2).items():
        matches[case] = _reproducing(case, conventions.paired_readings(case, single[case], double))
    return matches


def _reproducing(case: AuditCase, readings: Iterable[Reading]) -> list[Reading]:
    """Return the readings whose outputs agree with every stated value."""
    return [each for each in readings if case.is_reproduced_by(each.outputs)]


def _match_as_specified(case: AuditCase, runs: Runs) -> list[Reading]:
    """Return the scenario's own reading as a list if it reproduces the claims, or else [].

    A stated power also counts as reproduced if the stated size has it.
    """
    aim, key = case.solution.model.aim, case.solution.model.aim.key
    holds = case.is_reproduced_by(case.outputs, as_specified=True)
    if case.is_at_stated_size and not holds and case.solution.question.is_size:
        judged = (*case.counts, *case.listed_sizes, key)
        others = {k: x for k, x in case.claims.items() if k not in judged}
        holds = all(claim.holds(case.outputs, name) for name, claim in others.items())
        achieved = (adequacy.least_favourable(aim, [x.achieved for x in y]) for y in runs.values())
        holds &= any(case.claims[key].holds({key: value}, key) for value in achieved)
    return [Reading((), case.outputs)] if holds else []


def _adequacy_outputs(case: AuditCase, runs: Runs, matches: list[Reading]) -> dict[str, Any]:
    """Return the outputs that say what the stated size achieves, and whether that is enough.

    If the size cannot be judged, it warns of that and returns no outputs.
    """
    solution, claims = case.solution, case.claims
    if lacking := _missing_rule_keys(case, matches):
        solution.result.warn(f"The size was not judged, as that takes {lacking}.", "unused")
        return {}
    enrolled: bool | None = case.says_analysed
    if case.open_sizes:
        plain = (x for x in matches if len(x.conventions) == 1 and not x.conventions[0].swaps)
        sure = [x.outputs for x in plain if not x.is_only_possible]
        enrolled = adequacy.reading_of(case.open_sizes, [case.outputs, *sure])
    found = adequacy.adequacy(case, runs, enrolled)
    is_ceiling = any(claim.is_ceiling for claim in claims.values())
    if is_ceiling and found.get("adequacy") != adequacy.ADEQUACIES[0]:
        text = "The size was not judged, as that takes the survival and the follow-up."
        solution.result.warn(text, "unused")
        return {}
    excess = adequacy.excess(case, enrolled=enrolled is not False)
    return found | ({} if excess is None else {"excess": excess})


def _missing_rule_keys(case: AuditCase, matches: list[Reading]) -> str:
    """Return as a phrase the `stated_` keys still needed to judge a stopping rule, or "".

    A design that searches for its own rule finds one that holds only at its own size, so another
    size must state a rule of its own.
    """
    solution = case.solution
    if not (solution.catalogue.has_own_search and solution.question.is_size):
        return ""
    lacking = sorted(case.solved_keys - case.claims.keys())
    is_own = bool(matches) and not matches[0].conventions
    return "" if is_own else listed(f"{{key {STATED}{key}}}" for key in lacking)


def _verdict_outputs(matches: list[Reading]) -> dict[str, Any]:
    """Return the outputs `verdict` and `reproduced_by`, from the readings that match the claims."""
    if not matches:
        return {"verdict": "not-reproduced"}
    if not matches[0].conventions:
        return {"verdict": REPRODUCED}
    sure = [each for each in matches if not each.is_only_possible]
    names = list(dict.fromkeys(each.name for each in sure))
    padded = [*dict.fromkeys(x.name for x in sure if any(y.pads for y in x.conventions))]
    names = [name for name in names if name not in padded[:-1]]  # only the roundest number is named
    how = "; or ".join(names) or f"possibly {matches[0].name}"
    return {"verdict": "reproduced-otherwise", "reproduced_by": how}
