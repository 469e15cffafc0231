"""The words of a street address, and a street's name told apart from its direction and type."""

import re
from functools import lru_cache

from pipeline.ingest.cleaning.text import spellings, word_set

DIRECTIONS = spellings(
    "N NORTH, S SOUTH SO, E EAST, W WEST, NE NORTHEAST, NW NORTHWEST, SE SOUTHEAST, SW SOUTHWEST"
)

STREET_TYPES = spellings(
    """ST STREET STR STRASSE STRAAT, AVE AVENUE AV AVEN AVN AVENIDA AVDA, RD ROAD, DR DRIVE DRV, LN LANE,
    CT COURT CRT, PL PLACE, BLVD BOULEVARD BOUL BLV BD BLD BVD, WAY WY, CIR CIRCLE CIRC, TER TERRACE TERR TCE,
    PKWY PARKWAY PKY, HWY HIGHWAY, TRL TRAIL, CL CLOSE, CRES CRESCENT, SQ SQUARE, PLZ PLAZA, ALY ALLEY,
    EXPY EXPRESSWAY EXPWY, FWY FREEWAY, TPKE TURNPIKE, RTE ROUTE RT, PDE PARADE, CCT CIRCUIT, LOOP, PIKE"""
)
"""Left out of a street's name. Park, Grove and Hill stay in it: Cottage Grove may be Cottage Grove Avenue."""

LEADING_TYPES = spellings(
    """RUE R, CHEMIN CHEM CHE CH, ALLEE ALL, IMPASSE IMP, QUAI, COURS CRS, PASSAGE, RUELLE, FAUBOURG FG FBG,
    VIA, VIALE VLE, CORSO CSO, PIAZZA PZZA PZA, PIAZZALE PZLE, LARGO LGO, VICOLO, STRADA, CONTRADA, LUNGOMARE,
    CALLE CLL, PASEO PSO, CARRER, CAMINO CNO, CARRETERA CTRA, CARRERA CRA, RONDA RDA, RAMBLA, TRAVESIA,
    GLORIETA, PASAJE, AVINGUDA, PASSEIG, PLACA, CALZADA, RUA, TRAVESSA TRAV TV, ALAMEDA AL, PRACA PCA PC,
    ESTRADA ESTR, RODOVIA ROD, BECO, UL ULICA ULITSA, ALEJA, PROSPEKT"""
)
"""Types that stand before a street's name."""
STREET_ENDINGS = tuple(
    """STRASSE STR WEG PLATZ GASSE ALLEE DAMM UFER STRAAT LAAN PLEIN GRACHT KADE DIJK SINGEL DREEF STEEG GATAN
    VAGEN GADE VEJ VEIEN KATU""".split()  # noqa: SIM905
)
"""German, Dutch and Nordic streets end in their type, joined to the name or not."""
NUMBER_MARKS = word_set("N NO NR NUM NUMERO D DOM")
NUMBERED_TYPES = word_set("HWY RTE")
"""A number after one of these names the road."""
LINKING_WORDS = word_set(
    "DE DU DES LA LE LES DEL DELLA DELLE DELLO DEGLI DEI DI DA DAS DO DOS EL LAS LOS OF THE"
)

NAME_WORDS = spellings(
    """ST SAINT SANKT SINT, MT MOUNT, FT FORT, DR DOCTOR DOUTOR DOCTEUR, JR JUNIOR,
    PARK PK, GROVE GRV GR, GARDENS GDNS, GREEN GRN,
    HILL HL, HILLS HLS, HEIGHTS HTS, LAKE LK, CREEK CRK, RIDGE RDG, VALLEY VLY, VIEW VW, POINT PT, COVE CV,
    CROSSING XING, CENTER CTR CENTRE, SPRINGS SPGS, SPRING SPG, MEADOW MDW, MEADOWS MDWS, MOUNTAIN MTN,
    ISLAND IS, HARBOR HBR HARBOUR, LANDING LNDG, MANOR MNR, TRACE TRCE, BEND BND, HOLLOW HOLW, GLEN GLN,
    ESTATES ESTS, VILLAGE VLG, STATION STA, JUNCTION JCT, EXTENSION EXT, BYPASS BYP, CAUSEWAY CSWY,
    COMMONS CMNS, RIVER RIV, FOREST FRST, BROADWAY BWAY, COUNTY CO CNTY,
    STE SAINTE, GEN GENERAL GAL GRAL, PROF PROFESSOR, PRES PRESIDENTE PRESIDENT, BURG BURGEMEESTER,
    1 FIRST, 2 SECOND, 3 THIRD, 4 FOURTH, 5 FIFTH, 6 SIXTH, 7 SEVENTH, 8 EIGHTH, 9 NINTH, 10 TENTH,
    11 ELEVENTH, 12 TWELFTH, 13 THIRTEENTH, 14 FOURTEENTH, 15 FIFTEENTH, 16 SIXTEENTH, 17 SEVENTEENTH,
    18 EIGHTEENTH, 19 NINETEENTH, 20 TWENTIETH"""
)
HOUSE_WORDS = spellings("1 ONE, 2 TWO, 3 THREE, 4 FOUR, 5 FIVE, 6 SIX, 7 SEVEN, 8 EIGHT, 9 NINE, 10 TEN")

UNIT_WORDS = word_set(
    """APT APARTMENT APPT APP UNIT STE SUITE FLAT RM ROOM FL FLR FLOOR LEVEL BLDG BUILDING LOT SPC SPACE TRLR
    TRAILER DEPT OFC OFFICE PMB SHOP WHG WOHNUNG PISO ETAGE APPARTEMENT BAT BATIMENT ESC ESCALIER ESCALERA
    PLANTA PUERTA PTA DPTO DEPTO APTO AP APARTAMENTO BLOCO SALA CONJ ANDAR INT INTERNO SCALA KV"""
)


ORDINAL = re.compile(r"(\d+)(?:ST|ND|RD|TH)")
_JOINED_STREET = re.compile(r"([A-Z]{3,}?)(?:STRASSE|STRAAT|STR)")
# Hundreds of American cities have this street, and each list shortens it in its own way.
_MARTIN_LUTHER_KING = re.compile(r"(?:REV )?(?:DR )?M(?:ARTIN)? ?L(?:UTHER)? ?K(?:ING)?(?: JR)?")
_LONG_TYPES = [word for word in STREET_TYPES if len(word) >= 6]
_STANDARD = DIRECTIONS | STREET_TYPES | NAME_WORDS


def read_street(words: list[str], has_city: bool = False) -> tuple[str, str, list[str]]:
    """The street's name, its direction and type, and the words left over after it."""
    if 2 <= len(words) <= 3 and words[-1] in STREET_TYPES and not has_city:
        if len(words) == 2:
            return _name_word(words[0]), STREET_TYPES[words[1]], []
        if words[0] in DIRECTIONS:
            return _name_word(words[1]), f"{DIRECTIONS[words[0]]} {STREET_TYPES[words[2]]}", []
    direction = kind = ""
    rest: list[str] = []
    if len(words) > 2 and words[0] in ("N", "S") and words[1] in ("E", "W") and words[2] not in STREET_TYPES:
        words = [words[0] + words[1], *words[2:]]
    # In "North Street" and "E St NW" the direction is the name.
    if len(words) > 1 and words[0] in DIRECTIONS and not _is_type_alone(words[1:]):
        direction, words = DIRECTIONS[words[0]], words[1:]
    if road := read_numbered_road(words):
        name, kind, rest = road
        words = name.split()
    elif _has_leading_type(words):
        kind, words = _leading_type(words[0]), _after_leading_type(words[1:])
    elif place := _place_of_type(words, has_city):
        kind, words, rest = STREET_TYPES[words[place]], words[:place], words[place + 1 :]
        if rest and rest[0].isdigit() and kind in NUMBERED_TYPES:
            words, rest = [*words, rest[0]], rest[1:]
    elif len(words) > 1 and words[0] != "ST" and words[0] != "DR" and (kind := _leading_type(words[0])):
        words = _after_leading_type(words[1:])
    elif len(words) > 1 and words[-1] in STREET_ENDINGS:
        words = [*words[:-2], words[-2] + words[-1]]
    elif words and (joined := _JOINED_STREET.fullmatch(words[-1])):
        kind, words = "ST", [*words[:-1], joined[1]]
    elif len(words) > 1 and (kind := _mistyped_type(words[-1])):
        words = words[:-1]
    elif len(words) > 1 and not direction and words[-1] in DIRECTIONS and len(words[-1]) <= 2:
        words, rest = words[:-1], words[-1:]
    if rest[:1] in (["N"], ["S"]) and rest[1:2] in (["E"], ["W"]):
        rest = [rest[0] + rest[1], *rest[2:]]
    if rest and rest[0] in DIRECTIONS and not direction and (len(rest[0]) <= 2 or len(rest) == 1):
        direction, rest = DIRECTIONS[rest[0]], rest[1:]
    name = " ".join(map(_name_word, words))
    if "K" in name and _MARTIN_LUTHER_KING.fullmatch(name):
        name = "MLK"
    return name, f"{direction} {kind}" if direction and kind else direction or kind, rest


def _has_leading_type(words: list[str]) -> bool:
    """In "Rue St Denis" and "Avenida Dr Arnaldo", St and Dr are no types."""
    if len(words) < 3 or words[-1] in STREET_TYPES or words[-1] in DIRECTIONS:
        return False
    leads = (words[0] in LEADING_TYPES and len(words[0]) > 2) or STREET_TYPES.get(words[0]) in (
        "AVE",
        "BLVD",
        "PL",
    )
    is_titled = words[1] in ("ST", "DR") or words[1] in LINKING_WORDS
    return (leads and is_titled) or (words[0] == "R" and words[1] in ("DR", *LINKING_WORDS))


def _after_leading_type(words: list[str]) -> list[str]:
    while len(words) > 1 and words[0] in LINKING_WORDS:
        words = words[1:]
    # An apostrophe is dropped, and is often typed as a space: "de l Eglise".
    return [words[0] + words[1], *words[2:]] if len(words) > 1 and words[0] in ("L", "D") else words


def _is_type_alone(words: list[str]) -> bool:
    if words[0] not in STREET_TYPES:
        return False
    return len(words) == 1 or (words[1] in DIRECTIONS and len(words) == 2 and STREET_TYPES[words[0]] != "AVE")


def _place_of_type(words: list[str], has_city: bool) -> int:
    """The last type word; but with a city to follow the first, lest "Main St St Louis" swallow it."""
    places = [place for place in range(1, len(words)) if words[place] in STREET_TYPES]
    if not places:
        return 0
    if not has_city:
        return places[-1]
    first = places[0]
    return first + 1 if first + 1 in places and words[first + 1] != "ST" else first


def _leading_type(word: str) -> str:
    return LEADING_TYPES.get(word) or STREET_TYPES.get(word, "")


@lru_cache(maxsize=50_000)
def _mistyped_type(word: str) -> str:
    if not 5 <= len(word) <= 11:
        return ""
    from rapidfuzz.distance import OSA

    return next((STREET_TYPES[kind] for kind in _LONG_TYPES if OSA.distance(word, kind) == 1), "")


def _name_word(word: str) -> str:
    if word.isalpha():
        return _STANDARD.get(word, word)
    ordinal = ORDINAL.fullmatch(word)
    return ordinal[1] if ordinal else word.replace("-", "").replace("/", "")


_ROAD = r"(?:ROAD|RD|ROUTE|RTE?|HIGHWAY|HWY|HY)"
_SYSTEMS = {
    "COUNTY": rf"(?:COUNTY|CNTY|CTY|CO|PARISH)(?: TRUNK)? {_ROAD}|C ?R|CTH|COUNTY",
    "TOWNSHIP": rf"(?:TOWNSHIP|TWP|TOWN) {_ROAD}|TR",
    "FARM": rf"(?:FARM|RANCH)(?: TO)?(?: MARKET| MKT)?(?: {_ROAD})?|F ?M(?: {_ROAD})?|RM",
    "PRIVATE": rf"(?:PRIVATE|PVT) {_ROAD}|PR",
    # People call one road State Route 9, US 9 and Highway 9, so these systems are not told apart.
    "": rf"(?:(?:STATE|ST|U ?S|INTERSTATE) )?{_ROAD}|S ?R|SH|STH|U ?S|INTERSTATE|IH?",
}
_NUMBERED = re.compile(
    "(?:" + "|".join(f"({spellings})" for spellings in _SYSTEMS.values()) + ")"
    r"(?:[ -]?(?:NO )?0*(\d{1,5}[A-Z]?)|(?<=[A-Z]{2}) ([A-Z]{1,2})$)(?= |$)"
)


def read_numbered_road(words: list[str]) -> tuple[str, str, list[str]] | None:
    """The road's name, its type and the words after it. The number leads the name, as it matters most."""
    text = " ".join(words)
    found = _NUMBERED.match(text)
    if not found:
        return None
    *systems, number, letters = found.groups()
    system = next(name for name, written in zip(_SYSTEMS, systems, strict=True) if written)
    # Wisconsin's county roads have letters. Elsewhere letters are a street's type, as in "Ranch Dr".
    if letters and (system != "COUNTY" or words[:-1] == ["COUNTY"]):
        return None
    return f"{number or letters} {system}".rstrip(), "RD" if system else "HWY", text[found.end() :].split()
