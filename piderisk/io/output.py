"""Output files that appear whole or not at all."""

import contextlib
import os
import stat
from pathlib import Path

from ..errors import ModelError, shown
from .text import as_path


def writable(file: object, field: str) -> Path:
    """Checked before the work, so that a mistyped folder does not waste it."""
    path = as_path(file, field)
    if os.path.isdir(path) or not os.path.isdir(path.parent):
        raise ModelError(f"{field}: {shown(str(path))} cannot be written. Give a file name in a folder that exists.")
    return path


def write_whole(file: object, content: bytes, field: str) -> None:
    path = writable(file, field)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(6).hex()}.part")
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
            path.write_bytes(content)
            return
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        raise ModelError(f"{field}: {shown(str(path))} cannot be written ({error.strerror}). Give another.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
