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
from pathlib import Path
from typing import Any

from lagrangian_wf._messages import Message, Name, invalid

_CODE_PAGE = "cp1252"  # What Excel writes in western Europe and the Americas.
_GZIP = b"\x1f\x8b"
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
    path : str
        Where the bytes are, which for a pipe is a temporary file.
    magic : bytes
        The first four, after decompression.
    doubts : dict
        What its readers had to assume, for the caller to warn of: the first of each kind.
    """

    def __init__(
        self, path: str | os.PathLike[str], encoding: str | None = None, max_line: int = 1_000_000
    ) -> None:
        self.name = self.path = os.fspath(path)
        self.doubts: dict[str, str] = {}
        self._given_encoding, self._max_line = encoding, max_line
        if path == "-" or not Path(path).is_file():
            self._copy_stream(is_stdin=path == "-")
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

    def fault(self, line: int, cause: str) -> ValueError:
        """The error for a line that keeps the whole file from being read."""
        text = "{file}, line {line}: {cause}"
        return ValueError(Message(text, file=self.name, line=line, cause=cause))

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        with open(self.path, "rb") as file:
            try:
                yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            except (EOFError, gzip.BadGzipFile, zlib.error) as error:
                raise ValueError(
                    f"{self.name} is cut short or damaged ({error}); copy or compress it again"
                ) from None

    def _copy_stream(self, is_stdin: bool) -> None:
        """A pipe can be read only once, so it is kept in a temporary file while it is needed."""
        descriptor, self.path = tempfile.mkstemp()
        weakref.finalize(self, Path(self.path).unlink, missing_ok=True)
        with (
            open(descriptor, "wb") as copy,
            nullcontext(sys.stdin.buffer) if is_stdin else open(self.name, "rb") as stream,
        ):
            # No encoding takes over 4 bytes a character.
            while block := stream.read(size := 4 * self._max_line + 8):
                if len(block) == size and b"\n" not in block and b"\r" not in block:
                    raise self._too_long("a line")
                copy.write(block)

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
                self.doubts["encoding"] = Message(
                    text, file=self.name, page=_CODE_PAGE, example=example
                )
            return encoding
        text = (
            "{file} is not text in {tried}; save it as CSV in UTF-8, or name its code page, as in "
            "{example}"
        )
        raise ValueError(Message(text, file=self.name, tried=given or "UTF-8", example=example))
