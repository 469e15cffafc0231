"""A list's own marks on the rows that must not be mailed: a column such as Do Not Mail, or "(deceased)".

The patterns are for cells in upper case without accents, and both Python and DuckDB can read them.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from unicodedata import category, normalize

from pipeline.common.notices import Notice
from pipeline.ingest.cleaning import fold
from pipeline.ingest.layout import Flag

_YES = r"Y|YES|T|TRUE|-?1(\.0)?|X|ON|CHECKED|J|JA|WAHR|OUI|VRAI|SI|SIM"
_NO = r"N|NO|F|FALSE|0(\.0)?|OFF|UNCHECKED|NEIN|NEE|FALSCH|NON|FAUX|NAO"
_UNSET = (
    rf"{_NO}|[-0/:. ?]*|N/?A|NULL|NONE|NAN|NAT|U|UNKNOWN|NOT .*|1900-01-01|0?1/0?1/1900"
    "|ALIVE|LIVING|ACTIVE|OK|SUBSCRIBED|OPT(ED)?[ _-]?IN"
)

_DEATH = "DECEASED|DEC'?D|DEAD|DEATH|DIED|DOD|PASSED AWAY|VERSTORBEN|OVERLEDEN|DECEDEE?|DECES|FALL?ECID[OA]"
_POST = "MAIL(ING)?S?|POST(AL)?|LETTERS?|APPEALS?|SOLICIT(ATION)?S?|CONTACTS?|COMMUNICATIONS?|COMMUNICATE"
_OTHER_CHANNELS = (
    r"E ?(MAIL|NEWS)\w*|NEWSLETTERS?|CALL\w*|(TELE)?PHONE\w*|MOBILE|SMS|TEXTS?|FAX|WHATSAPP"
    "|TRADE|SHARE|RENT|SELL|EXCHANGE|TRACK"
)
_DO_NOT = "(DO ?NOT|DON'?T|NO|NEVER|STOP)[ _-]?(SEND |DIRECT |FURTHER |POSTAL )?"
_OPTED_OUT = r"DN[MCS]|OPT(ED|S)?[ _-]?OUT|UNSUB(SCRIBED?)?|SUPPRESS(ED|ION)?|BL[AO]CK ?LIST(ED)?|WERBESPERRE"
_REFUSAL = f"{_DO_NOT}({_POST}|MARKET(ING)?|SEND)|{_OPTED_OUT}"
_PERMISSION = "OPT(ED)? ?IN|CONSENTS?|PERMISSION|OK|CAN|MAY|ALLOW(ED)?|ACCEPTS?|SEND|SUBSCRIBED"
_SOMEONE_ELSE = "SPOUSE|PARTNER|HUSBAND|WIFE|MEMORY|TRIBUTE|HONOU?REE"
_STATUS = "STATUS|FLAGS?|CODES?|TAGS?|PREFERENCES?|RESTRICTIONS?|TYPE|CATEGORY|REASON|GROUPS?"
_DEATH_IN_A_NAME = (
    r"[(\[*]\s*(DECEASED|DEC'?D|DEC|DEAD|DIED|LATE)\b|\b(DECEASED|DEC'?D)[\s.*]*$|^(DECEASED|THE LATE)\b"
    r"|\bESTATE OF\b|†"
)


def names_the_dead(list_name: str) -> bool:
    """Whether a suppression list's name, such as deceased_2026, says that all on it have died."""
    words = _words(list_name)
    return _says(words, f"({_DEATH})S?") and not _says(
        words, f"{_REFUSAL}|OPT ?OUTS|AND|MOVERS?|GONE ?AWAYS?"
    )


def stated_flag(place: int, values: Sequence[str], *, is_death: bool) -> Flag:
    """Exports spell a yes in many ways, so any of them stands for all. So does any no."""
    patterns = []
    for value in values:
        text = "".join(mark for mark in normalize("NFD", value) if category(mark) != "Mn").strip().upper()
        literal = re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", normalize("NFC", text))
        patterns.append(next((kind for kind in (_YES, _NO) if re.fullmatch(kind, text)), literal))
    return Flag(place, f"^({'|'.join(patterns)})$", is_death, is_guess=False)


def name_flag(place: int) -> Flag:
    return Flag(place, _DEATH_IN_A_NAME, is_death=True, but=rf"\b({_SOMEONE_ELSE})\b")


def guess_flags(
    header: Sequence[str], columns: Mapping[int, Sequence[str | None]], *, by_post: bool
) -> tuple[list[Flag], list[int]]:
    """The flags among these columns, and the columns that only look like one.

    `columns` has each one's first cells, by its place. A flag is a rule and not a list of values, since the
    first rows may show none. Without `by_post` there is no letter to send, and a refusal of email counts.
    """
    flags, doubtful = [], []
    for place, cells in columns.items():
        values = [fold(cell or "") for cell in cells]
        words = _words(header[place])
        found = list(_flags_of(place, words, values, by_post))
        flags += found
        is_headed = _says(
            words, f"{_DEATH}|{_REFUSAL}|{_DO_NOT}(BULK )?({_OTHER_CHANNELS})|OPT(ED)? ?IN|CONSENT"
        )
        passed_over = (value for value in set(values) if not any(flag.marks(value) for flag in found))
        if (is_headed and not found) or any(
            _says(value, f"DECEASED|DIED|{_REFUSAL}") for value in passed_over
        ):
            doubtful.append(place)
    return flags, doubtful


def _flags_of(place: int, words: str, values: Sequence[str], by_post: bool) -> Iterator[Flag]:
    if _says(words, f"{_SOMEONE_ELSE}|LINK|URL|TOKEN"):
        return
    if not by_post:
        words = re.sub(r"\bE ?MAIL", "MAIL", words)
    # "Do Not Mail or Email" stops a letter, and "Do Not E-Mail" does not.
    names_post = _says(re.sub(rf"\b({_OTHER_CHANNELS})\b", "", words), "MAIL(ING)?S?|POST(AL)?|LETTERS?")
    is_ours = names_post or not _says(words, _OTHER_CHANNELS)
    is_death = _says(words, _DEATH)
    if is_death or (is_ours and _says(words, _REFUSAL)):
        # Whatever is not a no is a mark: a date, a code or a reason. But not if most cells are strange.
        known = re.compile(rf"{_UNSET}|{_YES}|{_DEATH}|{_REFUSAL}|[\d/.: TZ-]+")
        if sum(bool(value) and not known.fullmatch(value) for value in values) <= len(values) / 2:
            yield Flag(place, ".", is_death, but=f"^({_UNSET})$")
            return
        words += " STATUS"
    if _says(words, "ALIVE|LIVING") and not _says(words, _STATUS):
        yield Flag(place, f"^({_NO})$", is_death=True)
    elif is_ours and (
        _says(words, "MAILABLE|CONTACTABLE") or (_says(words, _PERMISSION) and _says(words, _POST))
    ):
        yield Flag(place, f"^({_NO}|{_REFUSAL}|REFUSED|DECLINED|WITHDRAWN)$", is_death=False)
    else:
        kinds = [Flag(place, _as_item(_DEATH), True), *[Flag(place, _as_item(_REFUSAL), False)] * is_ours]
        if _says(words, _STATUS) or any(flag.marks(value) for flag in kinds for value in set(values)):
            yield from kinds


def _as_item(phrase: str) -> str:
    """The phrase as a whole cell or one of several tags, perhaps with a date, but not in a sentence."""
    return rf"(^|[;,|/])[^A-Z]*({phrase})[^A-Z]*($|[;,|/(]|- )"


def _words(header: str) -> str:
    return " ".join(re.findall("[A-Z]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", header)).replace("'", "")))


def _says(words: str, phrase: str) -> bool:
    return re.search(rf"\b({phrase})\b", words) is not None


def unused_notice(names: Sequence[str], where: str) -> Notice:
    message = (
        f"In {where}, {', '.join(f'`{name}`' for name in names)} may mark people who should not be mailed, "
        "but no row is kept out for that: it seems to be about another channel or another person, or is free "
        "text. If it should stop a letter, name the column under `suppress_when` or `deceased_when`."
    )
    return {"code": "flag_not_used", "message": message}
