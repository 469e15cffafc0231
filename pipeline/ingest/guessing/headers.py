"""What a column's header says about it."""

import re
from dataclasses import dataclass
from typing import Literal

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.text import fold, word_set

Meaning = Role | Literal["name", "house_number", "id", "other", "unknown", "blank"]
"""Besides the roles: a name of some kind; something we do not match on; words we do not know; no words."""

_PHRASES: dict[Meaning, str] = {
    "given_name": """FIRSTNAME FIRSTNAMES FIRST FNAME FN FIRSTNM FRSTNM GIVEN GIVENNAME GIVENNAMES FORENAME
        FORENAMES CHRISTIANNAME NAMEFIRST NAMEGIVEN VORNAME VORNAMEN PRENOM PRENOMS PRIMERNOMBRE NOMBREDEPILA
        PRIMEIRONOME VOORNAAM VOORNAMEN VOORLETTERS FORNAMN FORNAVN ETUNIMI IMIE JMENO""",
    "middle_name": """MIDDLENAME MIDDLENAMES MIDDLE MNAME MI MIDDLEINITIAL MIDINIT MIDNAME MIDLNAME MIDDLENM
        MIDNM NAMEMIDDLE SECONDFORENAME OTHERFORENAMES SEGUNDONOMBRE ZWEITERVORNAME ZWEITNAME
        DEUXIEMEPRENOM""",
    "surname": """LASTNAME LAST LNAME LN LASTNM LSTNM SURNAME SURNAMES SNAME FAMILYNAME FAMILY NAMELAST
        SECONDNAME NACHNAME FAMILIENNAME ZUNAME NOMDEFAMILLE APELLIDO APELLIDOS COGNOME SOBRENOME APELIDO
        ACHTERNAAM EFTERNAMN EFTERNAVN ETTERNAVN SUKUNIMI NAZWISKO PRIJMENI""",
    "suffix": "SUFFIX SUFX SUFF SFX NAMESUFFIX GENERATION",
    "full_name": """FULLNAME NAMEFULL FULLNM COMPLETENAME NOMCOMPLET NOMBRECOMPLETO NOMECOMPLETO
        NOMEECOGNOME NOMBREYAPELLIDOS NOMETPRENOM NOMPRENOM PRENOMNOM VOLLSTANDIGERNAME VOLLERNAME
        VORUNDNACHNAME VOLLEDIGENAAM IMIEINAZWISKO FIRSTANDLASTNAME FIRSTLAST LASTFIRST LASTNAMEFIRSTNAME
        FIRSTNAMELASTNAME""",
    "name": """NAME NAMES NM NOM NOMBRE NOMBRES NOME NAAM NAMN NAVN NIMI NAZWA CONTACT CUSTOMER CLIENT PERSON
        MEMBER DONOR SUBSCRIBER RECIPIENT ADDRESSEE EMPLOYEE CANDIDATE PATIENT VOTER OWNER CONTRIBUTOR PAYEE
        PROVIDER APPLICANT LICENSEE STUDENT KUNDE CLIENTE""",
    "organisation": """ORGANISATION ORGANIZATION ORG ORGNAME COMPANY COMPANYNAME CONAME BUSINESS
        BUSINESSNAME FIRM EMPLOYER INSTITUTION INSTNM VENDOR SUPPLIER DBA DBANAME TRADENAME TRADINGNAME
        DOINGBUSINESSAS FIRMA FIRMENNAME UNTERNEHMEN SOCIETE ENTREPRISE RAISONSOCIALE DENOMINATION EMPRESA
        RAZONSOCIAL RAZAOSOCIAL ORGANIZACION AZIENDA RAGIONESOCIALE BEDRIJF BEDRIJFSNAAM ORGANISATIE
        FORETAG""",
    "address": """ADDRESS ADDR ADR ADD ADRS STREET STREETADDRESS STREETNAME STNAME ADDRESSLINE ADDRLINE
        ADRLN FIRSTLINE ST1 ADRESSE ANSCHRIFT STRASSE STR RUE VOIE DIRECCION DOMICILIO CALLE INDIRIZZO VIA
        ENDERECO MORADA RUA ADRES STRAAT ADRESS GATUADRESS OSOITE ULICA""",
    "address2": """APT APARTMENT UNIT SUITE FLAT APTNO APTNUM APTNUMBER UNITNO UNITNUM UNITNUMBER
        APARTMENTNUMBER SECONDLINE ST2 ADRESSZUSATZ COMPLEMENT COMPLEMENTDADRESSE COMPLEMENTO""",
    "house_number": """HOUSENUMBER HOUSENO HOUSENUM HOUSENR HOUSE STREETNUMBER STREETNO STREETNUM STNUM STNO
        ADDRESSNUMBER BUILDINGNUMBER BUILDING HAUSNUMMER HAUSNR HUISNUMMER CIVICO""",
    "city": """CITY TOWN CITYNAME POSTTOWN SUBURB LOCALITY MUNICIPALITY CITYSTATEZIP CITYSTATE BIRTHPLACE
        PLACEOFBIRTH ORT WOHNORT STADT VILLE COMMUNE LOCALITE CIUDAD LOCALIDAD POBLACION MUNICIPIO CITTA
        COMUNE CIDADE LOCALIDADE PLAATS WOONPLAATS STAD POSTORT MIASTO MIEJSCOWOSC""",
    "region": """STATE ST STATECODE STATECD STATENAME STABBR PROVINCE PROV PROVINCECODE REGION COUNTY
        BUNDESLAND KANTON DEPARTEMENT PROVINCIA ESTADO PROVINCIE WOJEWODZTWO""",
    "postcode": """ZIP ZIPCODE ZIPCD POSTCODE POSTALCODE POSTALCD POSTAL PCODE PC PINCODE EIRCODE PLZ
        POSTLEITZAHL CODEPOSTAL CP CODIGOPOSTAL CAP CODICEPOSTALE CEP POSTNUMMER POSTNR POSTINUMERO
        KODPOCZTOWY""",
    "birth_date": """DOB BIRTHDATE DATEOFBIRTH DATEBIRTH BIRTHDT BIRTHDAY BDAY BDATE BORN BIRTH GEBURTSDATUM
        GEBURTSTAG GEBDATUM GEBOREN DATEDENAISSANCE DATENAISSANCE NAISSANCE FECHADENACIMIENTO
        FECHANACIMIENTO NACIMIENTO DATADINASCITA DATANASCITA DATADENASCIMENTO NASCIMENTO GEBOORTEDATUM
        FODELSEDATUM FODSELSDATO DATAURODZENIA""",
    "birth_year": """BIRTHYEAR YEAROFBIRTH YOB BYEAR BIRTHYR DOBYEAR DOBYR YEARBORN GEBURTSJAHR JAHRGANG
        ANNEEDENAISSANCE ANODENACIMIENTO ANNODINASCITA ANODENASCIMENTO GEBOORTEJAAR""",
    "sex": "SEX GENDER GNDR SEXCODE GENDERCODE GESCHLECHT SEXE GENRE SEXO GENERO SESSO GESLACHT KON PLEC",
    "email": """EMAIL EMAILADDRESS EMAILADDR EMAILID EMAILADRESSE EMAILADRES ADRESSEEMAIL COURRIEL CORREO
        CORREOELECTRONICO POSTAELETTRONICA EPOST""",
    "phone": """PHONE TELEPHONE TEL PH MOBILE CELL CELLPHONE LANDLINE PHONENUMBER PHONENO CONTACTNUMBER
        CONTACTNO TELEFON TELEFONNUMMER HANDY MOBIL PORTABLE TELEFONO MOVIL CELULAR CELLULARE TELEFONE
        TELEFOON TELEFOONNUMMER""",
}
_MEANINGS = {phrase: meaning for meaning, phrases in _PHRASES.items() for phrase in phrases.split()}
# Long enough to be recognised inside a header written without breaks, such as CUSTLASTNAME.
_STEMS = sorted(
    {phrase for phrase in _MEANINGS if len(phrase) >= 7 and _MEANINGS[phrase] != "name"}
    | word_set("FNAME LNAME ADDR CITY ZIP PHONE EMAIL DOB NAME"),
    key=lambda stem: (-len(stem), stem),
)

_ID_WORDS = word_set(
    "ID UID UUID GUID KEY PK URN REF REFERENCE IDENTIFIER IDENTIFIANT NPI EIN INDEX ROW ROWID"
)
_NUMBER_WORDS = word_set("NO NR NUM NBR NUMBER NUMMER NUMERO CODE CODIGO CODICE CD ACCOUNT ACCT RECORD")
_NOT_MATCHED = word_set(
    """TYPE STATUS FLAG COUNT SOURCE OPT OPTIN OPTOUT CONSENT VERIFIED VALID BOUNCED SCORE AMOUNT TOTAL SIZE
    DATE TIME DAY MON MONTH YEAR AGE SINCE CREATED UPDATED MODIFIED LOGIN SEEN GIFT ORDER PURCHASE VISIT
    CATEGORY CLASS TITLE PREFIX SALUTATION COUNTRY FAX EXT EXTENSION AREA IP WEB WEBSITE URL DOMAIN USER
    USERNAME FILE PRODUCT ITEM CAMPAIGN LIST JOB DEPARTMENT DEPT PARTY DISTRICT NOTE NOTES COMMENT COMMENTS
    DESCRIPTION DEATH SPOUSE PARTNER MOTHER FATHER PARENT GUARDIAN EMERGENCY MANAGER SUPERVISOR AGENT REP
    SALES MAIDEN NICK NICKNAME LATITUDE LONGITUDE OCCUPATION PLUS IS HAS DIRECTION DIR CREDENTIAL ETHNICITY
    CAPACITY ELECTRICITY PUBLICITY"""
)
_SECOND_CHOICE = word_set(
    """2 3 OTHER ALT ALTERNATE ALTERNATIVE SECONDARY PREVIOUS PREV FORMER OLD WORK OFFICE BILLING SHIPPING
    BUYER PURCHASER REFERRER BIRTH PREFERRED COUNTY REGION BIRTHPLACE PLACEOFBIRTH EMPLOYER DBA DBANAME AKA"""
)
_ORGANISATION_KINDS = word_set(
    """SITE FACILITY SCHOOL STORE SHOP RESTAURANT AGENCY CHARITY HOSPITAL ENTITY ESTABLISHMENT VENUE BRAND
    CORP CORPORATE CORPORATION PRACTICE CLINIC CENTER CENTRE CHURCH BANK MERCHANT COMMITTEE CMTE PREMISES
    HOTEL"""
)
_PLACEHOLDERS = word_set("COLUMN COL FIELD UNNAMED VAR BLANK SPALTE COLONNE COLUMNA")
# Web forms head a column with the question that they asked.
_QUESTION = re.compile(r"^(?:WHAT IS |WHATS |(?:PLEASE )?(?:ENTER|PROVIDE|GIVE) )?YOUR ")
_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


@dataclass(frozen=True)
class Hint:
    meaning: Meaning
    strength: float = 0.0
    """Up to 1, for a header that says this and nothing else."""


def read_header(header: str) -> Hint:
    text = fold(_BREAK.sub(" ", header[:200])).replace("#", " NO ").replace("'", "")
    words = re.findall(r"[A-Z]+|\d+", _QUESTION.sub("", text.replace("_", " ")))
    if all(word.isdigit() or len(word) == 1 or word in _PLACEHOLDERS for word in words) and len(words) < 3:
        return Hint("blank")
    phrase, others = _best_phrase(words)
    meaning = _MEANINGS.get(phrase, "unknown")
    if not _ID_WORDS.isdisjoint(others) or (meaning in ("unknown", "name") and words[-1].endswith("ID")):
        return Hint("id", 1 / len(words))
    if meaning in ("unknown", "name", "organisation", "surname") and (
        not _NUMBER_WORDS.isdisjoint(others) or words[-1].endswith(("NUMMER", "NR"))
    ):
        is_account_name = phrase == "NAME" and words[0] in ("ACCOUNT", "ACCT")
        return Hint("name", 0.8) if is_account_name else Hint("id", 0.2)
    if meaning in ("birth_date", "birth_year"):
        others = [word for word in others if word not in ("DATE", "YEAR")]
    if not _NOT_MATCHED.isdisjoint(others) or (meaning == "postcode" and others == ["4"]):
        return Hint("other")
    if meaning in ("name", "unknown") and not _ORGANISATION_KINDS.isdisjoint(others):
        return Hint("organisation", 0.9 if phrase else 0.5)
    if meaning == "address" and not {"2", "TWO", "SECOND"}.isdisjoint(others):
        meaning, others = "address2", [word for word in others if word not in ("2", "TWO", "SECOND")]
    if meaning == "suffix" and not {"STREET", "ST", "ADDRESS", "HOUSE"}.isdisjoint(others):
        return Hint("other")
    if meaning == "name" and not others and phrase not in ("NAME", "NOM", "NOMBRE", "NOME", "NAAM"):
        # "Customer" is as often a number as a name.
        return Hint("name", 0.98)
    others = [word for word in others if word not in ("1", "LINE") and _MEANINGS.get(word) != "name"]
    is_second_choice = not _SECOND_CHOICE.isdisjoint([phrase, *others])
    return Hint(meaning, 1 - 0.3 * is_second_choice - 0.04 * min(len(others), 5) if phrase else 0)


def _best_phrase(words: list[str]) -> tuple[str, list[str]]:
    """The run of words that says most about the column, and the words around it.

    The head of an English header comes last ("Company Phone", "Address City"), except that
    a bare "Name" says less than any word before it.
    """
    runs = [
        (start, end)
        for start in range(len(words))
        for end in range(start + 1, min(start + 6, len(words) + 1))
        if "".join(words[start:end]) in _MEANINGS
    ]

    def rank(run: tuple[int, int]) -> tuple[bool, bool, int, int]:
        phrase = "".join(words[run[0] : run[1]])
        is_within = any(other != run and other[0] <= run[0] and run[1] <= other[1] for other in runs)
        is_vague = _MEANINGS[phrase] in ("name", "organisation") or phrase in ("BIRTH", "BORN")
        is_personal = _MEANINGS[phrase] in ("given_name", "surname") and run[1] - run[0] > 1
        return not is_within, not is_vague, is_personal + (_MEANINGS[phrase] != "name"), run[1]

    if runs:
        start, end = max(runs, key=rank)
        return "".join(words[start:end]), words[:start] + words[end:]
    for stem in _STEMS:
        for place, word in enumerate(words):
            if stem in word and word not in _NOT_MATCHED:
                around = [part for part in word.split(stem) if part]
                return stem, words[:place] + around + words[place + 1 :]
    return "", words
