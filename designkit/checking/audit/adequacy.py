"""Judging whether the size and assumptions that a protocol states reach its target."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from designkit.checking.audit.case import AuditCase
from designkit.checking.audit.claims import ENROLLED, ENTERING, Outputs, is_near, statable
from designkit.checking.audit.stated_studies import Meaning, Run, runs_with_time
from designkit.contract.aims import POWER, Aim
from designkit.contract.common_keys import STATED
from designkit.contract.errors import listed
from designkit.questions.times import with_dimension
from designkit.solving.results import Result, RowNotice
from designkit.solving.solution import Solution, resolved

ADEQUACIES = ("underpowered", "marginal", "sufficient")
UNCLEAR, EXCEEDS_ALPHA = "unclear", "exceeds-alpha"
_SUFFICIENT, _MARGINAL = 0.005, 0.02  # allowed shortfalls; relative ones unless of a probability
_OF_COMPUTED = "This doubt is about the computed study, and not the stated one."
_OF_STATED = "This doubt is about the stated study."
_MAIN_SIZES = ("events", "clusters_total", "clusters_per_group", *ENROLLED, *ENROLLED.values())


def judged(aim: Aim, achieved: float, target: float) -> str:
    """Return underpowered, marginal or sufficient, by how far ``achieved`` is from the target."""
    short = achieved - target if aim.falls else target - achieved
    short /= 1 if aim.above is None else target - aim.above
    if short <= _SUFFICIENT + 1e-12:
        return "sufficient"
    return "marginal" if short <= _MARGINAL + 1e-12 else "underpowered"


def reading_of(sizes: dict[str, float], computed: Sequence[Outputs]) -> bool | None:
    """Return whether sizes that may be analysed or enrolled are the numbers enrolled.

    That is decided by which of the computed counts they nearly equal. It is None for neither.
    """
    for outputs in computed:
        for enrolled in (False, True):
            found = [outputs.get(ENTERING[key] if enrolled else key) for key in sizes]
            if None not in found and all(map(is_near, sizes.values(), found)):  # type: ignore[arg-type]
                return enrolled
    return None


def least_favourable(aim: Aim, values: Sequence[float]) -> float:
    """Return the worst of some powers, or values of another aim; NaN if any is NaN."""
    return math.nan if any(map(math.isnan, values)) else (max if aim.falls else min)(values)


class _Judgement(NamedTuple):
    """What the stated values achieve under one meaning, with or without the dropout."""

    achieved: float
    word: str | None  # the adequacy, or None without a target
    runs: list[Run]
    by_dropout: dict[str, float]  # the other values, by the endings of their outputs' names


def _judgement(case: AuditCase, readings: list[list[Run]], enrolled: bool | None) -> _Judgement:
    """Return the worst power (or other aim) of the stated studies, and its adequacy.

    ``readings`` has one list of runs; or two if the sizes are ambiguous, as analysed and as
    enrolled. The adequacy is unclear where those two disagree, unless ``enrolled`` settles it.
    """
    aim, target, by_dropout = case.solution.model.aim, case.target, {}
    values = [least_favourable(aim, [run.achieved for run in runs]) for runs in readings]
    chosen = 0 if enrolled is False or math.isnan(values[-1]) else -1
    word = None
    if target is not None:
        best, word = judged(aim, values[0], target), judged(aim, values[chosen], target)
        # A size that would be enough as analysed is never called too small on a guess.
        if best != word and (enrolled is None or best == ADEQUACIES[-1]):
            word = UNCLEAR
    is_ambiguous = len(values) > 1
    if is_ambiguous and not math.isnan(values[1]):
        by_dropout["after_dropout"] = values[1]
    if is_ambiguous and enrolled is not False:
        by_dropout["if_analysed"] = values[0]
    return _Judgement(values[chosen], word, readings[chosen], by_dropout)


def adequacy(
    case: AuditCase, runs: Mapping[Meaning, list[Run]], enrolled: bool | None
) -> dict[str, Any]:
    """Return the outputs that judge the stated values, such as ``power_at_stated``.

    It also adds warnings to the case's result, for ambiguous or contradictory values. If the stated
    values are invalid, there are no outputs.

    ``enrolled`` says whether ambiguous sizes are those enrolled, and is None if that is unclear.
    """
    aim, result = case.solution.model.aim, case.solution.result
    readings: dict[Meaning, list[list[Run]]] = {}
    for meaning, each in runs.items():
        readings.setdefault(meaning._replace(enrolled=False), []).append(each)
    every = [_judgement(case, each, enrolled) for each in readings.values()]
    if math.isnan(every[0].achieved):
        result.warn(f"The stated values are not allowed here, so have no {aim.label}.")
        return {}
    valid = (each for each in every if not math.isnan(each.achieved))
    worst, *others = sorted(valid, key=lambda each: each.achieved, reverse=aim.falls)
    shown = deciding = worst
    found: dict[str, Any] = {}
    if case.rounded_effects:  # the power is that at the stated effect, which its rounding excuses
        shown, deciding = every[0], (others or [worst])[-1]
        found = {"unrounded": deciding.achieved} if deciding.word != shown.word else {}
    elif len({each.word for each in every}) > 1:
        deciding = worst._replace(word=UNCLEAR)
        found = {"otherwise": others[-1].achieved} if others else {}
    for key in _unmatched_times(case, shown.runs):
        if not _holds_with_time(case, shown.runs, key, deciding.word):
            deciding = deciding._replace(word=deciding.word and UNCLEAR)
        text = (
            f"{{Key stated_{key}}} does not follow from the other keys at the stated size. The "
            f"{aim.label} is that of the other keys. Correct them to judge the stated time."
        )
        result.warn(text, "check")
    for key, claim in case.other_lists.items():
        if any(claim.holds(statable(run.result), key) for run in shown.runs):
            continue
        if deciding.word in ADEQUACIES[1:]:
            deciding = deciding._replace(word=UNCLEAR)
        text = (
            f"{{Key stated_{key}}} is not what the other keys give at the stated size. The "
            f"{aim.label} is that of the other keys. Correct them to judge the stated values."
        )
        result.warn(text, "check")
    _attribute_doubts(result, shown.runs)
    name = f"{aim.key}_at_stated"
    outputs = {name: shown.achieved}
    outputs |= {f"{name}_{ending}": x for ending, x in (shown.by_dropout | found).items()}
    _warn_of_meanings(case, shown, enrolled)
    if level := _level_above_alpha(case, every[0].runs):
        return {"adequacy": EXCEEDS_ALPHA} | outputs | {"alpha_at_stated": level}
    if deciding.word is None:
        return dict(outputs)
    return {"adequacy": deciding.word} | outputs | _outputs_in_doubt(case, deciding)


def _unmatched_times(case: AuditCase, runs: list[Run]) -> Iterator[str]:
    """Yield the keys of stated times that none of these runs has, to the digits written."""
    catalogue = case.solution.catalogue
    for key, claim in case.claims.items():
        parameter = catalogue.parameter(STATED + key)
        is_time = parameter and with_dimension(catalogue, parameter).dimension == "time"
        rounded = claim._replace(tolerance=max(claim.tolerance, claim.last_digit / 2))
        holds = (rounded.holds(statable(run.result), key) for run in runs)
        if is_time and key not in (*case.assumptions, *case.effects) and not any(holds):
            yield key


def _holds_with_time(case: AuditCase, runs: list[Run], key: str, word: str | None) -> bool:
    """Return whether the adequacy stays ``word`` if the timeline moves to a stated time.

    It is False if there is no target, or if no study has that time.
    """
    aim, target = case.solution.model.aim, case.target
    others = [other for run in runs for other in runs_with_time(case, run, key)]
    return target is not None and {judged(aim, x.achieved, target) for x in others} == {word}


def _warn_of_meanings(case: AuditCase, shown: _Judgement, enrolled: bool | None) -> None:
    """Warn of stated values that have two meanings, and name the keys that settle each."""
    result, label = case.solution.result, case.solution.model.aim.label
    for key in case.contradicting:
        ours = f", which give {case.outputs[key]:.3g}" if key in case.outputs else ""
        text = f"{{Key stated_{key}}} contradicts the other keys{ours}. Both were judged."
        result.warn(text, "check")
    for key in case.open_totals:
        text = (
            f"{{Key stated_{key}}} may count everyone who is screened, or only those who are "
            "found. Both were judged. To settle it, write {key stated_n_screened} or "
            "{key stated_n}."
        )
        result.warn(text, "check")
    if enrolled is False and (after := shown.by_dropout.get("after_dropout")) is not None:
        keys = listed(f"{{key stated_{key}}}" for key in case.open_sizes)
        name = ENTERING[next(iter(case.open_sizes))]
        plain = name.replace("_enrolled", "_analysed").replace("clusters_an", "clusters_total_an")
        text = (
            f"The number analysed is taken to be {keys}. If that is the number enrolled, "
            f"the {label} is {after:.3g}. To settle it, write {{key stated_{plain}}} or "
            f"{{key stated_{name}}}."
        )
        result.warn(text, "assumption")


def _attribute_doubts(result: Result, runs: list[Run]) -> None:
    """Add the stated studies' doubts to the result, and say which study each is about.

    A doubt that holds for both the computed and the stated study is left as it is.
    """
    stated = {x.statement: x for run in runs for x in run.result.notices if x.kind == "doubt"}
    own = {x.statement for x in result.notices}

    def attributed(notice: RowNotice) -> RowNotice:
        if notice.kind != "doubt" or notice.statement in stated:
            return notice
        statement, template = (f"{_OF_COMPUTED} {x}" for x in (notice.statement, notice.template))
        return attrs.evolve(notice, statement=statement, template=template, only_of="computed")

    result.notices = [attributed(notice) for notice in result.notices]
    result.warnings = [notice.text for notice in result.notices]
    for statement in (x for x in stated if x not in own):
        result.warn(f"{_OF_STATED} {stated[statement].template}", "doubt")
        figures = stated[statement].figures
        result.notices[-1] = attrs.evolve(result.notices[-1], figures=figures, only_of="stated")


def _outputs_in_doubt(case: AuditCase, judgement: _Judgement) -> dict[str, Any]:
    """Return outputs such as ``power_in_doubt``, if a doubt makes the adequacy worse.

    A doubt is a warning that an approximation is poor, and may have a more accurate figure. The
    outputs are the worst such figure and its adequacy. Otherwise there are none.
    """
    aim, word = case.solution.model.aim, judgement.word
    if word not in ADEQUACIES[1:] or case.solution.model.conditional or case.target is None:
        return {}
    better = [x for run in judgement.runs for x in _corrected_values(aim, run)]
    value = least_favourable(aim, [judgement.achieved, *better])
    if (worse := judged(aim, value, case.target)) == word:
        return {}
    return {f"{aim.key}_in_doubt": value, "adequacy_in_doubt": worse}


def _corrected_values(aim: Aim, run: Run) -> Iterator[float]:
    """Yield the run's power or width as corrected by each doubt that has a better figure."""
    for figures in (x.figures for x in run.result.notices if x.kind == "doubt" and x.figures):
        if aim is POWER and figures.keys() >= {"claimed", "better"}:
            yield run.achieved - figures["claimed"] + figures["better"]
        elif aim.falls and not aim.is_chance and "widening" in figures:
            yield run.achieved * (1 + figures["widening"])


def excess(case: AuditCase, *, enrolled: bool) -> float | None:
    """Return the share by which the stated size exceeds the computed one; negative if less.

    Of several stated sizes, the smallest share counts. It is None unless a size was both stated and
    solved for.
    """
    shares, outputs = [], case.outputs
    for key in case.claims.keys() & {*_MAIN_SIZES, "n_screened", "clusters_enrolled"}:
        claim = case.claims[key]
        if key in case.open_totals:
            name = "n_screened"
        elif enrolled and not claim.is_analysed and ENTERING.get(key) in outputs:
            name = ENTERING[key]
        else:
            name = key
        if computed := outputs.get(name):
            shares.append(claim.value / computed - 1)
    return min(shares) if shares and case.solution.question.is_size else None


def _level_above_alpha(case: AuditCase, runs: list[Run]) -> float | None:
    """Return the stated study's type I error rate if it is above alpha, and else None.

    The rate is simulated, or is that of a design's stated stopping rule. A stated boundary is
    excused if the rounding of its last digit explains the excess.
    """
    if case.solution.model.is_simulated:
        doubts = (x for run in runs for x in run.result.notices if x.kind == "doubt")
        if found := [x.figures["level"] for x in doubts if x.figures and "allowed" in x.figures]:
            return float(max(found))
    if not case.solution.catalogue.designs:
        return None
    ends = [case.stated_rules(shift) for shift in (-1, 1)] if case.stated_rules() else []
    levels = [
        run.result.outputs["actual_alpha"]
        for run in runs
        if _exceeds_alpha(case, run.result)
        and all(x.error or _exceeds_alpha(case, x) for x in resolved(run.result, ends))
    ]
    return max(levels, default=None)


def _exceeds_alpha(case: AuditCase, result: Result) -> bool:
    """Return whether a result's ``actual_alpha`` is above the level that it may have.

    That level is alpha, or less where another design adjusts it, as for several arms.
    """
    inputs, level = case.solution.result.inputs, result.outputs.get("actual_alpha")
    if level is None or "alpha" not in inputs:
        return False
    alpha = inputs["alpha"]
    if len(case.solution.study.layers) > 1:
        alpha = min(alpha, Solution.of(result).study.seen.alpha)
    return bool(level > alpha * (1 + 1e-9))
