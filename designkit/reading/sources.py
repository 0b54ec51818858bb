"""Choosing the reader for each file, for the files in a folder, and for standard input.

Each reader is imported when a file needs it, to keep the start quick.
"""

import codecs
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
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from designkit.contract.columns import SIGNS_OF_RESULTS
from designkit.contract.errors import explain
from designkit.questions.scenario import Origin, unreadable
from designkit.reading.options import (
    HEADER_DEPTH,
    MAX_SPEC_BYTES,
    OLD_EXCEL,
    ZIP,
    ReadError,
    Reading,
    ResultsError,
)

if TYPE_CHECKING:
    from designkit.reading.tables import Read

STANDARD_INPUT = "-"
_SPECS, _TABLES = (".yaml", ".yml", ".json"), (".csv", ".tsv")
_WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
SUFFIXES = (*_SPECS, *_TABLES, *_WORKBOOKS)
_EMPTY_FOLDER = "this folder holds no YAML, JSON, CSV or TSV file, and no workbook, of scenarios."
_YAML_LINE = re.compile(r"""\s*([\[{]|- |["']?[\w .-]+["']?:(\s|$))""")
_YAML_TEST = re.compile(r"""(^[\s-]*|[{,]\s*)["']?test["']?\s*:""", re.IGNORECASE)
_MARKUP = re.compile(
    r"\s*(?:MIME-Version:|<(?:[?!]|(?:html|head|meta|style|body|div|table|workbook)\b))", re.I
)
_RESULTS_JSON = re.compile(r'\s*\{\s*"format"\s*:\s*\d+\s*,\s*"designkit"\s*:')
_RESULTS_TEXT = re.compile(r"  (Given {2,}\S|-{4,}  -{4,})")  # as the terminal shows them
_SCHEMA_JSON = re.compile(rb'\s*\{\s*"\$schema"\s*:\s*"https?://json-schema\.org/')
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Source(NamedTuple):
    """A file to read, or a path with the reason why it cannot be read."""

    path: str
    problem: str | None = None


def list_sources(paths: Iterable[str], reading: Reading) -> list[Source]:
    """List the files to read. A folder's files come in the same order on every system."""
    sources: list[Source] = []
    for path in paths:
        if path == STANDARD_INPUT or not Path(path).is_dir():
            sources.append(Source(path))
        else:
            sources += list(_walk(Path(path), reading)) or [Source(path, _EMPTY_FOLDER)]
    return sources


def _walk(folder: Path, reading: Reading) -> Iterator[Source]:
    """Yield the scenario files in a folder and its subfolders, in order of name."""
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
    """Return whether a file is a JSON Schema, such as `designkit schema` writes."""
    try:
        with path.open("rb") as stream:
            return bool(_SCHEMA_JSON.match(stream.read(200)))
    except OSError:
        return False


def holds_results(path: Path) -> bool:
    """Return whether a file holds results that designkit wrote, and not scenarios."""
    try:
        with path.open("rb") as stream:
            return _holds_results(stream)
    except OSError:
        return False


def _holds_results(stream: BinaryIO) -> bool:
    """Return whether an open file holds results. Its position is left anywhere."""
    head = stream.read(65536)
    if head.startswith((ZIP, OLD_EXCEL)):
        from designkit.reading import workbooks

        stream.seek(0)
        return workbooks.holds_results(stream)
    is_utf16 = head[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = head.decode("utf-16" if is_utf16 else "utf-8-sig", "replace")
    header = re.findall(r"\w+", " ".join(text.splitlines()[:2]).lower())
    return bool(_RESULTS_JSON.match(text)) or SIGNS_OF_RESULTS.issubset(header)


def read_paths(paths: Iterable[str], reading: Reading) -> "Read":
    """Yield the scenarios in these files and folders."""
    return read_sources(list_sources(paths, reading), reading)


def read_sources(sources: Iterable[Source], reading: Reading) -> "Read":
    """Yield the scenarios of each file. An unreadable file gives one that carries its error."""
    for path, problem in sources:
        file = "<stdin>" if path == STANDARD_INPUT else path
        try:
            if problem:
                raise ReadError(problem)
            with _open_seekable(path) as stream:
                if _holds_results(stream):
                    raise ResultsError
                stream.seek(0)
                yield from _read_stream(stream, file, reading)
        except ReadError as error:
            yield unreadable(file, error.message, error.line)
        except OSError as error:
            yield unreadable(file, _cannot_read(error))
        except MemoryError:
            raise
        except Exception as error:  # one bad file must not stop the other files
            yield unreadable(file, f"this cannot be read ({explain(error)[:200]}). Save it again.")


def _cannot_read(error: OSError) -> str:
    """Word the system's reason why a file or a folder cannot be read."""
    return f"this cannot be read: {(error.strerror or str(error)).lower()}."


@contextmanager
def _open_seekable(path: str) -> Iterator[BinaryIO]:
    """Open a file. Standard input and pipes are copied first, because readers need to seek."""
    if path != STANDARD_INPUT and Path(path).is_file():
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


def _read_stream(stream: BinaryIO, file: str, reading: Reading) -> "Read":
    """Yield the scenarios of an open file, which may be a workbook, a table of text or a spec.

    The content decides which. The suffix only settles text that could be either.
    """
    suffix, start = Path(file).suffix.lower(), stream.read(4)
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    if start in (ZIP, OLD_EXCEL):
        from designkit.reading.workbooks import read_workbook

        yield from read_workbook(stream, file, reading)
        return
    has_table_suffix = suffix in (*_TABLES, *_WORKBOOKS)
    if not size and has_table_suffix:
        raise ReadError("this file is empty. Save it again.")
    encoding, line_count = _detect_encoding(stream, file, reading)
    with io.TextIOWrapper(stream, encoding, newline="") as text:
        head = list(islice(text, HEADER_DEPTH))
        if _MARKUP.match("".join(head)):
            raise ReadError(
                "this holds HTML or XML, and not a workbook or a table of text. "
                "Open it in a spreadsheet program, and save it as xlsx or CSV."
            )
        if suffix not in _SPECS or not any(map(_YAML_LINE.match, head)):
            from designkit.reading import delimited, layouts, row_ranges, tables

            if separator := delimited.find_separator(head):
                reading.expect(max(line_count - 1, 0))
                in_ranges = reading.in_blocks and row_ranges.is_large(line_count)
                rows = delimited.delimited_rows(chain(head, text), separator, in_ranges=in_ranges)
                yield from tables.read_table(rows, Origin(file), reading, separator)
                return
            if not any(map(_YAML_TEST.search, head)):
                if any(map(_RESULTS_TEXT.match, head)):
                    raise ResultsError
                if has_table_suffix:
                    raise layouts.NoScenariosError
        if size > MAX_SPEC_BYTES:
            raise ReadError(
                f"this spec is past the limit of {MAX_SPEC_BYTES // 10**6} MB. "
                "Split it, or use a CSV table, which has no limit."
            )
        from designkit.reading.specs import read_spec

        yield from read_spec("".join(head) + text.read(), file, reading)


def _detect_encoding(stream: BinaryIO, file: str, reading: Reading) -> tuple[str, int]:
    """Return an encoding that decodes the whole stream, and the approximate number of lines.

    The stream is left at its start.
    """
    head = stream.read(4096)
    marked = [name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)]
    if marked or reading.encoding:
        candidates = marked[:1] or [str(reading.encoding)]
    elif head.count(0) > len(head) / 4:  # in UTF-16, each ASCII character has a zero byte
        candidates = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
    for encoding in candidates:
        lines = _count_lines(stream, encoding)
        if lines is not None:
            if encoding == "cp1252" and not reading.encoding:
                reading.note(f"{file}: read as Windows-1252; --encoding names another code page.")
            return encoding, lines
    raise ReadError(
        f"this is not a workbook, and not text in {' or '.join(candidates)}. "
        "Save it as UTF-8, or name its encoding with --encoding."
    )


def _count_lines(stream: BinaryIO, encoding: str) -> int | None:
    """Count the stream's lines, or return None if it is not text in this encoding."""
    stream.seek(0)
    decoder, lines = codecs.getincrementaldecoder(encoding)(), 0
    try:
        while data := stream.read(1 << 20):
            if "\0" in decoder.decode(data):
                return None
            lines += data.count(b"\n")
        decoder.decode(b"", final=True)
    except UnicodeError:
        return None
    finally:
        stream.seek(0)
    return lines
