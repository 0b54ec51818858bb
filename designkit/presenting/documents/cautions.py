"""A result's warnings as sentences of a protocol, without their advice on the spec."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import attrs
import numpy as np

from designkit.contract.records import WarningKind
from designkit.presenting.documents.overview import without_folders
from designkit.presenting.documents.phrases import label, without_key_names
from designkit.solving import remarks
from designkit.solving.solution import Solution, resolved


class Caution(NamedTuple):
    text: str
    kind: WarningKind


def cautions(solution: Solution) -> list[Caution]:
    """One for each of the result's warnings, in their order."""
    result = solution.result
    statements = dict(_statements(solution)) if result.warnings else {}
    found = []
    for warning, kind in zip(result.warnings, result.warning_kinds, strict=True):
        own = (x for whole, x in statements.items() if warning.lower().startswith(whole.lower()))
        if (text := next(own, None)) is None:
            text = without_folders(warning, result)
            # One that solving does not give again is about the file, and not about the study.
            if warning not in resolved(result, [{}])[0].warnings:
                found.append(Caution(without_key_names(solution, text), "unused"))
                continue
        key, _, rest = text.partition(" ")
        if kind == "unused" and key in solution.catalogue.parameters:
            text = f"What was given for the {label(solution, key)} {rest}"
        found.append(Caution(without_key_names(solution, text), kind))
    return found


def _statements(solution: Solution) -> Iterator[tuple[str, str]]:
    """Each notice as it starts a warning, and without its remedy. A result keeps only the text."""
    outputs = {k: np.array([x]) for k, x in solution.result.outputs.items() if np.isscalar(x)}
    asked = solution.question, solution.model, solution.study, solution.values, outputs
    with suppress(Exception), np.errstate(all="ignore"):  # the warnings then stand whole
        for notice in remarks.of_all(*asked):
            if np.any(notice.where):
                yield notice.for_row(0), attrs.evolve(notice, remedy="").for_row(0)


def of_kinds(found: list[Caution], *kinds: WarningKind) -> list[str]:
    return list(dict.fromkeys(each.text for each in found if each.kind in kinds))
