"""Turning the rows of any kind of table into scenarios.

A sheet is read in three steps. `layouts` separates its scenarios from the entries outside its
tables. `sheet_rule` judges each entry. The scenarios then get the shared keys and the check.
"""

import heapq
import pickle
from bisect import bisect_right
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import groupby, islice
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeAlias

from designkit.questions.scenario import Origin, Scenario
from designkit.reading.entries import Entry
from designkit.reading.grids import expand
from designkit.reading.headers import Row
from designkit.reading.layouts import find_scenarios
from designkit.reading.options import Reading
from designkit.reading.row_ranges import RowRange
from designkit.reading.sheet_rule import apply_rule, kept_titles
from designkit.reading.table_rows import SharedKeys, Sheet, TableBlock
from designkit.registry.catalogue import choice_keys

Item: TypeAlias = Scenario | TableBlock
Read: TypeAlias = Iterator[Item]

_BYTES_IN_MEMORY = 4_000_000  # a longer sheet waits on disk


def read_table(
    rows: Iterable[Row | RowRange],
    origin: Origin,
    reading: Reading,
    separator: str | None = None,
    *,
    among_others: bool = False,
) -> Generator[Item, None, Sequence[Scenario]]:
    """Yield the scenarios in the numbered rows of a CSV file, a sheet or a data frame.

    A cell anywhere can add a check to every row, so the whole sheet is read first. If it is
    ``among_others``, return one row of each kind, by which the other sheets are judged.
    """
    file, sheet = str(origin.file), Sheet(origin, reading, separator)
    found = find_scenarios(rows, sheet)
    with SpooledTemporaryFile(_BYTES_IN_MEMORY) as store:
        items = list(found) if isinstance(rows, list) else _Stored(found, store)
        outside = sorted(sheet.outside, key=lambda entry: entry.line)
        # Until they are judged, all settings count, since they may give the rows' test or design.
        settings = (x for x in outside if x.kind == "setting" and x.key not in reading.keep)
        is_needed = outside or among_others
        kinds = _one_of_each_kind(items, _KeysByLine(settings, reading)) if is_needed else []
        used, errors, checks = apply_rule(outside, kinds, file, reading)
        keys = _KeysByLine(used, reading, checks)
        for item in heapq.merge(items, errors, key=lambda each: each.line):
            yield from _completed(item, keys.at(item.line), reading)
    return kinds


class _Stored:
    """The items of a sheet, kept in a file so that memory does not grow with their number."""

    def __init__(self, items: Iterator[Item], file: IO[bytes]) -> None:
        self.file, self.batches = file, 0
        for kind, alike in groupby(items, type):
            while batch := list(islice(alike, 1000 if kind is Scenario else 1)):
                pickle.dump(batch, file)
                self.batches += 1

    def __iter__(self) -> Read:
        self.file.seek(0)
        for _ in range(self.batches):
            yield from pickle.load(self.file)


class _KeysByLine:
    """The shared keys in force at each line. Those above a later header replace earlier ones."""

    def __init__(self, entries: Iterable[Entry], reading: Reading, checks: tuple[str, ...] = ()):
        self.headers, self.keys = list[int](), [SharedKeys(checks=checks)]
        for header, above in groupby(entries, lambda entry: entry.header):
            if header is not None:
                self.headers.append(header)
                self.keys.append(self.keys[-1].extended(above, reading.keep))

    def at(self, line: int) -> SharedKeys:
        """Return the shared keys for the row at this line."""
        return self.keys[bisect_right(self.headers, line)]


def _one_of_each_kind(items: Iterable[Item], keys: _KeysByLine) -> list[Scenario]:
    """Return the first of the rows that have the same keys and choices, with their shared keys."""
    kinds: dict[Any, Scenario] = {}
    choices = choice_keys()
    for item in items:
        shared = keys.at(item.line)
        for row in item.one_of_each_kind() if isinstance(item, TableBlock) else [item]:
            given = tuple((key, str(x)) if key in choices else key for key, x in row.values.items())
            if given and (kind := (id(shared), given, kept_titles(row))) not in kinds:
                kinds[kind] = shared.apply_to(row)
    return list(kinds.values())


def _completed(item: Item, shared: SharedKeys, reading: Reading) -> Read:
    """Yield a scenario with the shared keys and its lists expanded, or likewise a block."""
    if isinstance(item, Scenario):
        yield from expand(shared.apply_to(item), reading)
    elif shared.fit_as_columns(item.table):
        yield (block := item._replace(shared=shared))
        for row in block.one_of_each_kind() if reading.unreported else ():
            reading.report_kept_keys(row)
    else:
        for row in filter(None, item.scenarios(range(item.row_range.count))):
            yield from _completed(row, shared, reading)
