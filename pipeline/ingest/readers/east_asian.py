"""Telling the code pages of Chinese, Japanese and Korean, in which a character takes two bytes."""

_CORE = {"gb18030": "gb2312", "cp932": "shift_jis", "cp949": "euc_kr", "cp950": "big5"}
"""Each page, and the older one with its everyday characters. Misread text strays outside them."""
_RIVALS = ["cp1251", "cp1253"]


def east_asian_page(words: list[bytes], lines: bytes) -> str | None:
    """`words` are the file's words that have a byte past ASCII, and `lines` are some of its whole lines."""
    letters = b"".join(words)
    # An accent or two in a word of plain letters is Europe's way.
    if sum(byte > 127 for byte in letters) < 0.5 * len(letters):
        return None
    pages = [page for page in _CORE if _is_everyday(lines, page)]
    if not pages:
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(lines, cp_isolation=pages + _RIVALS).best()
    return best.encoding if best and best.encoding in pages else None


def _is_everyday(lines: bytes, page: str) -> bool:
    try:
        characters = [character for character in lines.decode(page) if not character.isascii()]
    except UnicodeDecodeError:
        return False
    # Nearly any bytes can be read as Japan's half-width letters, which take one byte each.
    if len("".join(characters).encode(page)) < 1.2 * len(characters):
        return False
    return sum(bool(one.encode(_CORE[page], "ignore")) for one in characters) >= 0.9 * len(characters)
