"""A file is replaced whole or not at all."""

import os
import subprocess
import sys

import pytest

from rbo_cli.evaluation.output_files import require_writable, write_whole

resource = pytest.importorskip("resource")


@pytest.mark.parametrize("old", [b"the last good page", None])
def test_a_write_that_fails_half_way_leaves_the_folder_as_it_was(tmp_path, old):
    path = tmp_path / "page.html"
    if old:
        path.write_bytes(old)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write_whole(path, bytes(5000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [old] * bool(old)


def test_a_link_and_the_permissions_stay(tmp_path):
    real, link = tmp_path / ("r" * 250), tmp_path / "link"
    real.write_bytes(b"old")
    real.chmod(0o640)
    link.symlink_to(real.name)
    require_writable(link)
    assert real.read_bytes() == b"old"
    write_whole(link, b"new")
    assert (link.is_symlink(), real.read_bytes(), real.stat().st_mode & 0o777) == (True, b"new", 0o640)
    assert set(tmp_path.iterdir()) == {real, link}


def test_a_new_file_gets_the_usual_permissions(tmp_path):
    (tmp_path / "usual").write_bytes(b"")
    write_whole(tmp_path / "new", b"")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("name", [".", "absent/page.html", "x" * 300])
def test_what_cannot_be_written_is_known_beforehand(tmp_path, name):
    with pytest.raises(OSError, match=r"directory|too long"):
        require_writable(tmp_path / name)


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    write_whole(path, b"rows")
    assert (os.read(reader, 10), path.is_fifo()) == (b"rows", True)
    os.close(reader)


def test_standard_output_that_goes_to_a_log_is_added_to(tmp_path):
    (log := tmp_path / "log").write_bytes(b"before ")
    code = "from rbo_cli.evaluation.output_files import *; write_whole(Path('/dev/stdout'), b'rows'); print(' after')"
    with log.open("ab") as stream:
        subprocess.run([sys.executable, "-c", code], stdout=stream, check=True)
    assert log.read_bytes() == b"before rows after\n"
