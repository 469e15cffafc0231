"""Choosing the code page of text that is not UTF-8."""

import re

# A word read in the right code page keeps to the accented letters of one language.
_WESTERN = (
    "àâæçéèêëîïôœùûüÿ",
    "äöüßé",
    "áéíóúñüªº",
    "áâãàçéêíóôõúªº",
    "àèéìòù",
    "åäöæøéü",
    "šžäöõü",
    "áðéíóúþæö",
)
_CENTRAL = ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž", "äöüßé")
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": _CENTRAL,
    "cp1254": ("çğıİöşüâî",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
}
_VOWELS = {"cp1251": "аеёиоуыэюяії", "cp1253": "αεηιουωάέήίόύώ"}
_PUNCTUATION = re.compile("[’‘“”–—…´\xa0]|^[«£€§©#]|[»°®™½€]$")


def best_code_page(words: list[bytes]) -> str | None:
    """The page in which these words, each with a byte past ASCII, read best, if they read well in any."""
    fits = {page: sum(_latin_fit(word, page) for word in words) / len(words) for page in _ALPHABETS}
    fits |= {page: _script_fit(words, page) for page in _VOWELS}
    # Most such files are Western, and a few foreign names should not outvote that.
    fits["cp1252"] += 0.05
    best = max(fits, key=lambda page: fits[page])
    return best if fits[best] >= 0.6 else None


def _latin_fit(word: bytes, page: str) -> float:
    text = word.decode(page, "replace")
    pieces = [piece for piece in _PUNCTUATION.split(text) if not piece.isascii()]
    if not all(map(_is_latin_word, pieces)):
        return 0
    accents = {letter for letter in "".join(pieces) if not letter.isascii()}
    one_language = any(accents <= set(letters + letters.upper()) for letters in _ALPHABETS[page])
    # Mac and DOS letters turn into Windows punctuation inside words, and the ending -ić into -iæ.
    if re.search(r"[^\W\d_][“”…–—‘\xa0][a-zß-ÿ]|iæ$|IÆ$", text):
        return 0.7
    return 1 if one_language else 0.6


def _is_latin_word(word: str) -> bool:
    accents = sum(not letter.isascii() for letter in word)
    in_capitals = word.replace("ß", "").isupper()
    odd_capital = not in_capitals and any(letter.isupper() and not letter.isascii() for letter in word[1:])
    odd_small = re.search(r"[A-Z]{2}[à-ÿšžœ]|[A-Z][à-ÿšžœ][A-Z]", word)
    return word.isalpha() and not odd_capital and not odd_small and (accents < len(word) or accents == 1)


def _script_fit(words: list[bytes], page: str) -> float:
    """Cyrillic and Greek words have no ASCII letters, and read in the wrong page they lose their vowels."""
    texts = [word.decode(page, "replace") for word in words if min(word) > 127]
    texts = [
        text for text in texts if text.isalpha() and (text.istitle() or text.isupper() or text.islower())
    ]
    letters = "".join(texts).lower()
    vowels = sum(map(letters.count, _VOWELS[page]))
    cased = any(not text.islower() for text in texts)
    return len(texts) / len(words) if cased and len(letters) > 3 and vowels > 0.3 * len(letters) else 0
