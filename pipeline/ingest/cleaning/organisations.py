"""Names of firms and institutions, reduced to the words that tell one from another."""

import re

from pipeline.ingest.cleaning.text import CARE_OF, fold, is_filler, spellings, word_set, words_of

LEGAL_FORMS = word_set(
    """INC INCORPORATED LLC LLP LLLP PLLC LTD PLC CORP CORPORATION GMBH MBH SARL SRL LTDA LTEE PTY PVT PTE NFP
    SPRL BVBA OYJ"""
)
_FINAL_LEGAL_FORMS = LEGAL_FORMS | word_set(
    "CO COMPANY COMPANIES LIMITED LP PC PA SC NA AG KG OHG UG EV SA SAS SL SE BV NV AB AS OY APS CIE CIC CV"
)
"""The further ones are ordinary words or initials anywhere but at the end."""

ORGANISATION_WORDS = LEGAL_FORMS | word_set(
    """CO COMPANY LIMITED GROUP HOLDINGS PARTNERS ASSOCIATES ASSOCIATION SERVICES SERVICE SYSTEMS SOLUTIONS
    INDUSTRIES ENTERPRISES INTERNATIONAL NATIONAL TECHNOLOGIES CONSULTING MANAGEMENT CONSTRUCTION INSURANCE
    SUPPLY PRODUCTS BANK FUND FOUNDATION SOCIETY COUNCIL UNION CLUB CHURCH SCHOOL ACADEMY COLLEGE UNIVERSITY
    INSTITUTE CENTER CENTRE HOSPITAL CLINIC MEDICAL HEALTH DENTAL PHARMACY CARE COMMUNITY COUNTY CITY
    DEPARTMENT LIBRARY MUSEUM RESTAURANT CAFE GRILL BAR PIZZA KITCHEN BAKERY DELI DINER BISTRO HOTEL INN
    MARKET STORE SHOP STUDIO SALON MOTORS AUTO FOODS FARM FARMS WORKS SONS BROS OF FOR AG SA BV NV KG SPA
    SAS SL EURL SCI SNC VOF OHG EIRELI OOO ZAO ECOLE LYCEE UNIVERSITE INSTITUT HOPITAL CLINIQUE PHARMACIE
    SOCIETE GROUPE MAIRIE BOULANGERIE CABINET GARAGE SCHULE GRUNDSCHULE GYMNASIUM VEREIN STIFTUNG APOTHEKE
    PRAXIS KLINIK BASISSCHOOL STICHTING VERENIGING COLEGIO ESCUELA ESCOLA INSTITUTO CENTRO UNIVERSIDAD
    UNIVERSIDADE FUNDACION ASOCIACION ASSOCIACAO FARMACIA CLINICA COMERCIO SERVICIOS SERVICOS SCUOLA ISTITUTO
    LICEO ASSOCIAZIONE SOCIETA COOPERATIVA RISTORANTE RESTAURANTE"""
)
"""Common in the names of organisations, and rare in those of people."""

_IN_FULL = spellings(
    """ACADEMY ACAD, ADMINISTRATION ADMIN, AGENCY AGCY, AMERICAN AMER, APARTMENTS APTS,
    ASSOCIATION ASSN ASSOC, ASSOCIATES ASSOCS, AUTHORITY AUTH, AVENUE AVE, BOARD BD, BOULEVARD BLVD,
    BROTHERS BROS, BUILDING BLDG, CENTER CENTRE CTR CNTR, CENTERS CENTRES CTRS, CHURCH CHR, COLLEGE COLL,
    COMMITTEE CMTE, COMMUNITY CMTY COMM, CONSTRUCTION CONSTR, COOPERATIVE COOP, COUNTY CNTY,
    DEPARTMENT DEPT, DEVELOPMENT DEV DEVT, DISTRICT DIST, DIVISION DIV, EDUCATION EDUC, ELECTRIC ELEC,
    ELEMENTARY ELEM, ENGINEERING ENGR ENGG, ENTERPRISES ENTERPRISE ENTS, EQUIPMENT EQUIP, FEDERAL FED,
    FINANCIAL FINL, FORT FT, FOUNDATION FDN FNDN, GENERAL GENL, GOVERNMENT GOVT, GROUP GRP, HEALTH HLTH,
    HEIGHTS HTS, HOLDINGS HOLDING HLDGS HLDG, HOSPITAL HOSP, INDUSTRIES INDS, INSTITUTE INST, INSURANCE INS,
    INTERNATIONAL INTL, JUNIOR JR, LABORATORY LAB, LABORATORIES LABS, MANAGEMENT MGMT MGT,
    MANUFACTURING MFG, MARKET MKT, MARKETING MKTG, MEDICAL MED, MEMORIAL MEML, MOUNT MT, NATIONAL NATL,
    ORGANIZATION ORGANISATION ORG, PHARMACY PHCY, PROGRAM PROGRAMME, REGIONAL REGL, REHABILITATION REHAB,
    RESTAURANT RESTAURANTE RISTORANTE, ROAD RD, ST SAINT STREET, SCHOOL SCH SCHL, SENIOR SR,
    SERVICES SERVICE SVC SVCS SERV SRVC SRVCS, SOCIETY SOC, SYSTEMS SYSTEM SYS,
    TECHNOLOGY TECHNOLOGIES TECH, THEATER THEATRE, TOWNSHIP TWP, UNIVERSITY UNIV"""
)
_OTHER_NAME = re.compile(
    r"\b(?:[DF][/.]?[BK][/.]?A|A[/.]K[/.]A|AKA|T/A|DOING BUSINESS AS|TRADING AS"
    r"|FORMERLY(?: KNOWN AS)?)\b|[()]"
)
_TIGHT_AMPERSAND = re.compile(r"\b([A-Z]{1,2}) ?& ?([A-Z])\b")
_DOTTED = re.compile(r"\b(?:[A-Z]\.){2,}(?:[A-Z]\b)?")
_IN_CARE_OF = re.compile(rf"(?<=.)(?:{CARE_OF}|\bATTN\b).*")
_WEB_ENDING = re.compile(r"\.(?:COM|ORG|NET)\b")


def clean_organisation(text: str) -> str:
    """A trading or former name stays beside the legal one, so that either can agree."""
    folded = fold(text)
    if is_filler(folded):
        return ""
    folded = _IN_CARE_OF.sub("", folded)
    names = [_plain_words(name) for name in _OTHER_NAME.split(folded)]
    words = [word for name in names for word in _without_legal_form(name)]
    # A name made of nothing but such words, like "The Limited", keeps them.
    return " ".join(words or [word for name in names for word in name])


def _plain_words(name: str) -> list[str]:
    if "&" in name:
        name = _TIGHT_AMPERSAND.sub(r"\1\2", name)
    if "." in name[:-1]:
        name = _DOTTED.sub(lambda letters: letters[0].replace(".", "") + " ", _WEB_ENDING.sub("", name))
    words: list[str] = []
    after_letter = False
    for word in words_of(name):
        if word in ("THE", "AND"):
            continue
        is_letter = len(word) == 1 and word.isalpha()
        if is_letter and after_letter:
            words[-1] += word
        else:
            words.append(_IN_FULL.get(word, word))
        after_letter = is_letter
    return words


def _without_legal_form(words: list[str]) -> list[str]:
    end = len(words)
    while end > 1 and words[end - 1] in _FINAL_LEGAL_FORMS:
        end -= 1
    return [word for word in words[:end] if word not in LEGAL_FORMS]
