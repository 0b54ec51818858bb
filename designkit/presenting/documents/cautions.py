"""A result's warnings as sentences of a protocol, without their advice on the spec."""

from typing import NamedTuple

from designkit.contract.records import WarningKind
from designkit.presenting import wording
from designkit.presenting.documents.overview import without_folders
from designkit.solving.results import RowNotice
from designkit.solving.solution import Solution


class Caution(NamedTuple):
    text: str
    kind: WarningKind


def cautions(solution: Solution) -> list[Caution]:
    """Return a caution for each of the result's warnings, in their order."""
    return [_caution(solution, notice) for notice in solution.result.notices]


def _caution(solution: Solution, notice: RowNotice) -> Caution:
    """Word a notice for a protocol. One that is not about the study goes with the unused keys."""
    template = notice.template or notice.statement
    if not notice.about_study:
        text = wording.in_protocol(solution, without_folders(template, solution.result))
        return Caution(text, "unused")
    if notice.kind == "unused" and template.startswith("{Key "):
        template = "What was given for {key " + template.removeprefix("{Key ")
    return Caution(wording.in_protocol(solution, template), notice.kind)


def of_kinds(found: list[Caution], *kinds: WarningKind) -> list[str]:
    """Return the distinct texts of the cautions that have one of these kinds."""
    return list(dict.fromkeys(each.text for each in found if each.kind in kinds))
