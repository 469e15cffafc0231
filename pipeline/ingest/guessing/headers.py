"""What a column's header says about it. A header only suggests a role: the values have the last word."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from pipeline.common.roles import Role
from pipeline.ingest.cleaning.text import fold, word_set

Part = Literal["surname_prefix", "second_surname", "former_surname", "house_number", "house_suffix"]
Meaning = Role | Part | Literal["name", "id", "other", "unknown", "blank"]
"""Besides roles and their parts: a name of some kind; nothing we match on; unknown words; no words."""

_PHRASES: dict[Meaning, str] = {
    "given_name": """FIRSTNAME FIRSTNAMES FIRST FNAME FN FIRSTNM FRSTNM GIVEN GIVENNAME GIVENNAMES
        FORENAME FORENAMES CHRISTIANNAME NAMEFIRST NAMEGIVEN VORNAME VORNAMEN PRENOM PRENOMS PRIMERNOMBRE
        NOMBREDEPILA PRIMEIRONOME VOORNAAM VOORNAMEN VOORLETTERS ROEPNAAM FORNAMN FORNAVN ETUNIMI IMIE
        JMENO""",
    "middle_name": """MIDDLENAME MIDDLENAMES MIDDLE MNAME MI MIDDLEINITIAL MIDINIT MIDNAME MIDLNAME
        MIDDLENM MIDNM NAMEMIDDLE SECONDFORENAME OTHERFORENAMES ADDITIONALNAME SEGUNDONOMBRE
        ZWEITERVORNAME ZWEITNAME DEUXIEMEPRENOM NOMEDOMEIO""",
    "surname": """LASTNAME LAST LNAME LN LASTNM LSTNM SURNAME SURNAMES SNAME FAMILYNAME FAMILY NAMELAST
        SECONDNAME NACHNAME FAMILIENNAME ZUNAME NOMDEFAMILLE NOMDUSAGE APELLIDO APELLIDOS PATERNO COGNOM
        COGNOMS COGNOME SOBRENOME APELIDO ACHTERNAAM EFTERNAMN EFTERNAVN ETTERNAVN SUKUNIMI NAZWISKO
        PRIJMENI""",
    "surname_prefix": "TUSSENVOEGSEL TUSSENVOEGSELS VOORVOEGSEL VOORVOEGSELS INFIX PARTICLE PARTICULE",
    "second_surname": """SECONDSURNAME SECONDLASTNAME SEGUNDOAPELLIDO APELLIDOMATERNO MATERNO SEGONCOGNOM""",
    "former_surname": """MAIDEN MAIDENNAME BIRTHNAME FORMERNAME PREVIOUSNAME GEBURTSNAME MADCHENNAME
        NOMDENAISSANCE NOMNAISSANCE NOMDEJEUNEFILLE MEISJESNAAM GEBOORTENAAM""",
    "suffix": "SUFFIX SUFX SUFF SFX NAMESUFFIX GENERATION",
    "full_name": """FULLNAME NAMEFULL FULLNM COMPLETENAME NOMCOMPLET NOMBRECOMPLETO NOMECOMPLETO
        NOMEECOGNOME NOMBREYAPELLIDOS APELLIDOSYNOMBRE COGNOMEENOME NOMINATIVO NOMETPRENOM NOMPRENOM
        PRENOMNOM VOLLSTANDIGERNAME VOLLERNAME VORUNDNACHNAME VOLLEDIGENAAM IMIEINAZWISKO
        FIRSTANDLASTNAME FIRSTLAST LASTFIRST LASTNAMEFIRSTNAME FIRSTNAMELASTNAME""",
    "name": """NAME NAMES NM NOM NOMBRE NOMBRES NOME NAAM NAMN NAVN NIMI NAZWA CONTACT CUSTOMER CLIENT
        PERSON MEMBER DONOR SUBSCRIBER RECIPIENT ADDRESSEE EMPLOYEE CANDIDATE PATIENT VOTER OWNER
        CONTRIBUTOR PAYEE PROVIDER APPLICANT LICENSEE STUDENT KUNDE CLIENTE
        CONTACTPERSOON ANSPRECHPARTNER CONTACTO""",
    "organisation": """ORGANISATION ORGANIZATION ORG ORGNAME COMPANY COMPANYNAME CONAME BUSINESS
        BUSINESSNAME FIRM EMPLOYER INSTITUTION INSTNM VENDOR SUPPLIER DBA DBANAME TRADENAME TRADINGNAME
        DOINGBUSINESSAS FIRMA FIRMENNAME UNTERNEHMEN SOCIETE ENTREPRISE RAISONSOCIALE DENOMINATION EMPRESA
        RAZONSOCIAL RAZAOSOCIAL NOMEFANTASIA ORGANIZACION AZIENDA RAGIONESOCIALE DENOMINAZIONE BEDRIJF
        BEDRIJFSNAAM ORGANISATIE FORETAG""",
    "address": """ADDRESS ADDR ADR ADD ADRS STREET STREETADDRESS STREETNAME STNAME ADDRESSLINE ADDRLINE
        ADRLN FIRSTLINE ST1 ADRESSE ANSCHRIFT STRASSE STR RUE VOIE DIRECCION DOMICILIO CALLE INDIRIZZO VIA
        ENDERECO LOGRADOURO MORADA RUA ADRES STRAAT ADRESS GATUADRESS OSOITE ULICA""",
    "address2": """APT APARTMENT UNIT SUITE FLAT APTNO APTNUM APTNUMBER UNITNO UNITNUM UNITNUMBER
        APARTMENTNUMBER SECONDLINE ST2 EXTENDEDADDRESS ADRESSZUSATZ COMPLEMENT COMPLEMENTDADRESSE
        COMPLEMENTO APPARTEMENT APARTAMENTO ESCALERA PISO PLANTA PUERTA INTERNO""",
    "house_number": """HOUSENUMBER HOUSENO HOUSENUM HOUSENR HOUSE STREETNUMBER STREETNO STREETNUM STNUM
        STNO ADDRESSNUMBER BUILDINGNUMBER BUILDING HAUSNUMMER HAUSNR HUISNUMMER HUISNR CIVICO""",
    "house_suffix": "TOEVOEGING TOEV HUISLETTER ZUSATZ REPETITION LETRA ESPONENTE",
    "city": """CITY TOWN CITYNAME POSTTOWN SUBURB LOCALITY MUNICIPALITY CITYSTATEZIP CITYSTATE BIRTHPLACE
        PLACEOFBIRTH ORT WOHNORT STADT VILLE COMMUNE LOCALITE CIUDAD LOCALIDAD POBLACION MUNICIPIO CITTA
        COMUNE LOCALITA CIDADE LOCALIDADE PLAATS WOONPLAATS STAD POSTORT MIASTO MIEJSCOWOSC""",
    "region": """STATE ST STATECODE STATECD STATENAME STABBR PROVINCE PROV PROVINCECODE REGION COUNTY
        BUNDESLAND KANTON DEPARTEMENT PROVINCIA ESTADO UF PROVINCIE WOJEWODZTWO""",
    "postcode": """ZIP ZIPCODE ZIPCD POSTCODE POSTALCODE POSTALCD POSTAL PCODE PC PINCODE EIRCODE PLZ
        POSTLEITZAHL CODEPOSTAL CP CODIGOPOSTAL CAP CODICEPOSTALE CEP POSTNUMMER POSTNR POSTINUMERO
        KODPOCZTOWY""",
    "birth_date": """DOB BIRTHDATE DATEOFBIRTH DATEBIRTH BIRTHDT BIRTHDAY BDAY BDATE BORN BIRTH
        GEBURTSDATUM GEBURTSTAG GEBDATUM GEBOREN DATEDENAISSANCE DATENAISSANCE NAISSANCE
        FECHADENACIMIENTO FECHANACIMIENTO NACIMIENTO DATADINASCITA DATANASCITA DATADENASCIMENTO
        NASCIMENTO GEBOORTEDATUM FODELSEDATUM FODSELSDATO DATAURODZENIA NATOIL NELE""",
    "birth_year": """BIRTHYEAR YEAROFBIRTH YOB BYEAR BIRTHYR DOBYEAR DOBYR YEARBORN GEBURTSJAHR JAHRGANG
        ANNEEDENAISSANCE ANODENACIMIENTO ANNODINASCITA ANODENASCIMENTO GEBOORTEJAAR""",
    "sex": "SEX GENDER GNDR SEXCODE GENDERCODE GESCHLECHT SEXE GENRE SEXO GENERO SESSO GESLACHT KON PLEC",
    "email": """EMAIL EMAILADDRESS EMAILADDR EMAILID EMAILADRESSE EMAILADRES ADRESSEEMAIL COURRIEL CORREO
        CORREOELECTRONICO POSTAELETTRONICA EPOST""",
    "phone": """PHONE TELEPHONE TEL TELE PH MOBILE CELL CELLPHONE LANDLINE PHONENUMBER PHONENO
        CONTACTNUMBER CONTACTNO TELEFON TELEFONNUMMER HANDY MOBIL PORTABLE TELEFONO MOVIL CELULAR
        CELLULARE TELEFONE FONE TELEMOVEL TELEFOON TELEFOONNUMMER MOBIEL GSM SMS WHATSAPP
        TFNO TLF""",
}
MEANINGS = {phrase: meaning for meaning, phrases in _PHRASES.items() for phrase in phrases.split()}
STEMS = sorted(
    {phrase for phrase in MEANINGS if len(phrase) >= 7 and MEANINGS[phrase] != "name"}
    | word_set("FNAME LNAME ADDR CITY ZIP PHONE EMAIL DOB NAME NAAM STRAAT PLAATS"),
    key=lambda stem: (-len(stem), stem),
)
"""Long enough to be recognised inside a header written without breaks, such as CUSTLASTNAME."""

_OTHER_SCRIPTS = """FULLNAME фио ф.и.о піб ονοματεπώνυμο 姓名 氏名 名前 성명 이름, SURNAME фамилия
    прізвище επώνυμο 姓 성, FIRSTNAME имя ім'я όνομα 名, MIDDLENAME отчество, COMPANY организация
    компания наименование 公司 会社名 会社 회사, ADDRESS адрес адреса улица διεύθυνση 地址 住所 番地
    주소, HOUSENUMBER дом, APARTMENT квартира, CITY город місто πόλη 城市 市区町村 도시, REGION область
    регион 省份 都道府県, POSTCODE индекс 邮编 邮政编码 郵便番号 우편번호, PHONE телефон τηλέφωνο 电话
    電話 手机 携帯 전화 휴대폰, EMAIL почта 邮箱 邮件 メールアドレス メール 이메일, BIRTH рождения 出生
    生日 生年月日 생년월일, SEX 性别 性別 성별, USER пользователя 用户名 フリガナ カナ, NO № 番号 编号
    번호"""
TRANSLATIONS = {
    word: english for english, *words in map(str.split, _OTHER_SCRIPTS.split(",")) for word in words
}
"""Words in scripts that lose too much when they are spelt in Latin letters."""

ID_WORDS = word_set(
    "ID UID UUID GUID KEY PK URN REF REFERENCE IDENTIFIER IDENTIFIANT NPI EIN INDEX ROW ROWID"
)
NUMBER_WORDS = word_set("NO NR NUM NBR NRO NUMBER NUMMER NUMERO CODE CODIGO CODICE CD ACCOUNT ACCT RECORD")
NOT_MATCHED = word_set(
    """TYPE TIPO STATUS FLAG COUNT SOURCE OPT OPTIN OPTOUT CONSENT VERIFIED VALID BOUNCED SCORE AMOUNT
    TOTAL SIZE DATE TIME DAY MON MONTH YEAR AGE SINCE CREATED UPDATED MODIFIED LOGIN SEEN GIFT ORDER
    PURCHASE VISIT CATEGORY CLASS TITLE PREFIX SALUTATION COUNTRY FAX EXT EXTENSION AREA IP WEB WEBSITE
    URL DOMAIN USER USERNAME FILE PRODUCT ITEM CAMPAIGN LIST JOB DEPARTMENT DEPT PARTY DISTRICT NOTE
    NOTES COMMENT COMMENTS DESCRIPTION DEATH SPOUSE PARTNER MOTHER MOTHERS FATHER FATHERS MAE PAI MADRE
    PADRE PARENT GUARDIAN EMERGENCY MANAGER SUPERVISOR ASSISTANT ASSISTANTS AGENT REP SALES NICK NICKNAME
    LATITUDE LONGITUDE OCCUPATION PLUS IS HAS DIRECTION DIR CREDENTIAL ETHNICITY CAPACITY ELECTRICITY
    PUBLICITY LABEL PHONETIC YOMI"""
)
EARLIER = word_set("PREVIOUS PREV PRIOR FORMER OLD OTHER ALT ALTERNATE ALTERNATIVE ALIAS AKA BIRTH")
AT_WORK = word_set("WORK OFFICE BUSINESS COMPANY EMPLOYER")
SOMEONE_ELSES = word_set(
    """OWNER BUYER PURCHASER REFERRER REFERRED CREATOR ASSIGNED BY OFFICIAL TREASURER BIRTH SENDER RECIPIENT
    VENUE"""
)
"""Beside a record's own email or address, a second one with such a word is another person's or place's."""
SECOND_CHOICE = EARLIER | word_set(
    """2 3 SET2 SET3 SECONDARY WORK OFFICE BUSINESS BILLING SHIPPING SHIP BUYER PURCHASER REFERRER
    PREFERRED COUNTY REGION BIRTHPLACE PLACEOFBIRTH GEBOORTE NAISSANCE NACIMIENTO NASCITA NASCIMENTO
    EMPLOYER DBA DBANAME FORMATTED VOORLETTERS"""
)
ORGANISATION_KINDS = word_set(
    """SITE FACILITY SCHOOL STORE SHOP RESTAURANT AGENCY CHARITY HOSPITAL ENTITY ESTABLISHMENT VENUE BRAND
    CORP CORPORATE CORPORATION PRACTICE CLINIC CENTER CENTRE CHURCH BANK MERCHANT COMMITTEE CMTE PREMISES
    HOTEL ETABLISSEMENT ENSEIGNE ORGANISME ESTABLECIMIENTO ESTABELECIMENTO ENTIDAD ENTIDADE EINRICHTUNG
    INSTELLING INSTELLINGS VESTIGING VESTIGINGS"""
)
PLACEHOLDERS = word_set("COLUMN COL FIELD UNNAMED VAR BLANK SPALTE COLONNE COLUMNA")


# Web forms head a column with the question that they asked.
_QUESTION = re.compile(r"^(?:WHAT IS |WHATS |(?:PLEASE )?(?:ENTER|PROVIDE|GIVE) )?YOUR ")
_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
# In "Address 2 - City" the 2 numbers an address. In "Address 2" it numbers a line.
_NUMBERED_ADDRESS = re.compile(
    r"\bADDRESS (\d) (?=STREET|LINE \d|CITY|STATE|REGION|ZIP|POST|COUNT"
    r"|EXTENDED|FORMATTED|PO BOX|PHONE|TELEPHONE)"
)
_LATER_LINES = {"2", "3", "4", "5", "6", "TWO", "SECOND", "THREE", "THIRD"}


@dataclass(frozen=True)
class Hint:
    meaning: Meaning
    strength: float = 0.0
    """Up to 1, for a header that says this and nothing else."""
    words: frozenset[str] = frozenset()
    """All of the header's words."""
    qualifiers: frozenset[str] = frozenset()
    """Those that say whose or which it is, such as BILLING."""


def read_header(header: str) -> Hint:
    words = _words(header[:200])
    if all(word.isdigit() or len(word) == 1 or word in PLACEHOLDERS for word in words) and len(words) < 3:
        return Hint("blank", words=frozenset(words))
    phrase, others = _best_phrase(words)
    qualifiers = frozenset(word for word in others if len(word) > 1 and word not in ("LINE", "ADDRESS"))
    return replace(_meaning(words, phrase, others), words=frozenset(words), qualifiers=qualifiers)


def _words(header: str) -> list[str]:
    text = _BREAK.sub(" ", header)
    if not text.isascii():
        text = text.lower().replace("n°", "no").replace("nº", "no")
        for word in sorted(TRANSLATIONS, key=len, reverse=True):
            text = text.replace(word, f" {TRANSLATIONS[word]} ")
    text = fold(text).replace("#", " NO ").replace("'", "").replace("_", " ")
    plain = " ".join(re.findall(r"[A-Z]+|\d+", _QUESTION.sub("", text)))
    return _NUMBERED_ADDRESS.sub(r"SET\1 ADDRESS ", plain).split()


def _meaning(words: list[str], phrase: str, others: list[str]) -> Hint:
    meaning = MEANINGS.get(phrase, "unknown")
    if not ID_WORDS.isdisjoint(others) or (meaning in ("unknown", "name") and words[-1].endswith("ID")):
        return Hint("id", 1 / len(words))
    if meaning in ("unknown", "name", "organisation", "surname") and (
        not NUMBER_WORDS.isdisjoint(others) or words[-1].endswith(("NUMMER", "NR"))
    ):
        is_account_name = phrase == "NAME" and words[0] in ("ACCOUNT", "ACCT")
        return Hint("name", 0.8) if is_account_name else Hint("id", 0.2)
    if meaning in ("birth_date", "birth_year"):
        others = [word for word in others if word not in ("DATE", "YEAR")]
    if not NOT_MATCHED.isdisjoint(others) or (meaning == "postcode" and others == ["4"]):
        return Hint("other")
    if meaning in ("name", "unknown") and not ORGANISATION_KINDS.isdisjoint(others):
        return Hint("organisation", 0.9 if phrase else 0.5)
    if meaning == "address" and not _LATER_LINES.isdisjoint(others) and "1" not in others:
        meaning, others = "address2", [word for word in others if word not in ("2", "TWO", "SECOND")]
    if meaning == "suffix" and not {"STREET", "ST", "ADDRESS", "HOUSE", "NUMBER"}.isdisjoint(others):
        return Hint("house_suffix", 0.5)
    if meaning == "surname" and "2" in others and phrase.startswith(("APEL", "COGNOM", "SURNAME", "LAST")):
        return Hint("second_surname", 0.9)
    if meaning == "surname" and not EARLIER.isdisjoint(others):
        return Hint("former_surname", 0.9)
    if meaning == "name" and not others and phrase not in ("NAME", "NOM", "NOMBRE", "NOME", "NAAM"):
        # "Customer" is as often a number as a name.
        return Hint("name", 0.98)
    others = [word for word in others if word not in ("1", "LINE", "SET1") and MEANINGS.get(word) != "name"]
    is_second_choice = not SECOND_CHOICE.isdisjoint([phrase, *others])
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
        if "".join(words[start:end]) in MEANINGS
    ]

    def rank(run: tuple[int, int]) -> tuple[bool, bool, int, int]:
        phrase = "".join(words[run[0] : run[1]])
        is_within = any(other != run and other[0] <= run[0] and run[1] <= other[1] for other in runs)
        is_vague = MEANINGS[phrase] in ("name", "organisation") or phrase in ("BIRTH", "BORN")
        is_personal = MEANINGS[phrase] in ("given_name", "surname") and run[1] - run[0] > 1
        return not is_within, not is_vague, is_personal + (MEANINGS[phrase] != "name"), run[1]

    if runs:
        start, end = max(runs, key=rank)
        return "".join(words[start:end]), words[:start] + words[end:]
    for stem in STEMS:
        for place, word in enumerate(words):
            if stem in word and word not in NOT_MATCHED:
                around = [part for part in word.split(stem) if part]
                return stem, words[:place] + around + words[place + 1 :]
    return "", words
