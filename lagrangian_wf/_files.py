"""The one way in which the library writes a file: whole, or not at all."""

import errno
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from lagrangian_wf._messages import invalid


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(invalid("path", path, "give a file name, such as 'run.npz'"))
    return Path(path)


def check_writable(path: Path) -> None:
    """Raise the `OSError` that `writing` would. Nothing is opened: that would end a pipe."""
    if not path.exists():
        tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
    elif path.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), os.fspath(path))
    # `access` lets the superuser write anything, so the mode is asked too.
    elif not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise OSError(errno.EACCES, "The file is read-only", os.fspath(path))


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """A binary file, whose bytes reach `path` only if the block ends without an error.

    A symbolic link is followed, an older file passes on its mode, and a read-only one is refused.
    """
    given = as_path(path)
    try:
        check_writable(given)
        target = Path(os.path.realpath(given))
        can_rename = target.is_file() and os.access(target.parent, os.W_OK)
        with _copied_into(given) if given.exists() and not can_rename else _renamed(target) as file:
            yield file
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None  # Not the draft's.


@contextmanager
def _renamed(target: Path) -> Iterator[IO[bytes]]:
    """A draft beside `target`, which takes its place in one step."""
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):
                _inherit(draft, target.stat())
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _inherit(draft: Path, old: os.stat_result) -> None:
    """The old file's group, owner and mode, as far as this user and this file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(old.st_mode))


@contextmanager
def _copied_into(target: Path) -> Iterator[IO[bytes]]:
    """For what cannot be replaced: a pipe, a device, or a file in a read-only folder."""
    with tempfile.TemporaryFile() as draft:
        yield draft
        draft.seek(0)
        with target.open("wb") as file:
            shutil.copyfileobj(draft, file)
