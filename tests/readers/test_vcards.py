import pytest

from pipeline.ingest.guessing import guess_columns

CARDS = """\
BEGIN:VCARD
VERSION:3.0
N:Lee;Ann;Marie;Dr.;Jr.
FN:Ann Lee
ORG:Acme\\, Inc.;Sales
item1.EMAIL;type=INTERNET:ann@post.example
EMAIL;TYPE=WORK:lee@acme.exa
 mple
TEL;TYPE=FAX:312-555-0100
TEL;TYPE=CELL:312-555-0101
ADR;TYPE=WORK:;Suite 4;1 Oak Ave;Salem;OR;97301;USA
ADR;TYPE=HOME:;;12 Elm St;Bend;OR;97701;
BDAY:1980-02-01
PHOTO;ENCODING=b;TYPE=JPEG:/9j/4AAQ
 SkZJRg=
END:VCARD

BEGIN:VCARD
VERSION:2.1
N;CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:M=C3=BC=
ller;Hans
TEL;CELL;PREF:030 1234567
PHOTO;ENCODING=BASE64;JPEG:
/9j/4AAQ

END:VCARD
begin:vcard
VERSION:4.0
FN:Иван Петров
TEL;VALUE=uri:tel:+1-773-555-0142
ADR:77;;;Reno;NV;89501;
BDAY:--0412
end:vcard
"""


def filled(result):
    return [
        {name: cell for name, cell in zip(result.loaded.header, row, strict=True) if cell}
        for row in result.records
    ]


def test_cards_of_every_version_become_records(read):
    result = read(CARDS.replace("\n", "\r\n"), name="contacts.txt")
    ann, hans, ivan = filled(result)
    assert ann["Email"] == "ann@post.example; lee@acme.example"
    assert (ann["Phone"], ann["Organisation"], ann["Middle Name"]) == ("312-555-0101", "Acme, Inc.", "Marie")
    assert (ann["Address 1 - Street"], ann["Address 2 - Extended Address"]) == ("12 Elm St", "Suite 4")
    assert hans == {"Given Name": "Hans", "Surname": "Müller", "Phone": "030 1234567"}
    assert (ivan["Full Name"], ivan["Phone"]) == ("Иван Петров", "+1-773-555-0142")
    assert (ivan["Address 1 - Street"], ivan.get("Birthday")) == ("PO Box 77", None)

    guess = guess_columns(result.loaded.header, list(zip(*result.records, strict=True)))
    assert (guess.columns["address"], guess.columns["city"]) == ("Address 1 - Street", "Address 1 - City")
    assert [roles["postcode"] for roles in guess.alternatives] == ["Address 2 - Postcode"]


def test_a_broken_card_costs_only_itself(read):
    broken = "BEGIN:VCARD\nFN:No End\nBEGIN:VCARD\nFN:Odd Line\nno colon here\nEND:VCARD\n"
    result = read(broken + CARDS + "BEGIN:VCARD\nFN:Cut Sh", max_rejected=0.5)
    assert len(result.records) == 3
    assert [int(row["line"]) for row in result.set_aside] == [1, 3, 7 + CARDS.count("\n")]


def card(*lines):
    return "\n".join(["BEGIN:VCARD", *lines, "END:VCARD\n"])


@pytest.mark.parametrize("types", ["TYPE=voice,fax", 'TYPE="fax,voice"', "CELL;FAX"])
def test_a_number_for_both_calls_and_faxes_is_kept(read, types):
    (ann,) = filled(read(card("FN:Ann Lee", f"TEL;{types}:312-555-0101", "TEL;WORK;FAX:312-555-0100")))
    assert ann["Phone"] == "312-555-0101"


@pytest.mark.parametrize(
    "label",
    [
        r"LABEL;TYPE=HOME:Ann Lee\n12 Elm St\nBend\, OR 97701",
        "LABEL;HOME;ENCODING=QUOTED-PRINTABLE:12 Elm St=0D=0ABend, OR 97701",
        r'ADR;TYPE=home;LABEL="12 Elm St\nBend, OR 97701":;;;;;;',
    ],
)
def test_an_address_that_is_only_a_label_is_read_and_one_that_is_not_is_read_once(read, label):
    work = ["ADR;TYPE=WORK:;;1 Oak Ave;Salem;OR;97301;", r"LABEL;TYPE=WORK:1 Oak Ave.\nSalem"]
    (ann,) = filled(read(card("FN:Ann Lee", *work, label)))
    streets = [ann.get(f"Address {number} - Street") for number in (1, 2, 3)]
    assert streets == ["12 Elm St, Bend, OR 97701", "1 Oak Ave", None]


def test_an_agents_card_does_not_replace_its_owner(read):
    agent = "AGENT:\n" + card("FN:Sue Ray", "TEL:312-555-0199").rstrip()
    result = read(card("FN:Ann Lee", agent, "TEL:312-555-0101") + card("FN:Bo Kim"))
    assert filled(result) == [{"Full Name": "Ann Lee", "Phone": "312-555-0101"}, {"Full Name": "Bo Kim"}]
