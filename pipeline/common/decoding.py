"""Guessing the encoding of text, which is left to chardet."""

from collections.abc import Sequence

UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac-roman", "cp850"),
    *("gb18030", "cp932", "cp949"),
)
"""Big5 is left out, since Western lists would be taken for it."""


def guess_encoding(data: bytes, among: Sequence[str] = (*UNICODE, *CODE_PAGES)) -> str:
    """Python's name for it, where utf-8 includes ASCII and may have a byte-order mark."""
    import chardet

    name = chardet.detect(data, include_encodings=among, compat_names=False, no_match_encoding=None)[
        "encoding"
    ]
    return "utf-8" if name in (None, "ascii", "utf-8-sig") else str(name)
