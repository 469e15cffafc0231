"""Columns' names: telling one from a cell of a record, making them unique, finding the one a job means."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from pipeline.common.errors import DataError
from pipeline.ingest.readers import limits

_NOUNS = """
    name names surname forename forenames firstname lastname fullname fname lname mname first last middle
    given family initial initials suffix prefix title salutation nickname contact person customer client
    member donor subscriber organisation organization org company business employer firm institution address
    addr street city town suburb locality state province region county country zip zipcode postcode postal
    pc phone tel telephone mobile cell fax email mail dob birth birthdate birthday born date year age sex
    gender id key ref number code account amount status notes type category vorname nachname familienname
    anrede titel firma firmenname unternehmen strasse hausnummer adresse anschrift plz postleitzahl ort
    wohnort stadt land bundesland telefon geburtsdatum geburtstag geschlecht kundennummer nom prenom
    civilite societe entreprise raison rue ville commune pays cp courriel naissance sexe portable nombre
    nombres apellido apellidos empresa razon direccion domicilio calle ciudad localidad poblacion provincia
    pais codigo telefono correo fecha nacimiento sexo nome cognome azienda ragione indirizzo citta comune
    cap nascita sesso sobrenome apelido endereco morada cidade cep telefone nascimento naam voornaam
    achternaam tussenvoegsel voorletters bedrijf bedrijfsnaam adres straat huisnummer plaats woonplaats
    telefoon geboortedatum geslacht imie nazwisko nazwa ulica miasto miejscowosc kod plec jmeno prijmeni
    adresa mesto psc namn navn fornamn efternamn fornavn efternavn etternavn adress postnummer postnr
    postort etunimi sukunimi nimi osoite postinumero имя фамилия отчество фио адрес город индекс телефон
    ονομα επωνυμο διευθυνση
"""
_QUALIFIERS = """
    full home work mailing billing shipping primary main post line site legal maiden e no nr of de di du da la
    and sociale social completo complet electronico primer segundo data pocztowy famille hash hashed
"""
_KNOWN = frozenset(_NOUNS.split())
_ALLOWED = _KNOWN | frozenset(_QUALIFIERS.split())
_ALSO_NAMES = frozenset(
    [
        "street",
        "land",
        "rue",
        "ville",
        "calle",
        "nome",
        "cap",
        "key",
        "town",
        "city",
        "state",
        "born",
        "mail",
        "client",
        "ort",
    ]
)
_ALGORITHM = re.compile(r"md5|sha[ _-]?(1|256)", re.IGNORECASE)
_ENDING = re.compile(r"(name|address|addr|email|phone|zip|postcode|_id)\d?$")


def label_key(text: str) -> str:
    """A name without its case, accents, spacing and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def is_label(cell: str) -> bool:
    text = cell.strip()
    if len(text) > 40 or "@" in text or text[:1].isdigit():
        return False
    text = _ALGORITHM.sub(" code ", text).strip()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text))
    words = [label_key(word) for word in re.findall(r"[^\W\d_]+", spaced)]
    if len(re.findall(r"\d", text)) > 1 or not words:
        return False
    return (_ALLOWED.issuperset(words) and not _KNOWN.isdisjoint(words)) or bool(_ENDING.search(text.lower()))


def could_be_name(cell: str) -> bool:
    """Whether a word that names columns also names people or places."""
    return label_key(cell) in _ALSO_NAMES


def count_labels(cells: Sequence[str], named: Collection[str] = ()) -> int:
    """How many different cells look like a column's name, or are one that the job names."""
    keys = set(map(label_key, named))
    return len({cell for cell in cells if is_label(cell) or (keys and label_key(cell) in keys)})


def name_columns(cells: Iterable[str], where: object) -> list[str]:
    """Printable, unique names: a blank one becomes column_3, and a second Phone becomes Phone_2."""
    tidy = [_tidy(cell) for cell in cells]
    if len(tidy) > limits.MAX_COLUMNS:
        raise DataError(
            f"{where} has {len(tidy):,} columns, and the limit is {limits.MAX_COLUMNS:,}. "
            "Save it with only the columns that are needed."
        )
    written = set(tidy)
    names: dict[str, None] = {}
    for place, cell in enumerate(tidy, 1):
        stem = name = cell or f"column_{place}"
        copy = 1
        while name in names or (name != cell and name in written):
            copy += 1
            name = f"{stem}_{copy}"
        names[name] = None
    return list(names)


def _tidy(cell: str) -> str:
    words = " ".join(unicodedata.normalize("NFC", cell).split())
    return "".join(filter(str.isprintable, words)).strip()


def find_column(header: Sequence[str], wanted: str, *, where: str) -> int:
    """The place of the column that a job names, whatever its case, spacing and accents."""
    for form in (_tidy, lambda name: _tidy(name).casefold(), label_key):
        places = [place for place, name in enumerate(header) if form(name) == form(wanted) != ""]
        if len(places) == 1:
            return places[0]
        if places:
            either = " or ".join(repr(header[place]) for place in places)
            raise DataError(f"{where}: the column {wanted!r} could be {either}. Spell it exactly.")
    by_key = {label_key(name): name for name in header}
    if nearest := difflib.get_close_matches(label_key(wanted), by_key, 1):
        hint = f"Did you mean {by_key[nearest[0]]!r}?"
    else:
        hint = f"The columns are {', '.join(map(repr, header[:20]))}{', ...' if len(header) > 20 else '.'}"
    if header and header[0] == "column_1":
        hint += " If the file has a header, set `header_row` to its line."
    raise DataError(f"{where}: there is no column {wanted!r}. {hint}")


def align(header: Sequence[str], other: Sequence[str], first: object, part: object) -> list[int]:
    """Where each column of a list's first part stands in another part."""
    for form in (str, label_key):
        places = {form(name): place for place, name in enumerate(other)}
        if len(places) == len(other) == len(header) and set(places) == set(map(form, header)):
            return [places[form(name)] for name in header]
    mine, theirs = set(map(label_key, header)), set(map(label_key, other))
    odd = [name for name in header if label_key(name) not in theirs]
    odd += [name for name in other if label_key(name) not in mine]
    raise DataError(
        f"{part} and {first} do not have the same columns: they differ in {', '.join(map(repr, odd[:5]))}. "
        "Give every part the same columns, or narrow the pattern in `path`."
    )
