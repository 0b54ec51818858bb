"""Choosing the reader for each file, for the files in a folder, and for standard input."""

import io
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from designkit.contract.errors import explain
from designkit.questions.scenario import unreadable
from designkit.reading import row_ranges, workbooks
from designkit.reading.delimited import delimited_rows, find_header
from designkit.reading.encodings import detect_encoding
from designkit.reading.headers import HEADER_DEPTH, is_results_header
from designkit.reading.options import MOST_SPEC_BYTES, ReadError, Reading
from designkit.reading.specs import read_spec
from designkit.reading.tables import NoHeaderError, Read, read_table

STANDARD_INPUT = "-"
_SPECS, _TABLES = (".yaml", ".yml", ".json"), (".csv", ".tsv")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SUFFIXES = (*_SPECS, *_TABLES, *_WORKBOOKS)
_YAML_LINE = re.compile(r"""\s*([\[{]|- |["']?[\w .-]+["']?:(\s|$))""")
_YAML_TEST = re.compile(r"""(^[\s-]*|[{,]\s*)["']?test["']?\s*:""", re.IGNORECASE)
_MARKUP = re.compile(
    r"\s*(?:MIME-Version:|<(?:[?!]|(?:html|head|meta|style|body|div|table|workbook)\b))", re.I
)
_RESULTS_JSON = re.compile(r'\s*\{\s*"format"\s*:\s*\d+\s*,\s*"designkit"\s*:')
_SCHEMA_JSON = re.compile(rb'\s*\{\s*"\$schema"\s*:\s*"https?://json-schema\.org/')


class Source(NamedTuple):
    path: str
    problem: str | None = None


def list_sources(paths: Iterable[str], reading: Reading) -> list[Source]:
    """List the files to read. A folder's files come in the same order on every system."""
    sources: list[Source] = []
    for path in paths:
        if path == STANDARD_INPUT or not Path(path).is_dir():
            sources.append(Source(path))
        else:
            problem = (
                "this folder holds no YAML, JSON, CSV or TSV file, and no workbook, of scenarios."
            )
            sources += list(_walk(Path(path), reading)) or [Source(path, problem)]
    return sources


def _walk(folder: Path, reading: Reading) -> Iterator[Source]:
    try:
        entries = sorted(folder.iterdir(), key=lambda entry: entry.name)
    except OSError as error:
        yield Source(str(folder), _cannot_read(error))
        return
    for entry in entries:
        suffix = entry.suffix.lower()
        if entry.name.startswith((".", "~$")):  # hidden files, and Office's lock files
            continue
        if entry.is_dir():
            if entry.is_symlink():
                reading.note(f"{entry}: skipped, as links to folders are not followed.")
            else:
                yield from _walk(entry, reading)
        elif suffix in SUFFIXES:
            if holds_results(entry):
                reading.note(f"{entry}: skipped, as it holds earlier results.")
            elif suffix == ".json" and _is_schema(entry):
                reading.note(f"{entry}: skipped, as it is a JSON Schema.")
            else:
                yield Source(str(entry))


def _is_schema(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return bool(_SCHEMA_JSON.match(stream.read(200)))
    except OSError:
        return False


def holds_results(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            head = stream.read(65536)
            if head.startswith(workbooks.ZIP):
                return workbooks.holds_results(stream)
    except (OSError, ReadError):
        return False
    text = head.decode(
        "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
    )
    found = find_header(text.splitlines()[:2]) if "plugins" in text else None
    return bool(_RESULTS_JSON.match(text)) or (found is not None and is_results_header(found[1]))


def read_paths(paths: Iterable[str], reading: Reading) -> Read:
    return read_sources(list_sources(paths, reading), reading)


def read_sources(sources: Iterable[Source], reading: Reading) -> Read:
    for path, problem in sources:
        file = "<stdin>" if path == STANDARD_INPUT else path
        try:
            if problem:
                raise ReadError(problem)
            with _open_seekable(path) as stream:
                yield from _read(stream, file, reading)
        except ReadError as error:
            yield unreadable(file, error.message, error.line)
        except OSError as error:
            yield unreadable(file, _cannot_read(error))
        except MemoryError:
            raise
        except Exception as error:  # one bad file must not stop the other files
            yield unreadable(file, f"this cannot be read ({explain(error)[:200]}). Save it again.")


def _cannot_read(error: OSError) -> str:
    return f"this cannot be read: {(error.strerror or str(error)).lower()}."


@contextmanager
def _open_seekable(path: str) -> Iterator[BinaryIO]:
    """Open a file. Standard input and pipes are copied first, because readers need to seek."""
    if path != STANDARD_INPUT and Path(path).is_file():
        if holds_results(Path(path)):
            raise ReadError("this holds results, not scenarios. Run the file that they came from.")
        with Path(path).open("rb") as stream:
            yield stream
        return
    with tempfile.TemporaryFile() as copy:
        if path == STANDARD_INPUT:
            shutil.copyfileobj(sys.stdin.buffer, copy)
        else:
            with Path(path).open("rb") as pipe:
                if not Path(path).is_fifo():
                    raise ReadError("this is not a file.")
                shutil.copyfileobj(pipe, copy)
        copy.seek(0)
        yield copy


def _read(stream: BinaryIO, file: str, reading: Reading) -> Read:
    """The content says what a file is. The suffix only settles text that could be either."""
    suffix, start = Path(file).suffix.lower(), stream.read(4)
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    if start in (workbooks.ZIP, workbooks.OLD_EXCEL):
        yield from workbooks.read_workbook(stream, file, reading)
        return
    if not size and suffix in (*_TABLES, *_WORKBOOKS):
        raise ReadError("this file is empty. Save it again.")
    encoding, lines = detect_encoding(stream, file, reading)
    with io.TextIOWrapper(stream, encoding, newline="") as text:
        head = list(islice(text, HEADER_DEPTH))
        if _MARKUP.match("".join(head)):
            raise ReadError(
                "this holds HTML or XML, and not a workbook or a table of text. "
                "Open it in a spreadsheet program, and save it as xlsx or CSV."
            )
        is_spec = suffix in _SPECS and any(map(_YAML_LINE.match, head))
        if found := None if is_spec else find_header(head):
            reading.expect(max(lines - 1, 0))
            large = (
                reading.in_blocks
                and lines > row_ranges.FIRST_SINGLE_ROWS + row_ranges.ROWS_IN_A_RANGE
            )
            rows = delimited_rows(chain(head, text), found[0], in_ranges=large)
            yield from read_table(rows, file, reading, found[0])
        elif suffix in (*_TABLES, *_WORKBOOKS) and not any(map(_YAML_TEST.search, head)):
            raise NoHeaderError
        else:
            _check_size(size)
            yield from read_spec("".join(head) + text.read(), file, reading)


def _check_size(size: int) -> None:
    if size > MOST_SPEC_BYTES:
        raise ReadError(
            f"this spec is past the limit of {MOST_SPEC_BYTES // 10**6} MB. "
            "Split it, or use a CSV table, which has no limit."
        )
