"""Reading YAML into strings, lists and mappings that record their line numbers.

The tree is built from the parser's events. So YAML never guesses a value's type, and a tag never
runs code.
"""

import re
from collections.abc import Iterator
from copy import copy
from typing import Any

import yaml

from designkit.contract.names import key_name
from designkit.contract.values import CURLY_QUOTES, CURLY_REMEDY, DecimalMark, Unreadable
from designkit.reading.options import MAX_ALIASED_VALUES, MAX_NESTING, TOO_DEEP, ReadError

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
_DOCUMENT_START = re.compile(r"^(?=---(?:\s|$))", re.MULTILINE)
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u(d[89ab][\da-f]{2})\\u(d[c-f][\da-f]{2})", re.I | re.A)
_HIDDEN_COMMA = "\u066b"  # replaces a decimal comma during parsing, as YAML would split there


class YamlMapping(dict[str, Any]):
    """A mapping with its keys in standard spelling, which records their lines and duplicates."""

    def __init__(self, line: int) -> None:
        super().__init__()
        self.line = line
        self.lines: dict[str, int] = {}
        self.duplicates: list[tuple[str, int]] = []

    def add(self, key: str, value: Any, line: int) -> None:
        """Set a key, or record it as a duplicate if it is set already."""
        if key in self:
            self.duplicates.append((key, line))
        else:
            self[key], self.lines[key] = value, line


class YamlList(list[Any]):
    """A list that records the line of each item."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[int] = []


def documents(text: str) -> Iterator[Any]:
    """Yield each document's tree, or its `ReadError`. Reading continues after an error."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    text = re.sub("[\u00a0\u202f]", " ", text)  # word processors insert no-break spaces
    text = re.sub(r"(?m)^(```\w*|//.*)$", "", text)  # a Markdown fence, or a comment in JSON
    text = _SURROGATE_PAIR.sub(_join_surrogates, text)  # JSON writes an emoji as two escapes
    offset = 0
    for document in _DOCUMENT_START.split(text):
        try:
            yield from _TreeBuilder(re.sub(r"(?m)^%(YAML|TAG) .*", "", document), offset).trees()
        except ReadError as error:
            yield error
        offset += document.count("\n")


def _join_surrogates(pair: re.Match[str]) -> str:
    """Return the character that a matched pair of UTF-16 surrogate escapes stands for."""
    return chr(0x10000 + ((int(pair[1], 16) - 0xD800) << 10) + int(pair[2], 16) - 0xDC00)


def _commas_inside_numbers(runs: list[str]) -> Unreadable | None:
    """Refuse a list such as [0,5, 1], in which a comma may be part of a number.

    ``runs`` holds the list's items, joined again wherever a comma had no space after it.
    """
    for run in runs:
        is_one_number = re.fullmatch(r"[-+\u2212]?\d+(,\d+|(,\d{3})+(\.\d+)?) ?%?", run)
        if (is_one_number and runs[1:]) or re.search(r"\d,0\d", run):
            return Unreadable(
                f"the comma in {run[:40]} may be inside a number or between two. Write decimal "
                "points, and a space after each comma that separates."
            )
    return None


class _TreeBuilder:
    """Builds trees from PyYAML's events, within the limits on nesting and on aliases."""

    def __init__(self, text: str, offset: int) -> None:
        self.text, self.offset = text, offset
        self.events: Iterator[Any] = yaml.parse(text, _LOADER)
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # each node, its size and its height
        self.values = self.aliased = self.deepest = 0

    def trees(self) -> Iterator[Any]:
        """Yield the tree of each non-empty document, or raise `ReadError` on invalid YAML."""
        try:
            for event in self.events:
                if isinstance(event, yaml.DocumentStartEvent):
                    tree = self._node(next(self.events), 0)
                    if tree is not None:
                        yield tree
        except yaml.YAMLError as error:
            raise self._syntax_error(error) from None

    def _syntax_error(self, error: Any) -> ReadError:
        """Add a line and a remedy to PyYAML's error, judging by the spec's text at its mark."""
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            position = re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", self.text)
            line = self.text.count("\n", 0, position.start() if position else 0) + self.offset + 1
            return ReadError("there is a control character here. Remove it.", line)
        lines = dict(enumerate(self.text.split("\n")))
        written = lines.get(mark.line, "")
        before = written[: mark.column]
        # libyaml reads ahead, so it may reach its own limit on nesting before `_check_depth` does.
        if sum(map(before.count, "[{")) - sum(map(before.count, "]}")) > MAX_NESTING:
            return ReadError(TOO_DEEP, mark.line + self.offset + 1)
        start = error.context_mark  # of the text that was being read
        is_quoted = start and lines.get(start.line, "").startswith('"', start.column)
        if is_quoted and "\\" in written[max(mark.column - 2, 0) : mark.column + 1]:
            text = "a backslash in this quoted text starts no valid escape. Write it twice."
            return ReadError(text, mark.line + self.offset + 1)
        if "\t" in written[: len(written) - len(written.lstrip())]:
            remedy = "Indent with spaces, not tabs."
        elif any(mark in written for mark in CURLY_QUOTES):
            remedy = CURLY_REMEDY
        else:
            remedy = "Check the indentation and brackets, and quote text that holds a colon."
        message = f"this is not valid YAML: {error.problem}. {remedy}"
        return ReadError(message, mark.line + self.offset + 1)

    def _line(self, event: Any) -> int:
        """Return the line of the file, counted from 1, at which a parser event starts."""
        return int(event.start_mark.line) + self.offset + 1

    def _node(self, event: Any, depth: int) -> Any:
        """Build the scalar, list or mapping that starts at this event, and record its anchor."""
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        self._check_depth(depth, event)
        before, outer, self.deepest = self.values, self.deepest, depth
        self.values += 1
        node: Any
        if isinstance(event, yaml.ScalarEvent):
            node = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._list(depth)
        else:
            node = self._mapping(event, depth)
        if event.tag not in _PLAIN_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            node = Unreadable(f"the tag {tag} is not allowed: a spec holds plain values only.")
        if event.anchor:
            self.anchors[event.anchor] = (node, self.values - before, self.deepest - depth)
        self.deepest = max(self.deepest, outer)
        return node

    def _check_depth(self, depth: int, event: Any) -> None:
        """Record the depth of nesting, and raise `ReadError` if it is past the limit."""
        self.deepest = max(self.deepest, depth)
        if depth > MAX_NESTING:
            raise ReadError(TOO_DEEP, self._line(event))

    def _alias(self, event: Any, depth: int) -> Any:
        """Return the node that an alias refers to, counting its size against the limit."""
        if event.anchor not in self.anchors:
            message = f"*{event.anchor} refers to no finished &{event.anchor} above it."
            raise ReadError(message, self._line(event))
        node, size, height = self.anchors[event.anchor]
        self._check_depth(depth + height, event)
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            message = f"aliases expand past the limit of {MAX_ALIASED_VALUES:,} values."
            raise ReadError(message, self._line(event))
        return node

    def _list(self, depth: int) -> YamlList | Unreadable:
        """Build a list from the events up to its end. Refuse it if a comma is ambiguous."""
        items, last = YamlList(), None
        runs: list[str] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.lines.append(self._line(event))
            items.append(self._node(event, depth + 1))
            start, end = event.start_mark, event.end_mark
            if isinstance(event, yaml.ScalarEvent) and not event.style:
                if last == (start.line, start.column - 1):
                    runs[-1] += f",{event.value}"
                else:
                    runs.append(event.value)
                last = end.line, end.column
        return _commas_inside_numbers(runs) or items

    def _mapping(self, start: Any, depth: int) -> YamlMapping:
        """Build a mapping from the events up to its end, including those merged with <<."""
        mapping, merged = YamlMapping(self._line(start)), []
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            written, line = self._node(event, depth + 1), self._line(event)
            value = self._node(next(self.events), depth + 1)
            if not isinstance(written, str) or isinstance(written, Unreadable):
                raise ReadError("a key must be a plain word.", line)
            if written.startswith(tuple(CURLY_QUOTES)):
                raise ReadError(f"{written[:40]} is not a key. {CURLY_REMEDY}", line)
            if written == "<<":
                merged += value if isinstance(value, list) else [value]
            else:
                mapping.add(key_name(written), value, line)
        for other in merged:
            if not isinstance(other, YamlMapping):
                raise ReadError("<< merges mappings only.", mapping.line)
            mapping.duplicates += other.duplicates
            for key in [key for key in other if key not in mapping]:
                mapping[key], mapping.lines[key] = other[key], other.lines[key]
        return mapping


def parse_list_cell(cell: str, mark: DecimalMark) -> Any:
    """Parse a cell such as "[4, 5]" or "[0,5; 1]" into a list or mapping, or an `Unreadable`."""
    if ";" in cell or mark == ",":
        if ";" not in cell and re.search(r"\d,\d", cell) and ", " not in cell:
            return Unreadable(
                f"{cell} is ambiguous in a table with decimal commas. Separate values with ; ."
            )
        cell = re.sub(r"(?<=\d),(?=\d)", _HIDDEN_COMMA, cell).replace(";", ",")
    trees = list(documents(cell))
    if len(trees) == 1 and isinstance(trees[0], Unreadable):
        return trees[0]
    if len(trees) != 1 or not isinstance(trees[0], list | dict):
        return Unreadable(f"{cell} is not a list such as [0.5, 1].")
    return _restore_commas(trees[0])


def _restore_commas(tree: Any) -> Any:
    """Put decimal commas back in place of the character that hid them from the YAML parser."""
    if isinstance(tree, list):
        return [_restore_commas(item) for item in tree]
    if isinstance(tree, dict):
        restored = copy(tree)  # a copy keeps the record of duplicate keys
        restored.update({key: _restore_commas(item) for key, item in tree.items()})
        return restored
    return tree.replace(_HIDDEN_COMMA, ",") if type(tree) is str else tree
