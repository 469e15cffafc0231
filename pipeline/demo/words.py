"""The words from which invented people, places and firms are made."""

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
