"""Opening a user's file, and telling how its text is encoded."""

import codecs
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import ModelError, shown, suggestion

CODE_PAGE = "cp1252"  # assumed for text that is not UTF-8; digits and separators are alike in every Windows code page
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_path(file: object, field: str) -> Path:
    if not isinstance(file, str | os.PathLike) or "\0" in str(file) or not str(file):
        raise ModelError(f"{field}: {shown(file)} is not allowed. Give the path of a file.")
    return Path(os.path.expanduser(os.fsdecode(file)))


@contextmanager
def opened(path: Path, field: str, most_bytes: int, too_large: str) -> Iterator[BinaryIO]:
    """A regular file of at most `most_bytes`; a pipe or a device could be endless."""
    name = shown(str(path))
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ModelError(f"{field}: {name} is a folder, a pipe or a device. Give the path of a saved file.")
        if status.st_size > most_bytes:
            raise ModelError(f"{field}: {name} has {status.st_size:,} bytes, over the limit of {too_large}")
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise ModelError(f"{field}: {name} does not exist. {_similar_file(path)}") from None
    except (OSError, UnicodeEncodeError) as error:
        reason = getattr(error, "strerror", None) or "its name is invalid"
        raise ModelError(f"{field}: {name} cannot be read ({reason}). Check the path and its permissions.") from None


def _similar_file(path: Path) -> str:
    try:
        remedy = suggestion(path.name, os.listdir(path.parent)[:2000])
    except OSError:
        remedy = ""
    return remedy if remedy.startswith("Did") else "Check the path."


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, reveal."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decoded(content: bytes) -> str:
    """The text of a whole file, with "\\n" for every kind of line end."""
    encoding = marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.decode(encoding or CODE_PAGE, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
