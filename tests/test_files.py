"""A file is written whole or not at all, and stays the kind of file that it was."""

import os
import stat
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from lagrangian_wf._files import writing

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and pipes")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old").write_bytes(b"old")
    return tmp_path / "old"


def write(path):
    with writing(path) as file:
        file.write(b"new")


@posix_only
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_the_mode_is_kept(old, mode):
    old.chmod(mode)
    write(old)
    assert (old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (b"new", mode)


def test_a_new_file_has_the_usual_mode(old):
    write(old.with_name("new"))
    assert old.with_name("new").stat().st_mode == old.stat().st_mode


@posix_only
@pytest.mark.parametrize("name", ["old", "not there yet"])
def test_a_link_is_followed(old, name):
    link = old.with_name("link")
    link.symlink_to(name)
    write(link)
    assert link.is_symlink()
    assert old.with_name(name).read_bytes() == b"new"


@posix_only
def test_a_link_to_itself_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OSError, match="loop"):
        write(tmp_path / "loop")
    assert [path.is_symlink() for path in tmp_path.iterdir()] == [True]


def test_a_read_only_file_is_refused(old):
    old.chmod(0o444)
    with pytest.raises(PermissionError, match=r"read-only.*old"):
        write(old)
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize("name", ["", "missing/file", "old/file"])
def test_an_error_names_the_path_that_was_given(old, name):
    with pytest.raises(OSError) as refusal:
        write(old.parent / name)
    assert refusal.value.filename == str(old.parent / name)


@posix_only
def test_a_pipe_is_written_into(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as executor:
        executor.submit(write, pipe)
        assert pipe.read_bytes() == b"new"
    assert pipe.is_fifo()


@posix_only
def test_a_file_without_a_name_is_written_into(tmp_path):
    with tempfile.TemporaryFile(dir=tmp_path) as file:
        write(f"/dev/fd/{file.fileno()}")
        file.seek(0)
        assert file.read() == b"new"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_no_draft(old, failure):
    with pytest.raises(failure), writing(old) as file:
        file.write(b"half")
        raise failure
    assert (old.read_bytes(), list(old.parent.iterdir())) == (b"old", [old])
