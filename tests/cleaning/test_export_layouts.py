"""The headers of real exports, some shortened, over invented rows."""

import pytest

from pipeline.ingest.guessing import guess_columns
from tests.cleaning.exports import export

# Country, layout, and the columns expected for each role. A further address or surname ends in _2.
EXPORTS = {
    "Salesforce contacts": (
        "us",
        """Salutation=title; First Name=given; Last Name=surname; Title=word; Mailing Street=address;
        Mailing City=city; Mailing State/Province=region; Mailing Zip/Postal Code=postcode;
        Mailing Country=USA; Phone=phone; Mobile=phone2; Fax=phone2; Email=email; Account Owner=staff;
        Account Name=firm""",
        """given_name=First Name; surname=Last Name; organisation=Account Name; address=Mailing Street;
        city=Mailing City; region=Mailing State/Province; postcode=Mailing Zip/Postal Code; email=Email;
        phone=Phone+Mobile""",
    ),
    "eBay orders": (
        "us",
        """Sales Record Number=id; Order Number=code; Buyer Username=user; Buyer Name=name;
        Buyer Email=email; Buyer Note=; Buyer Address 1=address; Buyer Address 2=unit; Buyer City=city;
        Buyer State=region; Buyer Zip=postcode; Buyer Country=US; Buyer Tax Identifier Name=;
        Ship To Name=name; Ship To Phone=phone; Ship To Address 1=address2; Ship To Address 2=unit2;
        Ship To City=city2; Ship To State=region2; Ship To Zip=postcode2; Item Number=code;
        Item Title=product; Quantity=count; Item Location=Salem; Item Zip Code=97301; Sale Date=date;
        Tax City=city2; Tax State=region2; Tax Zip=postcode2""",
        """full_name=Buyer Name; address=Buyer Address 1; address2=Buyer Address 2; city=Buyer City;
        region=Buyer State; postcode=Buyer Zip; email=Buyer Email; phone=Ship To Phone;
        address_2=Ship To Address 1; address2_2=Ship To Address 2; city_2=Ship To City;
        region_2=Ship To State; postcode_2=Ship To Zip""",
    ),
    "Etsy orders": (
        "us",
        """Sale Date=date; Order ID=id; Buyer User ID=user; Full Name=name; First Name=given;
        Last Name=surname; Number of Items=count; Payment Method=word; Date Posted=date; Street 1=address;
        Street 2=unit; Delivery City=city; Delivery State=region; Delivery Zipcode=postcode;
        Delivery Country=US; Order Value=amount; Coupon Code=; Buyer=name; In Person Location=; SKU=code""",
        """given_name=First Name; surname=Last Name; full_name=Full Name; address=Street 1;
        address2=Street 2; city=Delivery City; region=Delivery State; postcode=Delivery Zipcode""",
    ),
    "Iowa voters": (
        "us",
        """REGN_NUM=id; FIRST_NAME=given; MIDDLE_NAME=middle; LAST_NAME=surname; PHONENO=phone;
        HOUSE_NUM=number; HOUSE_SUFFIX=letter; PRE_DIR=direction; STREET_NAME=bare_street;
        STREET_TYPE=type; POST_DIR=direction; UNIT_TYPE=unit_type; UNIT_NUM=unit_number; CITY=city;
        STATE=IA; ZIP_CODE=postcode; VOTERSTATUS=word; PARTY=word; GENDER=sex; BIRTHDATE=born;
        SCHOOL_ELECTION_DATE_01=date""",
        """given_name=FIRST_NAME; middle_name=MIDDLE_NAME; surname=LAST_NAME; phone=PHONENO;
        address=HOUSE_NUM+PRE_DIR+STREET_NAME+STREET_TYPE+POST_DIR;
        address2=HOUSE_SUFFIX+UNIT_TYPE+UNIT_NUM; city=CITY; region=STATE; postcode=ZIP_CODE; sex=GENDER;
        birth_date=BIRTHDATE""",
    ),
    "Oregon voters": (
        "us",
        """voter_id=id; first_name=given; middle_name=middle; last_name=surname; name_suffix=suffix;
        birth_date=year; confidential=; eff_regn_date=date; status=word; party_code=word; county=quarter;
        res_address_1={number} {bare_street} {type}; res_address_2=unit; house_num=number; house_suffix=;
        pre_direction=; street_name=bare_street; street_type=type; post_direction=; unit_type=unit_type;
        unit_num=unit_number; addr_non_std=; city=city; state=OR; zip_code=postcode; zip_plus_four=plus4;
        eff_address_1=address2; eff_address_2=unit2; eff_address_3=; eff_city=city2; eff_state=region2;
        eff_zip_code=postcode2; eff_zip_plus_four=plus4; precinct_name=quarter; precinct=count""",
        """given_name=first_name; middle_name=middle_name; surname=last_name; suffix=name_suffix;
        birth_year=birth_date; address=house_num+street_name+street_type; address2=unit_type+unit_num;
        city=city; region=state; postcode=zip_code; address_2=eff_address_1; address2_2=eff_address_2;
        city_2=eff_city; region_2=eff_state; postcode_2=eff_zip_code""",
    ),
    "Mailchimp audience": (
        "us",
        """Email Address=email; First Name=given; Last Name=surname;
        Address={address}  {city}  {region} {postcode}  US; Phone Number=phone; Birthday=born;
        MEMBER_RATING=count; OPTIN_TIME=date; OPTIN_IP=ip; CONFIRM_TIME=date; LATITUDE=amount;
        LONGITUDE=amount; CC=US; REGION=region; LAST_CHANGED=date; LEID=id; EUID=user; NOTES=""",
        """email=Email Address; given_name=First Name; surname=Last Name; address=Address;
        phone=Phone Number; birth_date=Birthday; region=REGION""",
    ),
    "Outlook contacts": (
        "us",
        """Title=title; First Name=given; Middle Name=middle; Last Name=surname; Suffix=suffix;
        Company=firm; Department=word; Job Title=word; Business Street=address2; Business Street 2=unit2;
        Business Street 3=; Business City=city2; Business State=region2; Business Postal Code=postcode2;
        Business Country/Region=US; Home Street=address; Home Street 2=unit; Home Street 3=;
        Home City=city; Home State=region; Home Postal Code=postcode; Home Country/Region=US;
        Other Street=; Other City=; Business Phone=phone2; Mobile Phone=phone; E-mail Address=email""",
        """given_name=First Name; middle_name=Middle Name; surname=Last Name; suffix=Suffix;
        organisation=Company; address=Home Street; address2=Home Street 2; city=Home City;
        region=Home State; postcode=Home Postal Code; email=E-mail Address;
        phone=Mobile Phone+Business Phone; address_2=Business Street; address2_2=Business Street 2;
        city_2=Business City; region_2=Business State; postcode_2=Business Postal Code""",
    ),
    "HelloAsso members": (
        "fr",
        """Numéro=id; Formule=word; Montant tarif=amount; Date=date; Statut=word;
        Moyen de paiement=Carte bancaire; Nom=surname; Prénom=given; Nom payeur=surname;
        Prénom payeur=given2; Email payeur=email; Date de naissance=born""",
        "surname=Nom; given_name=Prénom; email=Email payeur; birth_date=Date de naissance",
    ),
    "Bling contacts": (
        "br",
        """ID=id; Código=user; Nome=name; Fantasia=; Endereço=street; Número=number; Complemento=unit;
        Bairro=quarter; CEP=postcode; Cidade=city; UF=region; Contatos=; Fone=phone2; Celular=phone;
        E-mail=email; Tipo pessoa=F; CNPJ / CPF=code; Situação=word; Vendedor=staff""",
        """full_name=Nome; address=Endereço+Número; address2=Complemento; postcode=CEP; city=Cidade;
        region=UF; phone=Fone+Celular; email=E-mail""",
    ),
    "Brazilian fuel stations": (
        "br",
        """CNPJ=code; RAZÃO=firm; FANTASIA=firm2; ENDEREÇO=street; NÚMERO=number; COMPLEMENTO=unit;
        BAIRRO=quarter; CEP=postcode; MUNICÍPIO=city; ESTADO=region; BANDEIRA=word; PRODUTO=product;
        UNIDADE DE MEDIDA=R$ / litro; PREÇO DE REVENDA=amount; DATA DA COLETA=date""",
        """organisation=RAZÃO; address=ENDEREÇO+NÚMERO; address2=COMPLEMENTO; postcode=CEP;
        city=MUNICÍPIO; region=ESTADO""",
    ),
    "Telemaco firms": (
        "it",
        """DENOMINAZIONE=firm; PARTITA IVA=code; CODICE FISCALE=code; INDIRIZZO=street; CIVICO=number;
        CAP=postcode; COMUNE=city; PROVINCIA=region""",
        """organisation=DENOMINAZIONE; address=INDIRIZZO+CIVICO; postcode=CAP; city=COMUNE;
        region=PROVINCIA""",
    ),
    "e-Boekhouden relations": (
        "nl",
        """ID=id; AddDatum=date; Code=user; Bedrijf=firm; Contactpersoon=name; Geslacht=sex;
        Adres=address; Postcode=postcode; Plaats=city; Land=Nederland; Adres2=address2;
        Postcode2=postcode2; Plaats2=city2; Land2=Nederland; Telefoon=phone""",
        """organisation=Bedrijf; full_name=Contactpersoon; sex=Geslacht; address=Adres; postcode=Postcode;
        city=Plaats; phone=Telefoon; address_2=Adres2; postcode_2=Postcode2; city_2=Plaats2""",
    ),
    "Dianxiaomi orders": (
        "cn",
        """订单号=id; 店铺账号=shop1; SKU=code; 属性=word; 数量=count; 单价=amount; 币种=USD;
        买家姓名=name; 地址1=address; 城市=city; 省/州=region; 区县=quarter; 国家二字码=CN; 邮编=postcode;
        手机=phone; Email=email; 下单时间=date""",
        """full_name=买家姓名; address=地址1; city=城市; region=省/州; postcode=邮编; phone=手机;
        email=Email""",
    ),
}


def roles_of(guess):
    """Role: columns. The order of a record's emails and phones does not matter."""
    found = {}
    for end, roles in zip(("", "_2", "_3"), [guess.columns, *guess.alternatives], strict=False):
        found |= {role + end: [names] if isinstance(names, str) else names for role, names in roles.items()}
    return _unordered_contacts(found)


def expected_roles(text):
    pairs = (one.strip().split("=") for one in text.split(";"))
    return _unordered_contacts({role: names.split("+") for role, names in pairs})


def _unordered_contacts(roles):
    return {role: sorted(names) if role in ("email", "phone") else names for role, names in roles.items()}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_understood(name):
    country, layout, expected = EXPORTS[name]
    cells = export(layout, country=country)
    guess = guess_columns(list(cells), list(cells.values()))
    assert roles_of(guess) == expected_roles(expected)
    assert not guess.doubts
