"""The rows of a delimited text file, as lists of text."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, TypeAlias

from ..errors import ModelError, shown
from .amounts import is_amount
from .text import CODE_PAGE, marked_encoding

Row: TypeAlias = list[str]

MAX_ROWS = 10_000_000
MAX_BYTES = 1_000_000_000
SAMPLE_ROWS = 300  # from which the delimiter, the header and the columns are told
_BLOCK = 2**20  # bytes read at once, and about the longest line allowed
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp850", "mac_roman")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook",
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF file",
}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
NO_DELIMITER = "\x1f"


def too_many_rows() -> ModelError:
    return ModelError(f"has over {MAX_ROWS:,} rows, which is the limit. Give a random sample of the losses.")


def sample(rows: Iterator[Row], header: int | None) -> list[Row]:
    return list(itertools.islice(rows, SAMPLE_ROWS + (header or 0)))


def checked_delimiter(delimiter: object) -> str:
    text = _DELIMITER_NAMES.get(delimiter.lower(), delimiter) if isinstance(delimiter, str) else ""
    if len(text) != 1 or text in '"\r\n\0' or text.isalnum():
        raise ModelError(f'delimiter: {shown(delimiter)} is not allowed. Give one character, such as ";", or "tab".')
    return text


def checked_encoding(encoding: object) -> str:
    try:
        if b"1234".decode(encoding, "replace"):  # type: ignore[arg-type]
            return str(encoding)
    except (LookupError, TypeError, ValueError):
        pass
    raise ModelError(f'encoding: {shown(encoding)} is unknown. Give one such as "utf-8" or "cp1250".')


class TextTable:
    """A text file within the limits. `wanted` is a column's name, which may reveal the code page."""

    def __init__(self, stream: BinaryIO, encoding: str | None, wanted: str) -> None:
        head = stream.read(_BLOCK)
        for start, what in _OTHER_FORMATS.items():
            if head.startswith(start):
                raise ModelError(f"is {what}. Save it as CSV or .xlsx.")
        encoding = encoding or marked_encoding(head)
        if not _scan(stream, encoding or "utf-8") and encoding is None:
            pages = (CODE_PAGE, *_OTHER_CODE_PAGES)
            encoding = next((p for p in pages if wanted in head[:20000].decode(p, "replace").casefold()), CODE_PAGE)
        self._text = io.TextIOWrapper(stream, encoding or "utf-8", "replace")
        self._text.seek(0)
        self._head = self._text.read(_BLOCK).lstrip("\ufeff")
        if self._head.count("\0") > self._head.count("\n"):
            self.close()
            raise ModelError("is not text. Save it as CSV or .xlsx.")
        self._declared = re.match(r'"?sep=([^\w"\n])"?[\s,;]*?\n', self._head, re.IGNORECASE)

    def head(self, delimiter: str, header: int | None) -> list[Row]:
        with self.rows(delimiter) as rows:
            return sample(rows, header)

    def likely_delimiter(self) -> str:
        """A comma, unless another delimiter sets an amount apart in most rows."""
        if self._declared:
            return self._declared[1]
        # Quoted text may hold any delimiter.
        masked = re.sub(r'"[^"]*"', lambda cell: "1" if is_amount(cell[0][1:-1]) else "a", self._head[:100_000])
        lines = [line for line in masked.split("\n") if line.strip(" \t;,|")][:SAMPLE_ROWS]
        lines = lines[len(lines) // 2 :]
        for delimiter in "\t;|":
            split = [line.split(delimiter) for line in lines if delimiter in line]
            holding = sum(any(map(is_amount, cells)) for cells in split)
            if holding and 2 * len(split) >= len(lines):
                return delimiter
        return next((d for d in ",;\t" if d in "".join(lines)), ",")

    def close(self) -> None:
        self._text.close()

    @contextmanager
    def rows(self, delimiter: str) -> Iterator[Iterator[Row]]:
        """From the start of the file, whatever was read before."""
        self._text.seek(0)
        first = self._text.readline().lstrip("\ufeff")
        lines = itertools.chain(["\n" if self._declared else first], self._text)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            yield reader
        except csv.Error as error:
            raise ModelError(
                f"cannot be split into cells at line {reader.line_num} ({error}). "
                "Look for a stray quote at or above that line, or give delimiter."
            ) from None


def _scan(stream: BinaryIO, encoding: str) -> bool:
    """Enforces the limits before anything is kept in memory. Says whether the text is valid in this encoding."""
    stream.seek(0)
    decoder, feeds, returns, valid = codecs.getincrementaldecoder(encoding)("replace"), 0, 0, True
    while block := stream.read(_BLOCK):
        try:
            text = decoder.decode(block)
        except UnicodeError as error:
            raise ModelError(f"is not in {encoding} ({error}). Give another encoding, or none.") from None
        valid &= text.count("\ufffd") <= block.count("\ufffd".encode())
        feeds, returns = feeds + text.count("\n"), returns + text.count("\r")
        if max(feeds, returns) > MAX_ROWS + SAMPLE_ROWS:  # room for a header; the amounts are counted exactly later
            raise too_many_rows()
        if len(block) == _BLOCK and "\n" not in text and "\r" not in text:
            raise ModelError("has a line of over 1 MB. Give one loss in each row.")
    return valid
