"""Telling how a text file is encoded, and reading its lines."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import TextIO

from pipeline.common.decoding import guess_encoding
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import MIXED, Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.files import Part

_ENOUGH_EVIDENCE = 1_000_000
"""Bytes of lines that are not ASCII. Judged: chardet itself reads no more than 200,000."""
_WIDE_HEAD = 4096
_WORDS_SHOWN = 5


class Encoding:
    """A file's encoding: stated by the job, or guessed from as much of the file as has been seen."""

    def __init__(self, part: Part, source: Source) -> None:
        self._part, self._stated = part, source.encoding
        self.is_settled = bool(self._stated) or len(part.head(limits.CHUNK + 1)) <= limits.CHUNK
        self._guess(whole=False)

    def settle(self) -> None:
        """Look at the whole file, whose first accent may come late."""
        if not self.is_settled:
            self._guess(whole=True)
            self.is_settled = True

    def _guess(self, *, whole: bool) -> None:
        self._evidence = _telling_cells(self._part, whole=whole)
        self._guessed = guess_encoding(self._evidence) if self._evidence else "utf-8"
        # A byte-order mark overrules the job. A stated utf-16 may leave the order of the bytes to be told.
        is_marked = self._guessed in ("utf-16", "utf-32")
        is_ordered = self._stated == "utf-16" and self._guessed.startswith("utf-16")
        self.name = self._guessed if is_marked or is_ordered or not self._stated else self._stated

    def notices(self) -> list[Notice]:
        if self.name.startswith("utf"):
            return []
        if not self._stated:
            message = (
                f"is not UTF-8, and was read as {self.name}, which is a guess. If its accents come out "
                "wrong, save it as CSV UTF-8, or set the list's `encoding`, such as cp1252, mac-roman, or "
                "utf-8+cp1252 for a mixture."
            )
            return [Notice(code="encoding_guessed", message=f"{self._part.name} {message}")]
        if self._guessed == "utf-8" and not self._evidence.isascii():
            message = f"looks like UTF-8 but was read as {self.name}, as the job says. Check `encoding`."
            return [Notice(code="encoding_doubtful", message=f"{self._part.name} {message}")]
        return []

    def accented_words(self) -> list[str]:
        """A few words as they are read, each with a letter that the others lack. They are personal data."""
        words: list[str] = []
        for word in re.findall(r'[^\t\r\n ,;|"]{1,30}', self._evidence.decode(self.name, "replace")):
            if any(not letter.isascii() and letter not in "".join(words) for letter in word):
                words.append(word)
            if len(words) == _WORDS_SHOWN:
                break
        return words


def _telling_cells(part: Part, *, whole: bool) -> bytes:
    """What chardet is shown: the distinct cells that are not ASCII, which the others would drown out.

    A file with zero bytes, as UTF-16 has, cannot be cut into cells yet, so its start is shown.
    """
    if 0 in (head := part.head(_WIDE_HEAD)):
        return head
    cells: dict[bytes, None] = {}
    seen = 0
    with part.open() as file:
        while chunk := file.read(limits.CHUNK) + file.readline(limits.CHUNK):
            if not chunk.isascii():
                lines = b"\n".join([line for line in chunk.splitlines() if not line.isascii()])
                cells |= dict.fromkeys(cell for cell in re.split(rb"[,;\t\n]", lines) if not cell.isascii())
                seen += len(lines)
            if not whole or seen >= _ENOUGH_EVIDENCE:
                break
    return b"".join(cell + b" " for cell in cells)


@contextmanager
def open_text(part: Part, encoding: str) -> Iterator[TextIO]:
    """The file's text, with its line ends as they are and no byte-order mark."""
    with part.open() as file:
        try:
            yield io.TextIOWrapper(file, *_codec(encoding), newline="")
        except UnicodeError:
            line = _first_bad_line(part, encoding)
            raise DataError(
                f"{part}, line {line:,}: this is not {encoding} text. Save the list as CSV UTF-8, or set "
                "`encoding` to the file's own, such as cp1252, or utf-8+cp1252 for a mixture."
            ) from None


def _codec(encoding: str) -> tuple[str, str]:
    if not encoding.startswith(MIXED):
        return ("utf-8-sig" if encoding == "utf-8" else encoding), "strict"
    codecs.register_error(encoding, partial(_decode_stray, encoding.removeprefix(MIXED)))
    return "utf-8-sig", encoding


def _decode_stray(page: str, error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode(page), error.end


def _first_bad_line(part: Part, encoding: str) -> int:
    name, errors = _codec(encoding)
    decoder, line = codecs.getincrementaldecoder(name)(errors), 1
    with part.open() as file:
        while piece := file.readline(limits.CHUNK):
            try:
                line += len(re.findall("\r\n?|\n", decoder.decode(piece)))
            except UnicodeError:
                break
    return line


def read_lines(text: TextIO, part: Part) -> Iterator[tuple[int, str]]:
    """Each line with its number and its line end."""
    longest = limits.MAX_LINE
    for numbered in enumerate(iter(partial(text.readline, longest + 1), ""), 1):
        if len(numbered[1]) > longest:
            raise DataError(
                f"{part}, line {numbered[0]:,}: the line is longer than the limit of {longest:,} characters. "
                "Check that the file is a list with one record a line."
            )
        yield numbered
