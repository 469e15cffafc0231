"""A list's own marks on the rows that must not be mailed: a column such as Do Not Mail, or "(deceased)".

The patterns are for cells in upper case without accents, and both Python and DuckDB can read them.
"""

import re
from collections.abc import Iterator, Mapping, Sequence

from pipeline.common.notices import Notice
from pipeline.ingest.cleaning import fold
from pipeline.ingest.layout import Flag, in_capitals

_YES = r"Y|YES|T|TRUE|-?1(\.0)?|X|ON|CHECKED|J|JA|WAHR|OUI|VRAI|SI|SIM|[✓✔☑☒]"
_NO = r"N|NO|F|FALSE|0(\.0)?|OFF|UNCHECKED|NEIN|NEE|NEJ|NEI|FALSCH|NON|FAUX|NAO|☐"
_UNSET = (
    rf"{_NO}|[-–—0/:.? ]*|N/?A|\\N|NULL|NONE|NAN|NAT|U|UNKNOWN|L|ALIVE|LIVING|ACTIVE|OK|ALLOW(ED)?"
    r"|NOT (SET|KNOWN|APPLICABLE|DECEASED|OPTED OUT|SUPPRESSED)"
    r"|SUBSCRIBED|OPT(ED)?[ _-]?IN|(.*\D)?(0001|1753|1899|1900|9999)(\D.*)?"
)
"""The years are those that databases write for no date."""
_A_DATE = r".*\b(19|20)\d\d\b.*|\d\d?[./-]\w{1,3}[./-]\d\d"

_DECEASED = "DECEASED|DEC'?D|DEAD|DIED|PASSED AWAY|VERSTORBEN|OVERLEDEN|DECEDEE?|FALL?ECID[OA]"
_DEATH = f"{_DECEASED}|DEATH|DOD|DECES"
_LETTER = "MAIL(ING)?S?|POST(AL)?|LETTERS?"
_POST = f"{_LETTER}|APPEALS?|SOLICIT(ATION)?S?|CONTACT(S|ER)?|COMMUNICATIONS?|COMMUNICATE|WERBUNG"
_OTHER_CHANNELS = (
    r"E[ -]?(MAIL|NEWS)\w*|NEWSLETTERS?|CALL\w*|(TELE)?PHONE\w*|MOBILE|SMS|TEXTS?|FAX|WHATSAPP"
    "|TRADE|SHARE|RENT|SELL|EXCHANGE|TRACK|GIFT AID"
)
_DO_NOT = "(DO ?NOT|DON'?T|NO|NEVER|STOP|EXCLUDED? FROM|NE PAS|KEINE)[ _-]?(SEND |DIRECT |FURTHER |POSTAL )?"
_OPTED_OUT = r"DN[MC]|OPT(ED|S)?[ _-]?OUT|UNSUB(SCRIBED?)?|SUPPRESS(ED|ION)?|BL[AO]CK ?LIST(ED)?|WERBESPERRE"
_REFUSAL = f"{_DO_NOT}({_POST}|MARKET(ING)?|SEND|ALLOW)|{_OPTED_OUT}"
_PERMISSION = "OPT(ED)? ?IN|CONSENTS?|PERMISSION|OK|CAN|MAY|ALLOW(ED)?|ACCEPTS?|SEND|RECEIVES?|SUBSCRIBED"
_SOMEONE_ELSE = "SPOUSE|PARTNER|HUSBAND|WIFE|FATHER|MOTHER|PARENTS?|CHILD|MEMORY|TRIBUTE|HONOU?REE"
_STATUS = "STATUS|FLAGS?|CODES?|TAGS?|PREFERENCES?|RESTRICTIONS?|TYPE|CATEGORY|REASON|GROUPS?"

_LIKE_A_FLAG = (
    f"{_DEATH}|{_REFUSAL}|{_DO_NOT}(BULK )?({_OTHER_CHANNELS})|OPT(ED)? ?IN|CONSENT|REMOVED?|EXCLUDED?"
    "|GONE ?AWAY|MPS|NICHT|NO CONTACTAR"
)

_NOT_THEIR_DEATH = rf"({_SOMEONE_ELSE}|NOT)\W+(IS |HAS )?({_DECEASED})|({_DECEASED})\W({_SOMEONE_ELSE}|LEAD)"
_NOT_OF_LETTERS = (
    rf"({_OTHER_CHANNELS}|NOT)\W+({_OPTED_OUT})"
    rf"|({_REFUSAL})[ (-]+(FROM |OF |BY )?({_OTHER_CHANNELS})|NO MAIL\w* ADDRESS"
)
_DEATH_IN_A_NAME = r"\b(DECEASED|DEC'?D)\b|[(\[*] ?(DEC|DEAD|DIED|LATE|RIP)\b|^THE LATE\b|\bESTATE OF\b|†"
_REFUSAL_IN_A_NAME = r"\b(DO ?NOT (MAIL|CONTACT|SOLICIT|SEND)|DNM|OPTED OUT)\b"


def names_the_dead(name: str) -> bool:
    """Whether the name of a suppression list or a column, such as deceased_2026, speaks only of deaths."""
    words = _words(name)
    return _says(words, f"({_DEATH})S?") and not _says(words, f"{_REFUSAL}|OUTS|AND|MOVERS?|GONE ?AWAYS?")


def names_the_unmailable(name: str) -> bool:
    """Whether a list's name, such as opt-outs or deceased_2026, suggests a suppression list."""
    return _says(_words(name), f"({_REFUSAL}|{_DEATH}|GONE ?AWAY)S?")


def stated_flag(place: int, values: Sequence[str], *, is_death: bool) -> Flag:
    """Exports spell a yes in many ways, so any of them stands for all. So does any no."""
    patterns = []
    for text in map(in_capitals, values):
        literal = re.sub(r"([!-/:-@\[-^`{-~])", r"\\\1", text)
        patterns.append(next((kind for kind in (_YES, _NO) if re.fullmatch(kind, text)), literal))
    return Flag(place, f"^({'|'.join(patterns)})$", is_death, is_guess=False)


def remark_flag(place: int, *, is_death: bool) -> Flag:
    """For a remark that was typed into a name or an address."""
    if is_death:
        return Flag(place, _DEATH_IN_A_NAME, is_death, but=_NOT_THEIR_DEATH, is_remark=True)
    return Flag(place, _REFUSAL_IN_A_NAME, is_death, but=_NOT_OF_LETTERS, is_remark=True)


def guess_flags(
    header: Sequence[str], columns: Mapping[int, Sequence[str | None]], *, by_post: bool, thorough: bool
) -> tuple[list[Flag], list[int]]:
    """The flags among these columns, and the columns that only look like one, in whole or in part.

    `columns` has each one's first cells, by its place. A flag is a rule and not a list of values, since the
    first rows may show none. If `thorough`, every column is searched for a status. Without `by_post` there is
    no letter to send, and a refusal of email counts.
    """
    flags, doubtful = [], []
    for place, cells in columns.items():
        values, words = [in_capitals(cell or "") for cell in cells], _words(header[place])
        words = words if by_post else re.sub(r"\bE ?MAIL", "MAIL", words)
        headed = _headed_flag(place, words, values)
        own = [headed] if headed else list(_status_flags(place, words, set(values), thorough))
        unmarked = [value for value in set(values) if not any(flag.marks(value) for flag in own)]
        if headed:
            is_doubtful = any(not re.fullmatch(f"{_UNSET}|{_YES}", value) for value in unmarked)
        else:
            is_doubtful = _says(words, _LIKE_A_FLAG) or any(
                _says(v, f"DECEASED|DIED|{_REFUSAL}") for v in unmarked
            )
        flags += own
        doubtful += [place] * is_doubtful
    return flags, doubtful


def _is_of_letters(words: str) -> bool:
    """True of "Opted Out" and of "Do Not Mail or Email", but not of "Do Not E-Mail"."""
    return _says(re.sub(rf"\b({_OTHER_CHANNELS})\b", "", words), _LETTER) or not _says(words, _OTHER_CHANNELS)


def _headed_flag(place: int, words: str, values: Sequence[str]) -> Flag | None:
    """For a column whose header asks a question, such as Deceased or OK to Mail."""
    is_count = any(re.fullmatch(r"[2-9]|\d\d", value) for value in values) and _says(words, "NO")
    if is_count or _says(words, f"{_SOMEONE_ELSE}|LINK|URL|TOKEN|SCREEN\\w*|CHECK\\w*"):
        return None
    if re.fullmatch("(IS )?(ALIVE|LIVING|NOT DECEASED)", words):
        return Flag(place, f"^({_NO})$", is_death=True)
    is_death = _says(words, _DEATH)
    if is_death or (_says(words, _REFUSAL) and _is_of_letters(words)):
        marks = f"{_YES}|{_A_DATE}|D|{_DEATH}|{_REFUSAL}"
        strange = sum(not re.fullmatch(f"{_UNSET}|{marks}", value) for value in values)
        # Whatever is not a no is a mark, such as a code or a reason, unless most rows would then have one.
        return Flag(
            place,
            f"^({marks})$" if 2 * strange > len(values) else ".",
            is_death,
            but=f"^({_UNSET}|{_OTHER_CHANNELS})$",
        )
    is_channel = re.fullmatch(f"((DIRECT|POSTAL|CONTACT|BY|VIA) )*({_LETTER})( LIST| PREFERENCE)?", words)
    permits = _says(words, "MAILABLE|CONTACTABLE") or (_says(words, _PERMISSION) and _says(words, _POST))
    if _is_of_letters(words) and (
        permits or (is_channel and not any(re.search(r"\d\d|[2-9]", v) for v in values))
    ):
        return Flag(
            place, rf"^({_NO})($| - )|\b({_REFUSAL}|REFUSED|DECLINED|WITHDRAWN)\b", False, _NOT_OF_LETTERS
        )
    return None


def _status_flags(place: int, words: str, values: set[str], thorough: bool) -> Iterator[Flag]:
    """In a column of statuses the phrase may stand anywhere. Elsewhere it must not be part of a sentence."""
    if _says(words, _SOMEONE_ELSE):
        return
    is_status = _says(words, _STATUS)
    for is_death, phrase, but in ((True, _DECEASED, _NOT_THEIR_DEATH), (False, _REFUSAL, _NOT_OF_LETTERS)):
        alone = rf"(^|[;,|/])[^A-Z]*({phrase})[^A-Z]*($|[;,|/(]|- )"
        flag = Flag(place, rf"\b({phrase})\b" if is_status else alone, is_death, but, is_remark=not is_status)
        if (is_death or _is_of_letters(words)) and (is_status or thorough or any(map(flag.marks, values))):
            yield flag


def _words(header: str) -> str:
    spaced = fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", header)).replace("'", "")
    return " ".join(re.findall("[A-Z]+", re.sub("DECEASED|DONOT|POSTAL|OPTOUT", r" \g<0> ", spaced)))


def _says(words: str, phrase: str) -> bool:
    return re.search(rf"\b({phrase})\b", words) is not None


def unused_notice(names: Sequence[str], where: str) -> Notice:
    message = (
        f"In {where}, {', '.join(f'`{name}`' for name in names)} may mark people who should not be mailed, "
        "and who are not kept out: it seems to be about another channel or another person, or has values "
        "that are neither a yes nor a no. If it should stop a letter, give the column and its values under "
        "`suppress_when` or `deceased_when`."
    )
    return {"code": "flag_not_used", "message": message}
