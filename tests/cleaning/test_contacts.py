"""The same email address or phone number is the same, however it is written."""

import base64
import hashlib

import duckdb
import pandas as pd
import phonenumbers
import pytest
from phonenumbers import PhoneNumberFormat, PhoneNumberType

from pipeline.config.schema import ListSpec
from pipeline.engines.base import LocalEngine, with_plain_values
from pipeline.engines.fetching import clean_table
from pipeline.ingest.cleaning import emails_in, phones_in
from pipeline.ingest.cleaning.contacts import clean_email
from pipeline.ingest.cleaning.phones import clean_phone, countries_shown, rough_phone
from pipeline.ingest.hashes import digest_sql, is_hash, token
from pipeline.ingest.readers import connect
from pipeline.ingest.readers.values import as_text, as_text_sql
from pipeline.stages import hashed_lists
from pipeline.stages.contacts import settle_contacts
from pipeline.stages.load import load

NUMBERS = {
    "+5511961234567": ["(11) 96123-4567", "011 96123-4567", "0 21 11 96123-4567", "11961234567"],
    "+5521961234567": ["(21) 96123-4567", "55 21 96123-4567", "5521961234567"],
    "+8613812345678": ["138 1234 5678", "13812345678", "0086 138 1234 5678", "8613812345678"],
    "+8613125550143": ["131 2555 0143"],
    "+79161234567": ["8 (916) 123-45-67", "89161234567", "79161234567", "916 123-45-67 доб. 12"],
    "+36301234567": ["06 30 123 4567", "06-30/123-4567", "30/123-4567", "36 30 123 4567"],
    "+5491123456789": ["011 15-2345-6789", "(11) 15 2345 6789", "11 2345-6789", "+54 11 2345 6789"],
    "+4532123456": ["32 12 34 56", "45 32 12 34 56", "4532123456", "0045 32123456"],
    "+390612345678": ["06 1234 5678", "0039 06 12345678"],
    "+442079460958": ["020 7946 0958", "+44 (0)20 7946 0958", "011 44 20 7946 0958", "(+44) 020 7946 0958"],
    "+13125550142": [
        *(
            f"312-555-0142{end}"
            for end in (",123", ", 123", ";ext=9", " p12", " (123)", " - 123", "*12", "#1")
        ),
        *("1 (312) 555-0142", "tel:+1-312-555-0142", "3,125,550,142", "３１２－５５５－０１４２"),
    ],
}


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


@pytest.fixture
def settled(tmp_path):
    """For lists given by their columns: each one's cleaned fields, and the codes of its notices."""

    def settle(keys=None, **lists):
        frames = {name: pd.DataFrame(columns) for name, columns in lists.items()}
        specs = {name: ListSpec(**(keys or {}).get(name, {})) for name in lists}
        with connect() as db:
            engine = LocalEngine(db, tmp_path, tmp_path, keep_all=True)
            loaded = settle_contacts(db, engine, load(engine, specs, frames, None))
            found = []
            for source in loaded:
                (table,) = with_plain_values(engine, db).scan_rows(
                    source.layout, lambda db, rows: db.sql(f"FROM {rows} ORDER BY row").to_arrow_table()
                )
                fields = {name: list(one.texts()) for name, one in clean_table(source.layout, table).items()}
                found.append(fields | {"notices": [notice["code"] for notice in source.loaded.notices]})
        return found

    return settle


@pytest.mark.parametrize("number", NUMBERS)
def test_a_number_is_the_same_however_it_is_dialled(number):
    countries = list(countries_shown([number]))
    for text in NUMBERS[number]:
        assert clean_phone(text, countries) == clean_phone(number, countries) != "", text
        assert rough_phone(text)[-7:] == number[-7:]


def test_every_country_has_its_national_numbers_meet_its_international_ones():
    for country in phonenumbers.SUPPORTED_REGIONS:
        for kind in (PhoneNumberType.MOBILE, PhoneNumberType.FIXED_LINE):
            if number := phonenumbers.example_number_for_type(country, kind):
                forms = (PhoneNumberFormat.NATIONAL, PhoneNumberFormat.INTERNATIONAL, PhoneNumberFormat.E164)
                written = [phonenumbers.format_number(number, form) for form in forms]
                assert len({clean_phone(text, [country]) for text in written}) == 1, written


def test_a_list_may_mix_countries(settled):
    pairs = [(number, text) for number, texts in NUMBERS.items() for text in texts]
    # These ten digits are a valid number in Brazil too.
    pairs.remove(("+4532123456", "4532123456"))
    international, national = settled(a={"phone": [a for a, _ in pairs]}, b={"phone": [b for _, b in pairs]})
    assert national["phone"] == international["phone"]
    assert len(set(national["phone"])) == len(NUMBERS)


@pytest.mark.parametrize("number", NUMBERS)
def test_calling_codes_are_found_without_their_plus_signs(settled, number):
    national, international = settled(a={"phone": NUMBERS[number][:1]}, b={"phone": [number[1:]]})
    assert national["phone"] == international["phone"]


def test_a_list_may_state_its_country(settled):
    lists = {"a": {"phone": ["06 30 123 4567"]}, "b": {"phone": ["30 123 4567"]}}
    assert [one["phone"] for one in settled({"a": {"country": "hu"}}, **lists)] == [["301234567"]] * 2
    with pytest.raises(ValueError, match="two-letter code"):
        ListSpec(country="Hungary")


@pytest.mark.parametrize(
    ("header", "codes", "start"),
    [
        (["column1", "column2"], ["206", "312"], "744"),
        (["Area Code", "Number"], ["206.0", "312.0"], "744-"),
        (["DDD", "Telefone"], ["11", "21"], "96123-"),
        (["column1", "column2"], ["11", "21"], "96123"),
        (["Country Code", "Mobile"], ["+44", "+44"], "07700 90"),
    ],
)
def test_a_code_may_have_a_column_of_its_own(settled, header, codes, start):
    rows = [(codes[n % 2], f"{start}{5001 + 37 * n}") for n in range(12)]
    whole = [f"{code.removesuffix('.0')} {number}" for code, number in rows]
    parted, joined = settled(a=dict(zip(header, zip(*rows, strict=True), strict=True)), b={"phone": whole})
    assert parted["phone"] == joined["phone"]
    assert None not in joined["phone"]


@pytest.mark.parametrize("order", [1, -1])
def test_an_area_code_is_no_id_and_is_not_dialled_twice(settled, order):
    codes, numbers = [str(201 + 7 * n) for n in range(12)], [f"744-{5001 + 37 * n}" for n in range(12)]
    whole = [f"{code}-{number}" for code, number in zip(codes, numbers, strict=True)]
    lists = (dict([("Area Code", codes), ("Phone", own)][::order]) for own in (numbers, whole))
    for fields in settled(**dict(zip("ab", lists, strict=True))):
        assert fields["phone"] == [number.replace("-", "") for number in whole]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Ann Lee <ann@x.org>; 'bo@y.org'", ["ann@x.org", "bo@y.org"]),
        ("mailto:tom%26jerry@x.org?subject=stop", ["tom&jerry@x.org"]),
        ("Please remove tom&amp;jerry@x.org, and “o’neil@x.org”.", ["tom&jerry@x.org", "o'neil@x.org"]),
        ("a@x.org/b@y.org|c @ z.org\td@x.org", ["a@x.org", "b@y.org", "c@z.org", "d@x.org"]),
        ("sales/uk=1@x.org", ["sales/uk=1@x.org"]),
        ("\u200bjosé@münchen.de, иван@почта.рф", ["josé@münchen.de", "иван@почта.рф"]),
        ("@firm.com or ann at home", []),
    ],
)
def test_addresses_are_found_in_any_text(text, expected):
    assert emails_in(text) == expected


def test_mailboxes_are_kept_whole():
    boxes = ["tom&jerry", "jerry", "a!b", "a#b", "a=b", "a/b", "b", "王伟", "иван", '"a b"']
    assert len({clean_email(f"{box}@x.org") for box in boxes} - {""}) == len(boxes)
    assert clean_email("José@xn--mnchen-3ya.de") == clean_email("jose\u0301@münchen.de")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Call (312) 555-0142 x12 or +55 11 96123-4567.", ["(312) 555-0142", "+55 11 96123-4567"]),
        ("3125550142 3125550143\n312 555 0144", ["3125550142", "3125550143", "312 555 0144"]),
        ("32123456 32123457 32123458", ["32123456", "32123457", "32123458"]),
        ("Salem OR 97301 503-555-0142 since 01/02/2020", ["503-555-0142"]),
        ("01.42.68.53.00; 030/7445123", ["01.42.68.53.00", "030/7445123"]),
        ("3125550142.0", ["3125550142"]),
        *((text, []) for text in ("2024-01-05 13:45:00", "20240105", "97301-1234", "$1,250,000", "12345.67")),
        *((text, []) for text in ("k9634581z", "3125550142@sms.example", "192.168.10.201", sha256("a"))),
    ],
)
def test_phone_numbers_are_found_in_any_text(text, expected):
    assert phones_in(text) == expected


@pytest.mark.parametrize("algorithm", ["md5", "sha1", "sha256"])
def test_a_hash_is_the_same_in_every_notation(algorithm):
    digests = [hashlib.new(algorithm, str(n).encode()).digest() for n in range(100)]
    notations = [
        lambda digest: "0x" + digest.hex().upper(),
        lambda digest: "\\x" + digest.hex(),
        lambda digest: base64.b64encode(digest).decode(),
        lambda digest: base64.urlsafe_b64encode(digest).decode().rstrip("="),
        as_text,
    ]
    expected = [digest.hex() for digest in digests]
    for notation in notations:
        texts = list(map(notation, digests))
        assert all(map(is_hash, texts))
        assert list(map(token, texts)) == list(map(token, expected))
        query = f"SELECT {digest_sql('cell')} FROM (SELECT unnest(?) AS cell)"
        assert [found for (found,) in duckdb.execute(query, [texts]).fetchall()] == expected
    query = f"SELECT {as_text_sql('cell', 'BLOB')} FROM (SELECT unnest(?) AS cell)"
    assert [found for (found,) in duckdb.execute(query, [digests]).fetchall()] == expected
    assert not any(map(is_hash, ["Geschwister-Scholl-Weg", "+1-312-555-0142/312-555-0144"[:27]]))


def test_a_column_may_mix_hashes_of_emails_and_phones_with_plain_values(settled):
    house = {
        "email": ["Ann <Ann@x.org>", "mailto:bo@x.org", "José@x.org", "di@x.org", "ed@x.org", "flo@x.org"],
        "phone": [f"(312) 744-500{n} x7" for n in range(6)],
    }
    md5 = base64.b64encode(hashlib.md5(b"bo@x.org").digest()).decode()
    cells = [sha256("ann@x.org"), md5, sha256("josé@x.org"), "di@x.org", sha256("3127445004")]
    keys = {"out": {"use": "suppress", "columns": {"email": "email", "phone": "phone"}}}
    plain, out = settled(keys, house=house, out={"email": cells, "phone": cells})
    assert out["email"] == [*plain["email"][:4], None]
    assert out["phone"] == [None] * 4 + [plain["phone"][4]]
    _, out = settled(keys, house=house, out={"email": cells[:2], "phone": cells[:2]})
    assert out["notices"] == ["hashed_values"]


@pytest.mark.parametrize("with_code", [True, False])
def test_hashed_phones_meet_national_ones(settled, with_code):
    written = [texts[0] for texts in NUMBERS.values()] + list(NUMBERS)
    national = [phonenumbers.national_significant_number(phonenumbers.parse(one)) for one in NUMBERS]
    for own in (written[: len(NUMBERS)], written[len(NUMBERS) :]):
        hashes = [sha256(number) for number in (NUMBERS if with_code else national)]
        plain, out = settled(house={"phone": own}, out={"hash": hashes})
        assert out["phone"] == plain["phone"]


def test_a_hashed_phone_is_found_on_a_list_too_long_to_try_every_country(settled, monkeypatch):
    monkeypatch.setattr(hashed_lists, "_TRIED_ON", 3)
    numbers = [f"06 30 123 45{n}" for n in range(10, 50)]
    plain, out = settled(house={"phone": numbers}, out={"phone": [sha256("+36301234517")]})
    assert out["phone"] == [plain["phone"][7]] == ["301234517"]


def test_hashed_names_are_read_as_the_plain_names(settled):
    house = {"Name": ["Dr Ann van der Berg", "O'Neil, José"], "Zip": ["97301", "97302"]}
    hashed = {
        "First Name": [sha256(name) for name in ("ann", "josé", "unheard")],
        "Last Name": [sha256(name) for name in ("van der berg", "oneil", "oneil")],
        "Country": ["US"] * 3,
        "Zip": ["97301", "97302", "97302"],
    }
    plain, out = settled(house=house, out=hashed)
    for field in ("given", "surname", "postcode"):
        assert out[field][:2] == plain[field]
    assert out["given"][2] not in (None, *plain["given"])


def test_a_filler_address_counts_only_if_somebody_opted_out_with_it(settled):
    emails = ["no@acme.no", "test@post.example", "none@none.com", "none@none.com", "na@na.com"]
    house = {"Last Name": ["Berg", "Lee", "Cho", "Ito", "Roy"], "Email": emails}
    named = {"Last Name": ["Berg", "Kim"], "Email": ["No@acme.no", "none@none.com"]}
    keys = {name: {"use": "suppress"} for name in ("named", "hashed")}
    found = settled(keys, house=house, named=named, hashed={"Email": [sha256("test@post.example")]})
    assert [one["email"] for one in found] == [
        ["NO@ACME.NO", "TEST@POST.EXAMPLE", None, None, None],
        ["NO@ACME.NO", None],
        ["TEST@POST.EXAMPLE"],
    ]
