"""The lines of a text file, in whatever encoding it was saved, gzipped or not, or from a pipe."""

import gzip
import io
import json
import os
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import IO, Any

from lagrangian_wf._messages import Message, Name, invalid

HEADER_LINES = 100  # More than any title or preamble.
_HEAD_WIDTH = 100_000  # Characters of a line: enough to tell what it holds.
_CODE_PAGE = "cp1252"  # What Excel writes in western Europe and the Americas.
_GZIP = b"\x1f\x8b"
# BGZF, which bgzip and htslib write, is a series of gzip blocks. This empty one must be the last.
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
# .xlsx, .ods and .zip; .xls; .xz; .zst; .bz2
_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xfd7zX", b"\x28\xb5\x2f\xfd", b"BZh9")
_BLOCK = 2**16  # Characters to decode at a time.


class TextFile:
    """Iterates over the lines, as often as needed. `path` may be "-" for standard input.

    A line of over `max_line` characters is refused before it fills memory.

    Attributes
    ----------
    name : str
        The path as it was given, for messages.
    magic : bytes
        The first four, after decompression.
    warnings : dict
        What its readers had to assume, for the caller to warn of: the first of each kind.
    """

    def __init__(
        self, path: str | os.PathLike[str], encoding: str | None = None, max_line: int = 1_000_000
    ) -> None:
        self.name = os.fspath(path)
        self.warnings: dict[str, str] = {}
        self._given_encoding, self._max_line = encoding, max_line
        is_stream = path == "-" or not Path(path).is_file()
        self._copy = self._copy_stream(is_stdin=path == "-") if is_stream else None
        self._check_bgzf_end()
        with self._bytes() as file:
            self.magic: bytes = file.read(4)
        if self.magic.startswith(_ARCHIVES):
            raise ValueError(f"{self.name} is a workbook or an archive; save the table as CSV")

    def __iter__(self) -> Iterator[str]:
        encoding, most = self._encoding, self._max_line
        with self._bytes() as stream, io.TextIOWrapper(stream, encoding) as file:
            for number, line in enumerate(iter(partial(file.readline, most + 1), ""), 1):
                if len(line) > most and not line.endswith("\n"):
                    raise self._too_long(f"line {number}")
                # Files that were joined end to end have a byte-order mark in the middle.
                yield line.lstrip("\ufeff")

    @cached_property
    def head(self) -> list[str]:
        """The first lines, which show the format. A very long one is cut short."""
        return [line[:_HEAD_WIDTH] for line in islice(self, HEADER_LINES)]

    def system_path(self) -> str:
        """A path by which another library can open the bytes."""
        if self._copy is None:
            return os.path.abspath(self.name)
        os.lseek(self._copy.fileno(), 0, os.SEEK_SET)  # On macOS the path shares this position.
        return f"/dev/fd/{self._copy.fileno()}"

    def fault(self, line: int, cause: str) -> ValueError:
        """The error for a line that keeps the whole file from being read."""
        text = "{file}, line {line}: {cause}"
        return ValueError(Message(text, file=self.name, line=line, cause=cause))

    def _open(self) -> io.BufferedReader:
        return open(self.name, "rb") if self._copy is None else io.BufferedReader(_View(self._copy))

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        with self._open() as file:
            try:
                yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise self._damaged(str(error)) from None

    def _check_bgzf_end(self) -> None:
        """A writer that is killed leaves whole blocks, in which gzip finds nothing wrong."""
        with self._open() as file:
            start = file.read(len(_BGZF_END))
            if start[:4] == _BGZF_END[:4] and start[12:14] == b"BC":
                file.seek(-len(start), os.SEEK_END)
                if file.read() != _BGZF_END:
                    raise self._damaged("BGZF's end-of-file marker is missing")

    def _copy_stream(self, is_stdin: bool) -> IO[bytes]:
        """A pipe can be read only once. Its copy has no name, so it cannot outlive the process."""
        copy = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as this object.
        weakref.finalize(self, copy.close)
        with nullcontext(sys.stdin.buffer) if is_stdin else open(self.name, "rb") as stream:
            # No encoding takes over 4 bytes a character.
            while block := stream.read(size := 4 * self._max_line + 8):
                if len(block) == size and b"\n" not in block and b"\r" not in block:
                    raise self._too_long("a line")
                copy.write(block)
        copy.flush()
        return copy

    def _damaged(self, sign: str) -> ValueError:
        return ValueError(f"{self.name} is cut short or damaged ({sign}); copy or write it again")

    def _too_long(self, which: str) -> ValueError:
        return ValueError(
            f"in {self.name}, {which} has over {self._max_line:,} characters; give a table with "
            "one row a line"
        )

    @cached_property
    def _encoding(self) -> str:
        given, example = self._given_encoding, Name("encoding", "cp1250")
        for encoding in [given] if given else [json.detect_encoding(self.magic), _CODE_PAGE]:
            try:
                with self._bytes() as stream, io.TextIOWrapper(stream, encoding) as file:
                    while file.read(_BLOCK):
                        pass
            except UnicodeError:
                continue
            except LookupError:
                raise ValueError(invalid("encoding", given, "give one such as cp1250")) from None
            if encoding == _CODE_PAGE and not given:
                text = (
                    "{file} is not UTF-8 and is read as {page}; if its text comes out wrong, name "
                    "the code page, as in {example}"
                )
                self.warnings["encoding"] = Message(
                    text, file=self.name, page=_CODE_PAGE, example=example
                )
            return encoding
        text = (
            "{file} is not text in {tried}; save it as CSV in UTF-8, or name its code page, as in "
            "{example}"
        )
        raise ValueError(Message(text, file=self.name, tried=given or "UTF-8", example=example))


class _View(io.RawIOBase):
    """Reads an open file from a position of its own, so that two passes over it can overlap."""

    def __init__(self, file: IO[bytes]) -> None:
        self._descriptor, self._position = file.fileno(), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = (0, self._position, os.fstat(self._descriptor).st_size)
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        if hasattr(os, "pread"):  # It leaves the position that threads and forks share.
            data = os.pread(self._descriptor, len(buffer), self._position)
        else:
            os.lseek(self._descriptor, self._position, os.SEEK_SET)
            data = os.read(self._descriptor, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
