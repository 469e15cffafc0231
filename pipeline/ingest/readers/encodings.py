"""Telling how a text file is encoded, and reading its lines."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import TextIO

from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.config.source import MIXED, Source
from pipeline.ingest.readers import limits
from pipeline.ingest.readers.codepages import best_code_page
from pipeline.ingest.readers.east_asian import east_asian_page
from pipeline.ingest.readers.files import Part

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

_ACCENTED_WORD = re.compile(rb"(?<![A-Za-z\x80-\xff])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*")
_TYPICAL_UTF8 = re.compile(rb"[\xc3\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_ENOUGH_WORDS = 2_000
_ENOUGH_CHUNKS = 4
_ENOUGH_LINES = 300


class Encoding:
    """A file's encoding: stated by the job, marked in the file, or guessed from as much as has been seen."""

    def __init__(self, part: Part, source: Source) -> None:
        self._part = part
        head = part.head(limits.CHUNK + 1)
        marked = _marked_encoding(head)
        # Zero bytes only suggest UTF-16, so the job may overrule them. A byte-order mark it may not.
        known = marked if marked in ("utf-16", "utf-32") else source.encoding or marked
        if not known and len(re.findall(rb"[\x01-\x08\x0e-\x19]", head[:4096])) > max(
            8, len(head[:4096]) / 50
        ):
            raise DataError(
                f"{part} is not text, a workbook or any other known format. Save it as CSV or xlsx."
            )
        if known == "utf-16" and marked in ("utf-16-le", "utf-16-be"):
            known = marked
        self.is_guess = known is None
        self.is_settled = not self.is_guess or len(head) <= limits.CHUNK
        self.name = known or _guess_encoding(part, whole=False)
        self._is_overruled = (
            not self.name.startswith("utf") and not head.isascii() and not self.is_guess and _looks_utf8(part)
        )

    def settle(self) -> None:
        """Look at the whole file, whose first accent may come late."""
        if not self.is_settled:
            self.name, self.is_settled = _guess_encoding(self._part, whole=True), True

    def notices(self) -> list[Notice]:
        if self._is_overruled:
            message = f"looks like UTF-8 but was read as {self.name}, as the job says. Check `encoding`."
            return [Notice(code="encoding_doubtful", message=f"{self._part.name} {message}")]
        if self.is_guess and self.name != "utf-8":
            message = (
                f"is not plain UTF-8 and was read as {self.name}. Set `encoding` to confirm or correct that."
            )
            return [Notice(code="encoding_guessed", message=f"{self._part.name} {message}")]
        return []


def _looks_utf8(part: Part) -> bool:
    try:
        return _guess_encoding(part, whole=False) == "utf-8"
    except DataError:
        return False


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, put beyond doubt."""
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[:1000:2].count(0), head[1:1000:2].count(0)
    if max(even, odd) > max(len(head[:1000]) / 20, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _guess_encoding(part: Part, *, whole: bool) -> str:
    """Judge by the start of the file, or by all of it."""
    words: dict[bytes, None] = {}
    some_utf8, searched, lines = False, 0, b""
    with part.open() as file:
        while chunk := file.read(limits.CHUNK):
            # Reading on to the line's end keeps the last character whole.
            chunk += file.readline(limits.CHUNK)
            if _is_utf8(chunk):
                some_utf8 = some_utf8 or not chunk.isascii()
            # Finding words is slow. Once there are enough, only a sign of UTF-8 among them is news.
            elif searched < _ENOUGH_CHUNKS or (not some_utf8 and re.search(rb"\xc3[\x80-\xbf]", chunk)):
                beyond_ascii = (line for line in chunk.splitlines(keepends=True) if not line.isascii())
                lines = lines or b"".join(islice(beyond_ascii, _ENOUGH_LINES))
                found = dict.fromkeys(_ACCENTED_WORD.findall(chunk))
                words.update(dict.fromkeys(word for word in found if not _is_utf8(word)))
                some_utf8, searched = some_utf8 or any(map(_is_utf8_word, found)), searched + 1
            if not whole:
                break
    if not words:
        return "utf-8"
    if east_asian := east_asian_page(list(words)[:_ENOUGH_WORDS], lines):
        return east_asian
    # A word may hold both UTF-8 letters and stray bytes. Only the stray bytes are evidence.
    page = best_code_page([_TYPICAL_UTF8.sub(b"", word) for word in list(words)[:_ENOUGH_WORDS]])
    if page is None:
        raise DataError(
            f"{part} is not UTF-8, and its code page cannot be told. Set `encoding` (such as cp1252, "
            "cp1251, shift_jis or gb18030), or save it as UTF-8."
        )
    return MIXED + page if some_utf8 else page


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return len(data) > limits.CHUNK and error.reason == "unexpected end of data"
    return True


def _is_utf8_word(word: bytes) -> bool:
    """Not by chance, as É with a curly apostrophe after it is in cp1252."""
    if word.startswith(codecs.BOM_UTF8):
        return True
    return _is_utf8(word) and bool(_TYPICAL_UTF8.search(word) or sum(byte > 127 for byte in word) > 5)


@contextmanager
def open_text(part: Part, encoding: str) -> Iterator[TextIO]:
    """The file's text, with its line ends as they are and no byte-order mark."""
    with part.open() as file:
        try:
            yield io.TextIOWrapper(file, *_codec(encoding), newline="")
        except UnicodeError:
            line = _first_bad_line(part, encoding)
            raise DataError(
                f"{part}, line {line:,}: this is not {encoding} text. Set `encoding` to the file's own "
                "(such as cp1252, or utf-8+cp1252 for a mixture), or remove the key to have it guessed."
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
