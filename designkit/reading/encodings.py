"""Finding how a text file is encoded."""

import codecs
from typing import BinaryIO

import numpy as np

from designkit.reading.options import ReadError, Reading

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(stream: BinaryIO, file: str, reading: Reading) -> tuple[str, int]:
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
            lines += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        decoder.decode(b"", final=True)
    except UnicodeError:
        return None
    finally:
        stream.seek(0)
    return lines
