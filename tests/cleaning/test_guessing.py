import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.ingest.guessing import guess_columns, guess_entity

GIVEN = "Mary James Linda Robert Aisha Peter Susan Tomasz Karen David Ingrid Paul Zoltan Ann Carlos Ruth"
LAST = "Smith Okafor Lindqvist Jones Baptiste Garcia Yamada Kowal Brown Achterberg Novak Ferraro"


def pick(text, separator=None):
    return lambda rng, row: rng.choice(text.split(separator))


first, last = pick(GIVEN), pick(LAST)
street = pick("Main St|Oak Avenue|Mill Lane|N Clark|5th Ave", "|")
trade = pick("Bakery|& Sons Ltd|Inc|Dental Center|Lodge|Trading", "|")
VALUES = {
    "given_name": first,
    "middle_name": pick("A B Lee M Jane R T"),
    "surname": last,
    "suffix": pick("JR|||||III||SR", "|"),
    "full_name": lambda rng, row: f"{first(rng, row)} {last(rng, row)}",
    "organisation": lambda rng, row: f"{last(rng, row)} {trade(rng, row)}",
    "address": lambda rng, row: f"{rng.randrange(1, 9000)} {street(rng, row)}",
    "address2": pick("Apt 4|||Suite 200", "|"),
    "city": pick("Salem|Fort Wayne|Leeds|Springfield|Reno", "|"),
    "region": pick("IL NY CA TX"),
    "postcode": lambda rng, row: f"{rng.randrange(1000, 99_000):05}",
    "birth_date": lambda rng, row: f"{rng.randint(1, 12)}/{rng.randint(1, 28)}/{rng.randint(1940, 2000)}",
    "birth_year": lambda rng, row: str(rng.randint(1940, 2000)),
    "sex": pick("M F"),
    "email": lambda rng, row: f"{last(rng, row)}{row}@example.com",
    "phone": lambda rng, row: f"(312) 555-{rng.randrange(10_000):04}",
    "id": lambda rng, row: str(10_000 + row),
    "street": street,
    "number": lambda rng, row: str(rng.randrange(1, 300)),
    "date": lambda rng, row: f"202{rng.randrange(5)}-0{rng.randint(1, 9)}-1{rng.randrange(9)}",
    "staff": pick("Mary Smith|Paul Jones", "|"),
    "staff_email": pick("mary@example.org paul@example.org"),
    "word": pick("Active Lapsed Pending"),
    "flag": pick("Y N"),
    "empty": lambda rng, row: None,
}

# Each column is "header=what it holds". A role or id is expected, unless it is marked with "-".
LAYOUTS = {
    "leads": "Owner Name=-staff,Owner Email=-staff_email,Lead Name=full_name,Work Email=email",
    "form": "Timestamp=date,What is your name?=full_name,What’s your email address?=email,"
    "Please enter your phone number=phone,Can we email you?=flag",
    "tickets": "Buyer First Name=-given_name,Buyer Last Name=-surname,Attendee First Name=given_name,"
    "Attendee Last Name=surname,Attendee Email=email",
    "voters": "county_id=number,county_desc=-city,voter_reg_num=id,last_name=surname,first_name=given_name,"
    "middle_name=middle_name,name_suffix_lbl=suffix,status_cd=word,res_street_address=address,"
    "res_city_desc=city,state_cd=region,zip_code=postcode,mail_addr1=-address,mail_city=-city,"
    "mail_zipcode=-postcode,full_phone_number=phone,registr_dt=date,ethnic_code=word,gender_code=sex,"
    "birth_year=birth_year,birth_state=-region,precinct_desc=word",
    "providers": "NPI=id,Provider Last Name (Legal Name)=surname,Provider First Name=given_name,"
    "Provider Middle Name=middle_name,Provider Name Prefix Text=word,Provider Name Suffix Text=suffix,"
    "Provider Other Last Name=-surname,Provider First Line Business Mailing Address=address,"
    "Provider Second Line Business Mailing Address=address2,"
    "Provider Business Mailing Address City Name=city,Provider Business Mailing Address State Name=region,"
    "Provider Business Mailing Address Postal Code=postcode,"
    "Provider Business Mailing Address Fax Number=-phone,"
    "Provider Business Mailing Address Telephone Number=phone,Authorized Official Last Name=-surname,"
    "Last Update Date=date,Provider Gender Code=sex",
    "clinicians": "Rndrng_NPI=id,Rndrng_Prvdr_Last_Org_Name=surname,Rndrng_Prvdr_First_Name=given_name,"
    "Rndrng_Prvdr_MI=middle_name,Rndrng_Prvdr_St1=address,Rndrng_Prvdr_St2=address2,Rndrng_Prvdr_City=city,"
    "Rndrng_Prvdr_State_FIPS=number,Rndrng_Prvdr_State_Abrvtn=region,Rndrng_Prvdr_Zip5=postcode",
    "payroll": "Name=full_name,Job Titles=word,Department=word,Full or Part-Time=flag,"
    "Annual Salary=-postcode,Hire Date=-birth_date",
    "city payroll": "Fiscal Year=-birth_year,Agency Name=word,Last Name=surname,First Name=given_name,"
    "Mid Init=middle_name,Agency Start Date=date",
    "gifts": "cmte_id=number,cand_nm=word,contbr_nm=full_name,contbr_city=city,contbr_st=region,"
    "contbr_zip=postcode,contb_receipt_amt=number,contb_receipt_dt=date",
    "companies": "CompanyName=organisation,CompanyNumber=id,RegAddress.CareOf=-full_name,"
    "RegAddress.POBox=empty,RegAddress.AddressLine1=address,RegAddress.AddressLine2=address2,"
    "RegAddress.PostTown=city,RegAddress.PostCode=postcode,CompanyCategory=word,"
    "IncorporationDate=-birth_date",
    "restaurants": "id=id,name=organisation,addr=address,city=city,phone=phone,type=word,class=number",
    "charities": "EIN=id,NAME=organisation,ICO=-full_name,STREET=address,CITY=city,STATE=region,ZIP=postcode",
    "hospitals": "Facility ID=id,Facility Name=organisation,Address=address,City/Town=city,State=region,"
    "ZIP Code=postcode,County/Parish=-city,Telephone Number=phone,Hospital Type=word,"
    "Hospital Ownership=word",
    "newsletter": "Email Address=email,First Name=given_name,Last Name=surname,MEMBER_RATING=number,"
    "OPTIN_TIME=date,LAST_CHANGED=date,Email Opt Out=flag,Spouse First Name=-given_name",
    "crm": "Contact ID=id,Account ID=number,Contact Owner=-full_name,Full Name=full_name,"
    "Account Name=organisation,Last Activity=date,Last Campaign=word,Business Phone=phone,"
    "Address 1: City=city,Address 1: Street 1=address",
    "glued": "CUSTNO=id,CUSTFNAME=given_name,CUSTLNAME=surname,CUSTADDR1=address,CUSTADDR2=address2,"
    "CUSTCITY=city,ETHNICITY=word,CUSTZIP=postcode",
    "german": "Kundennummer=id,Anrede=word,Vorname=given_name,Name=surname,Straße=address,PLZ=postcode,"
    "Ort=city,Geburtsdatum=birth_date,E-Mail-Adresse=email",
    "french": "N° client=id,Nom=surname,Prénom=given_name,Adresse=address,Code postal=postcode,Ville=city,"
    "Date de naissance=birth_date,Numéro de téléphone=phone",
    "french firms": "Nom de l'entreprise=organisation,Adresse=address,CP=postcode",
    "spanish": "Nombre=given_name,Apellidos=surname,Dirección=address,C.P.=postcode,Población=city,"
    "Correo electrónico=email,Sexo=sex",
    "unknown language": "Azonosító=id,Keresztnév=given_name,Vezetéknév=surname,Cím=address,Város=city,"
    "Irányítószám=postcode,Email=email",
    "no header": "column_1=id,column_2=given_name,column_3=surname,column_4=address,column_5=city,"
    "column_6=region,column_7=postcode,column_8=birth_date,column_9=date,column_10=phone,column_11=email,"
    "column_12=sex",
    "no header, firms": "column_1=organisation,column_2=address,column_3=city,column_4=postcode",
    "one name a line": "column_1=full_name",
    "blank header": "First=given_name,column_2=surname,Zip=postcode",
    "misleading": "First Name=surname,Last Name=given_name,Phone=email,Email=phone,Customer=id",
    "whole names under a part": "Last Name=full_name,Address=address",
    "whole names beside an empty part": "First Name=full_name,Last Name=empty,Email=email",
    "ids that repeat": "Household ID=number,Name=full_name,Address ID=number,Name Key=word",
}


def table(layout, rows=60):
    rng = random.Random(1)
    kinds = dict(column.split("=") for column in layout.split(","))
    columns = [[VALUES[kind.lstrip("-")](rng, row) for row in range(rows)] for kind in kinds.values()]
    unmatched = ("street", "number", "date", "word", "flag", "empty")
    expected = {kind: header for header, kind in kinds.items() if kind[0] != "-" and kind not in unmatched}
    return list(kinds), columns, expected


def roles_and_id(guess):
    return guess.columns | ({"id": guess.id} if guess.id else {})


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("spelling", [str, lambda header: header.lower().replace(" ", "_")])
def test_layouts(name, spelling):
    header, columns, expected = table(LAYOUTS[name])
    guess = guess_columns(list(map(spelling, header)), columns)
    assert roles_and_id(guess) == {role: spelling(title) for role, title in expected.items()}


def test_a_house_number_in_its_own_column_joins_the_street():
    header, columns, _ = table("DBA=organisation,BUILDING=number,STREET=street,ZIPCODE=postcode")
    guess = guess_columns(header, columns)
    assert guess.columns["address"] == ["BUILDING", "STREET"]


@pytest.mark.parametrize("ids", [["1", "2", "2"], ["1", None, "3"]])
def test_an_id_must_be_unique_and_filled(ids):
    guess = guess_columns(["id", "name"], [ids, ["Ann Lee", "Bo Chen", "Cy Young"]])
    assert roles_and_id(guess) == {"full_name": "name"}


@settings(derandomize=True, deadline=None)
@given(
    st.dictionaries(st.text(min_size=1, max_size=12), st.lists(st.none() | st.text(), min_size=3, max_size=3))
)
def test_no_column_is_used_twice(columns):
    used = list(roles_and_id(guess_columns(list(columns), list(columns.values()))).values())
    assert len(set(used)) == len(used)
    assert set(used) <= set(columns)


@pytest.mark.parametrize(
    ("first", "second", "entity"),
    [
        ("given_name surname organisation", "full_name organisation", "person"),
        ("organisation address", "organisation full_name", "organisation"),
        ("surname address", "full_name address", "household"),
        ("address postcode", "full_name address", "household"),
        ("surname birth_date address", "full_name birth_date address", "person"),
        ("email", "email full_name", "person"),
    ],
)
def test_entity(first, second, entity):
    assert guess_entity([first.split(), second.split()]) == entity
