"""An invented country. All that is true of a person follows from their number, so none need be stored."""

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.ingest.cleaning.name_words import COMMON_SURNAMES

Texts = NDArray[np.object_]


def table(text: str) -> Texts:
    """Words parted by white space. An underscore stands for a space, and alone for nothing."""
    return np.array([word.replace("_", " ") if word != "_" else "" for word in text.split()], dtype=object)


SURNAMES = table(" ".join(COMMON_SURNAMES).title())
MEN = table(
    """James Michael Robert John David William Richard Joseph Thomas Christopher Charles Daniel Matthew
    Anthony Mark Steven Donald Andrew Joshua Paul Kenneth Kevin Brian Timothy Ronald George Jason Edward
    Jeffrey Ryan Jacob Nicholas Gary Eric Jonathan Stephen Larry Justin Scott Brandon Benjamin Samuel
    Gregory Alexander Patrick Frank Raymond Dennis Tyler Aaron Jose Adam Nathan Henry Zachary Douglas Peter
    Kyle Noah Ethan Jeremy Walter Keith Roger Austin Sean Gerald Carl Harold Dylan Arthur Lawrence Jesse
    Juan Carlos Luis Wayne Albert Vincent Eugene Russell Philip Miguel Omar Wei Rahul Ahmed Andre"""
)
WOMEN = table(
    """Mary Patricia Jennifer Linda Elizabeth Barbara Susan Jessica Karen Sarah Lisa Nancy Sandra Ashley
    Emily Kimberly Margaret Donna Michelle Carol Amanda Melissa Deborah Stephanie Rebecca Sharon Laura
    Cynthia Dorothy Amy Kathleen Angela Shirley Emma Brenda Pamela Nicole Anna Samantha Katherine Christine
    Rachel Carolyn Janet Maria Olivia Heather Helen Diane Julie Victoria Joyce Lauren Ruth Virginia Judith
    Evelyn Hannah Andrea Megan Cheryl Jacqueline Teresa Abigail Sophia Martha Gloria Alice Frances Denise
    Grace Amber Beverly Natalie Charlotte Rosa Carmen Ana Priya Fatima Mei Aisha Keisha Elena Irene Yolanda
    Monique Naomi"""
)
NICKNAMES = dict(
    pair.split(":")
    for pair in table(
        """James:Jim Michael:Mike Robert:Bob John:Jack David:Dave William:Bill Richard:Rick Joseph:Joe
        Thomas:Tom Christopher:Chris Charles:Chuck Daniel:Dan Matthew:Matt Anthony:Tony Steven:Steve
        Donald:Don Andrew:Andy Joshua:Josh Kenneth:Ken Timothy:Tim Ronald:Ron Edward:Ted Jeffrey:Jeff
        Jacob:Jake Nicholas:Nick Benjamin:Ben Samuel:Sam Gregory:Greg Alexander:Alex Raymond:Ray Jose:Pepe
        Henry:Hank Peter:Pete Mary:Molly Patricia:Pat Jennifer:Jenny Elizabeth:Liz Barbara:Barb Susan:Sue
        Jessica:Jess Sandra:Sandy Kimberly:Kim Margaret:Peggy Amanda:Mandy Deborah:Debbie Rebecca:Becky
        Cynthia:Cindy Dorothy:Dot Kathleen:Kathy Angela:Angie Pamela:Pam Katherine:Kate Victoria:Vicky
        Virginia:Ginny Judith:Judy"""
    )
)

ONSETS = table(
    "B Bl Br C Ch Cl Cr D Dr F Fl Fr G Gl Gr H J K Kl Kn Kr L M N P Pl Pr Qu R S Sch Sh Sk Sl Sp St Str "
    "Sw T Th Tr V W Wh Y Z"
)
VOWELS = table("a e i o u ai ea ee oo ou ie au")
CODAS = table(
    "b ck d dd ff g k l ld ll lm lv m mb n nd ng nk nt p r rb rd rg rk rl rn rt s sh ss st t tt v z"
)
LINKS = table("an en in el al er ar or os im ul")
SURNAME_ENDINGS = table(
    """son sen man mann berg stein ley ton ford well wood field worth by ham er ers ing ett ell ard ez es
    ini etti elli ano ucci ski owski ak ov ich escu ian akis oglu ura moto awa eau ier ot quist strom sma ey
    o a is"""
)
MAN_ENDINGS = table("on an en o us el ick ard in io")
WOMAN_ENDINGS = table("a ia ie elle ina ette een ara yn ice")
CITY_ENDINGS = table(
    "ville ton burg field port dale wood ford _Falls _Springs _Park _City _Heights mont bury"
)

STREETS = table(
    """Main Oak Park Maple Washington 2nd 1st Pine Cedar 3rd Elm Lake Hill 4th Walnut Church Lincoln 5th
    Sunset Jackson River Highland Mill Willow Jefferson 6th Spring Ridge Forest Madison 7th Meadow Chestnut
    Franklin Cherry 8th Hickory Dogwood Lakeview Adams 9th Birch Prospect Market Union School Valley_View
    10th Railroad Magnolia Laurel Center Orchard Locust Sycamore Fairview Martin_Luther_King Old_Post
    Country_Club Water"""
)
STREET_ENDINGS = table("wood brook view crest dale field ridge stone er ley ton side")
LONG_TYPES = table("Street Avenue Road Drive Lane Court Way Place Boulevard Circle")
SHORT_TYPES = table("St Ave Rd Dr Ln Ct Way Pl Blvd Cir")
DIRECTIONS = table("N_ S_ E_ W_")
STATES = table(
    "MA CT NJ NY NY PA PA MD VA NC SC GA FL FL AL TN KY OH OH IN MI IA WI MN IL IL MO KS LA OK TX TX TX "
    "CO UT AZ NV CA CA CA CA OR WA"
)
"""From east to west, as ZIP codes run."""
DOMAINS = table("example.com example.org example.net mail.example post.example")

TRADES = table(
    """Plumbing Dental_Center Auto_Service Bakery Construction Insurance_Agency Law_Group Realty
    Medical_Center Landscaping Manufacturing Hardware Consulting Pharmacy Academy Restaurant Electric
    Printing Roofing Florist Property_Management Brothers &_Sons &_Associates International Trucking
    Foundation Veterinary_Hospital"""
)
SHORT_TRADES = table(
    """Plumbing Dental_Ctr Auto_Svc Bakery Constr. Ins._Agency Law_Grp Realty Med._Ctr
    Landscaping Mfg Hardware Consulting Pharmacy Acad. Restaurant Elec. Printing Roofing Florist
    Property_Mgmt Bros. and_Sons and_Assocs Intl Trucking Fdn Veterinary_Hosp"""
)
LEGAL_FORMS = table("_Inc. _LLC _Co. _Corp. ,_Inc _Ltd")


Numbers = NDArray[np.int64]
Skew = tuple[tuple[int, float], ...]
"""Points on a frequency curve: the commonest n values cover this share of people."""

_SURNAMES: Skew = (
    (1, 0.008),
    (10, 0.05),
    (100, 0.165),
    (1000, 0.4),
    (10**4, 0.68),
    (160_000, 0.9),
    (6 * 10**6, 1),
)
_GIVEN_NAMES: Skew = ((4, 0.11), (12, 0.23), (88, 0.58), (1000, 0.9), (30_000, 1))
_POSTCODES: Skew = ((100, 0.025), (1000, 0.19), (5000, 0.61), (10_000, 0.85), (20_000, 0.98), (33_000, 1))
_STREETS: Skew = ((1, 0.012), (10, 0.06), (60, 0.17), (2000, 0.55), (140_000, 1))
_STREET_TYPES: Skew = ((1, 0.27), (2, 0.46), (3, 0.62), (4, 0.79), (10, 1))
_HOUSES: Skew = ((9, 0.03), (99, 0.14), (999, 0.5), (9999, 0.9), (29_999, 1))
# People come in fours. Each row splits a four into households, by the place of each household's head.
_SPLITS = np.array(
    [[0, 1, 2, 3], [0, 0, 2, 3], [0, 0, 2, 3], [0, 0, 2, 2], [0, 0, 0, 3], [0, 0, 2, 2], [0, 0, 0, 0]]
)
_PRIME = 2_147_483_647


def as_text(numbers: Numbers, width: int = 0) -> Texts:
    distinct, places = np.unique(numbers, return_inverse=True)
    return np.array([str(number).zfill(width) for number in distinct.tolist()], dtype=object)[places]


def _invented(ranks: Numbers, *parts: Texts) -> Texts:
    """A word for each rank, with neighbouring ranks far apart in spelling."""
    distinct, places = np.unique(ranks, return_inverse=True)
    code = distinct * _PRIME
    made = np.full(len(distinct), "", dtype=object)
    for part in parts:
        code, digit = np.divmod(code, len(part))
        made += part[digit]
    return made[places]


def _named(ranks: Numbers, common: Texts, endings: Texts) -> Texts:
    """Real names for the first ranks, then invented ones, longer as they grow rare."""
    names = common[np.minimum(ranks, len(common) - 1)]
    start = (ONSETS, VOWELS, CODAS)
    short, long = (ranks >= len(common)) & (ranks < 50_000), ranks >= 50_000
    names[short] = _invented(ranks[short], *start, endings)
    names[long] = _invented(ranks[long], *start, LINKS, endings)
    return names


@dataclass(frozen=True)
class Country:
    seed: int

    def chance(self, topic: str, keys: Numbers) -> NDArray[np.float64]:
        """A uniform number that is always the same for this topic and key (SplitMix64's mixing steps)."""
        salt = zlib.crc32(f"{self.seed} {topic}".encode()) << 32
        bits = (keys.astype(np.uint64) + np.uint64(salt)) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return (bits >> np.uint64(11)).astype(np.float64) / 2.0**53

    def below(self, topic: str, keys: Numbers, limit: int) -> Numbers:
        return (self.chance(topic, keys) * limit).astype(np.int64)

    def _rank(self, topic: str, keys: Numbers, skew: Skew) -> Numbers:
        counts, shares = np.array([(0, 0), *skew]).T
        ranks = np.expm1(np.interp(self.chance(topic, keys), shares, np.log1p(counts)))
        return np.asarray(ranks, dtype=np.int64)

    def households(self, people: Numbers) -> Numbers:
        """Each household is numbered by its head."""
        four, place = np.divmod(people, 4)
        return np.asarray(4 * four + _SPLITS[self.below("split", four, len(_SPLITS)), place], dtype=np.int64)

    def is_woman(self, people: Numbers) -> NDArray[np.bool_]:
        return self.chance("sex", people) < 0.51

    def given_names(self, people: Numbers) -> Texts:
        # Housemates take different places in a run of four ranks, and so never share a name by chance.
        place = (people + self.below("turn", people // 4, 4)) % 4
        ranks = self._rank("given", people, _GIVEN_NAMES) // 4 * 4 + place
        women = self.is_woman(people)
        names = np.empty(len(people), dtype=object)
        names[women] = _named(ranks[women], WOMEN, WOMAN_ENDINGS)
        names[~women] = _named(ranks[~women], MEN, MAN_ENDINGS)
        return names

    def surnames(self, keys: Numbers, topic: str = "surname") -> Texts:
        return _named(self._rank(topic, keys, _SURNAMES), SURNAMES, SURNAME_ENDINGS)

    def birth_dates(self, people: Numbers) -> Texts:
        days = np.datetime64("1935-01-01") + self.below("born", people, 70 * 365).astype("timedelta64[D]")
        return np.asarray(days.astype(str), dtype=object)

    def phones(self, homes: Numbers) -> Texts:
        # No real North American exchange begins with 1, so none of these can be dialled.
        area = 201 + self._rank("postcode", homes, _POSTCODES) % 780
        line = self.below("phone", homes, 10**6)
        pairs = zip(area.tolist(), line.tolist(), strict=True)
        return np.array(
            [f"{code}-1{rest // 10**4:02}-{rest % 10**4:04}" for code, rest in pairs], dtype=object
        )

    def addresses(self, homes: Numbers, abbreviated: NDArray[np.bool_]) -> dict[str, Texts]:
        area = self._rank("postcode", homes, _POSTCODES)
        postcode = 1001 + area * _PRIME % 98_000
        street = _named(self._rank("street", homes, _STREETS), STREETS, STREET_ENDINGS)
        direction = DIRECTIONS[self.below("direction", homes, 4)]
        street = np.where(self.chance("grid", homes) < 0.2, direction + street, street)
        kind = self._rank("type", homes, _STREET_TYPES)
        street += " " + np.where(abbreviated, SHORT_TYPES[kind], LONG_TYPES[kind])
        unit = np.full(len(homes), "", dtype=object)
        flats = self.chance("flat", homes) < 0.15
        unit[flats] = "Apt " + as_text(1 + self.below("unit", homes[flats], 40))
        return {
            "address": as_text(1 + self._rank("house", homes, _HOUSES)) + " " + street,
            "address2": unit,
            "city": _invented(postcode // 6, ONSETS, VOWELS, CODAS, CITY_ENDINGS),
            "region": STATES[postcode * len(STATES) // 100_000],
            "postcode": as_text(postcode, 5),
        }
