"""Cities, regions and postcodes, each in its own cell or at the end of an address."""

import re

from pipeline.ingest.cleaning.streets import STREET_TYPES, UNIT_WORDS
from pipeline.ingest.cleaning.text import fold, is_filler, spellings, words_of

_REGION_NAMES = """AL Alabama Ala, AK Alaska, AZ Arizona Ariz, AR Arkansas Ark, CA California Calif Cal, CO
    Colorado Colo, CT Connecticut Conn, DE Delaware, DC District_of_Columbia Washington_DC, FL Florida Fla,
    GA Georgia, HI Hawaii, ID Idaho, IL Illinois Ill, IN Indiana Ind, IA Iowa, KS Kansas Kan Kans, KY
    Kentucky, LA Louisiana, ME Maine, MD Maryland, MA Massachusetts Mass, MI Michigan Mich, MN Minnesota
    Minn, MS Mississippi Miss, MO Missouri, MT Montana Mont, NE Nebraska Neb Nebr, NV Nevada Nev, NH
    New_Hampshire, NJ New_Jersey, NM New_Mexico, NY New_York, NC North_Carolina N_Carolina, ND North_Dakota
    N_Dakota, OH Ohio, OK Oklahoma Okla, OR Oregon Ore, PA Pennsylvania Penn Penna, RI Rhode_Island, SC
    South_Carolina S_Carolina, SD South_Dakota S_Dakota, TN Tennessee Tenn, TX Texas Tex, UT Utah, VT
    Vermont, VA Virginia, WA Washington Wash Western_Australia, WV West_Virginia W_Va, WI Wisconsin Wis
    Wisc, WY Wyoming Wyo, PR Puerto_Rico, GU Guam, VI Virgin_Islands US_Virgin_Islands, AS American_Samoa,
    MP Northern_Mariana_Islands, AB Alberta Alta, BC British_Columbia Colombie_Britannique, MB Manitoba, NB
    New_Brunswick Nouveau_Brunswick, NL Newfoundland Newfoundland_and_Labrador NF, NS Nova_Scotia
    Nouvelle_Ecosse, NT Northwest_Territories Northern_Territory, NU Nunavut, ON Ontario Ont, PE
    Prince_Edward_Island PEI, QC Quebec PQ Que, SK Saskatchewan Sask, YT Yukon, NSW New_South_Wales, VIC
    Victoria, QLD Queensland, SA South_Australia, TAS Tasmania, ACT Australian_Capital_Territory"""
REGIONS = spellings(_REGION_NAMES.upper().replace("_", ""))
"""By name without its spaces."""

CITY_WORDS = spellings(
    """ST SAINT, STE SAINTE, FT FORT, MT MOUNT, N NORTH, S SOUTH, E EAST, W WEST, HEIGHTS HTS HGTS,
    SPRINGS SPGS, BEACH BCH, PARK PK, LAKE LK, JUNCTION JCT, TOWNSHIP TWP, VILLAGE VLG, VALLEY VLY"""
)
_ZIP = re.compile(r"(\d{3,5})(?: ?[- ] ?\d{4}|-\d{0,3}|[.,]0+)?|(\d{7,9})(?:[.,]0+)?|[A-Z]{1,2}-(\d{4,5})")
_DOTTED_CEP = re.compile(r"^(\d\d)\.(\d{3}-\d{3})$")
UK_OR_CANADIAN = r"[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}|[A-Z]\d[A-Z] ?\d[A-Z]\d"
_LAST_POSTCODE = re.compile(rf"(?:^|(?<=[ ,]))(?:({UK_OR_CANADIAN})|\d{{4,5}}(?:[- ]\d{{4}})?|\d{{9}})$")
LAST_COUNTRY = re.compile(
    r"(?:, ?|(?<=\d) |(?<=\d[A-Z]{2}) )(?:U\.?S\.?(?:A\.?)?|UNITED STATES(?: OF AMERICA)?|U\.?K\.?"
    r"|UNITED KINGDOM|ENGLAND|SCOTLAND|WALES|CANADA|AUSTRALIA|GERMANY|DEUTSCHLAND|FRANCE|SPAIN|ESPANA|ITALY"
    r"|ITALIA|(?:THE )?NETHERLANDS|NEDERLAND|BRA[SZ]IL|PORTUGAL|BELGI(?:UM|E|QUE)|AUSTRIA|OSTERREICH"
    r"|SWITZERLAND|SCHWEIZ|SUISSE|POLSKA|SVERIGE)$"
)
# Without a comma or postcode to say otherwise, these end a street: Court, Northeast, Lane, Floor.
_STREET_LIKE_REGIONS = ("CT", "NE", "LA", "FL", "AL", "PR", "MT", "WY")
_BEFORE_OTHER_NUMBERS = UNIT_WORDS | {"BOX", "POB", "POSTFACH", "POSTBUS", "BP", "NO", "#", "HWY", "HIGHWAY"}
POSTCODE_AND_CITY = re.compile(r"(?:[A-Z]{1,2}-)?(\d{4} ?[A-Z]{2}(?= )|\d{4,5}) ([A-Z][A-Z -]+)")


def clean_postcode(text: str, brazilian: bool = False) -> str:
    """`brazilian` says that eight digits are a CEP, and not a ZIP+4 that has lost its leading zero."""
    if len(text) == 5 and text.isascii() and text.isdigit():
        code = text
    else:
        folded = _DOTTED_CEP.sub(r"\1\2", fold(text).strip("'=\""))
        if found := _ZIP.fullmatch(folded):
            code = found[2].zfill(8 if brazilian else 9)[:5] if found[2] else (found[1] or found[3]).zfill(5)
        else:
            code = "".join(words_of(folded))
            if code.isalpha() or len(code) < 2 or is_filler(folded):
                return ""
    return code if code.strip("0") and code != "99999" else ""


def clean_region(text: str) -> str:
    folded = fold(text)
    if is_filler(folded):
        return ""
    words = words_of(folded)
    if len(words) == 2 and words[0] in ("US", "CA", "AU") and words[1] in REGIONS:
        words = words[1:]
    return REGIONS.get("".join(words), " ".join(words))


def clean_city(folded: str) -> str:
    if is_filler(folded):
        return ""
    return " ".join(CITY_WORDS.get(word, word) for word in words_of(folded.partition(" CEDEX")[0]))


def parse_city(text: str) -> tuple[str, str, str]:
    """City, region and postcode from a cell such as "Salem" or "Salem, OR 97301"."""
    folded = fold(text)
    if folded.replace(" ", "").isalpha():
        return clean_city(folded), "", ""
    if found := POSTCODE_AND_CITY.fullmatch(folded):
        return clean_city(found[2]), "", clean_postcode(found[1])
    rest, region, postcode = split_region_and_postcode(folded)
    return clean_city(rest), region, postcode


def split_region_and_postcode(folded: str) -> tuple[str, str, str]:
    """Take them off the end of the text. Four digits are a postcode only after a region."""
    text = LAST_COUNTRY.sub("", folded).rstrip(" ,.")
    found = _LAST_POSTCODE.search(text, max(0, len(text) - 11))
    before = text[: found.start()].rstrip() if found else text
    rest, region = _split_region(before.rstrip(" ,."), bool(found))
    if not found:
        return rest, region, ""
    previous = before.replace(".", " ").replace(",", " ").split()[-1:]
    if region or found[1] or (len(found[0]) >= 5 and previous and previous[0] not in _BEFORE_OTHER_NUMBERS):
        return rest, region, clean_postcode(found[0])
    return text, "", ""


def _split_region(text: str, before_postcode: bool) -> tuple[str, str]:
    rest, comma, last = text.rpartition(",")
    if not comma and not before_postcode:
        return text, ""
    if comma and (region := REGIONS.get("".join(words_of(last)))):
        # In "12 Main St, New York" the name is the city's.
        is_city = len(last.strip()) > 5 and "," not in rest and any(map(str.isdigit, rest))
        if not is_city:
            return rest.rstrip(), region
    words = last.split()
    for length in (3, 2, 1):
        name = "".join(words[-length:]).replace(".", "")
        if len(words) > length and name in REGIONS:
            is_sure = REGIONS[name] == name and name not in _STREET_LIKE_REGIONS
            in_street = last.strip()[0].isdigit() and STREET_TYPES.keys().isdisjoint(words[:-length])
            if (before_postcode and (is_sure or not in_street)) or (comma and is_sure):
                return rest + comma + " ".join(words[:-length]), REGIONS[name]
    return text, ""
