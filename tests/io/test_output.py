import errno
import os

import pytest

from piderisk import ModelError
from piderisk.io.output import write_whole


def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left")

    write_whole(tmp_path / "out.csv", b"old", "--output")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ModelError, match=r"--output: .*No space left"):
        write_whole(tmp_path / "out.csv", b"new", "--output")
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("out.csv", b"old")]
