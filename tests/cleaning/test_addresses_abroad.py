"""One address, however it is written, gives the same fields."""

import pytest

from matchers.columns import Column
from pipeline.ingest.cleaning import clean, settle

FIELDS = ("house", "street", "unit", "city", "postcode")

# The fields, parted by slashes: and the spellings that must give them.
SPELLINGS = {
    "12/PAIX//PARIS/75002": [
        "12 rue de la Paix 75002 Paris",
        "12, rue de la Paix, 75002 PARIS CEDEX 02",
        "12 R DE LA PAIX - 75002 Paris, France",
        "12 rue de la Paix\nF-75002 Paris",
        "Rue de la Paix 12, 75002 Paris",
    ],
    "3/GEN LECLERC/BIS/ST MALO/35400": [
        "3 bis, avenue du Général Leclerc 35400 Saint-Malo",
        "3 bis av. du Gal Leclerc, 35400 St Malo",
    ],
    "8/ST DENIS/4/LYON/69003": ["Appt 4, 8 rue St Denis 69003 Lyon", "8 rue Saint-Denis apt 4 69003 LYON"],
    "5/LEGLISE//BOZOULS/12340": ["5 place de l'Église 12340 Bozouls", "5 PL DE L EGLISE 12340 BOZOULS"],
    "/LE BOURG//BOZOULS/12340": ["Le Bourg 12340 Bozouls"],
    "5/HAUPT/A/FRANKFURT AM MAIN/60311": [
        "Hauptstraße 5a 60311 Frankfurt am Main",
        "Hauptstr.5 a, D-60311 Frankfurt am Main",
        "60311 Frankfurt am Main, Haupt-Str. 5A",
        "Hauptstrasse 5a, Frankfurt am Main, 60311",
    ],
    "3/AM MARKT//BONN/53111": ["Am Markt 3 53111 Bonn", "Am Markt 3, 53111 Bonn, Deutschland"],
    "135/17 JUNI//BERLIN/10623": [
        "Straße des 17. Juni 135, 10623 Berlin",
        "Str. des 17. Juni 135 10623 Berlin",
    ],
    "7/BIRKENWEG//WIEN/01010": ["Birkenweg 7 1010 Wien", "Birken Weg 7-9, A-1010 Wien"],
    "12/KERK/3/AMSTERDAM/1017GC": [
        "Kerkstraat 12-3 1017 GC Amsterdam",
        "Kerkstr. 12 3, 1017GC AMSTERDAM",
        "Kerkstraat 12-3, Amsterdam, 1017 GC",
    ],
    "5/2E JAN STEEN//DEN HAAG/2525AB": ["2e Jan Steenstraat 5 2525 AB Den Haag"],
    "12/PLEIN 1944//NIJMEGEN/6511AB": ["Plein 1944 12, 6511 AB Nijmegen"],
    "120/LAAN VAN MEERDERVOORT///2517AB": ["Laan van Meerdervoort 120 2517AB"],
    "5/MAYOR/3B/MADRID/28013": [
        "C/ Mayor 5, 3º B, 28013 Madrid",
        "Calle Mayor, nº 5, 3ºB 28013 Madrid (Madrid)",
        "C/Mayor, 5 3º B 28013 MADRID",
        "Calle Mayor 5, piso 3, puerta B, CP 28013, Madrid, España",
    ],
    "20/CONSTITUCION/2I/SEVILLA/41004": [
        "Avda. de la Constitución 20, 2º izda, 41004 Sevilla",
        "Avenida Constitución, 20 2 Izquierda 41004 Sevilla",
    ],
    "/TOLEDO//GETAFE/28905": ["Ctra. de Toledo s/n 28905 Getafe", "Carretera Toledo, s/n, 28905 Getafe"],
    "12/GARIBALDI/A/ROMA/00184": [
        "Piazza Garibaldi 12/A 00184 Roma RM",
        "P.zza Garibaldi, 12A - 00184 Roma (RM)",
        "Piazza Garibaldi n. 12/a, 00184, Roma, Italia",
    ],
    "9/4 NOVEMBRE//MILANO/20121": ["Via 4 Novembre 9 20121 Milano MI", "Via 4 Novembre, 9, 20121 Milano"],
    "100/25 DE MARCO/12/SAO PAULO/01021": [
        "Rua 25 de Março, 100 - Apto 12 - Centro, São Paulo - SP, 01021-200",
        "R. 25 de Março 100 ap 12, São Paulo/SP, CEP 01021200",
        "Rua 25 de Março, nº 100, apto. 12, Centro, 01.021-200, São Paulo, SP",
    ],
    "1000/DR ARNALDO///": ["Av. Dr. Arnaldo, 1000", "Avenida Doutor Arnaldo 1000", "1000 Av Dr Arnaldo"],
    "5/DLUGA/12/WARSZAWA/00950": ["ul. Długa 5/12, 00-950 Warszawa"],
    "BOX123456///BERLIN/10115": ["Postfach 12 34 56, 10115 Berlin", "Postfach 123456 10115 Berlin"],
    "566/1350 S///": ["566 West 1350 South"],
    "/5///": ["East 5th Street"],
    "12/ROMA//MILANO/": ["Via Roma 12 Milano", "Via Roma 12, Milano"],
    "12/113 COUNTY///": [
        "12 County Road 113",
        "12 CR 113",
        "12 Co. Rd. 113",
        "12 CR-113",
        "12 N Cnty Hwy 113",
    ],
    "12/K COUNTY///": ["12 County Road K", "12 CTH K"],
    "12/9///": ["12 State Route 9", "12 SR 9", "12 St Rt 9", "12 State Hwy 9 N", "12 US-9", "12 Highway 9"],
    "12/620 FARM/4//": [
        "12 Farm to Market Road 620 Lot 4",
        "12 FM 620 #4",
        "12 F.M. 620, Lot, 4",
        "12 RM 620 #4",
    ],
    "/45 COUNTY///": ["County Road 45", "CR 45"],
    "12/RANCH///": ["12 Ranch Dr", "12 Ranch Road"],
    "1200/MAIN///": ["Acme House, 1200 Main Street", "Acme House 1200 Main St"],
    "12345/BROADWAY/4//": ["Apt 4, 12345 Broadway", "12345 Broadway Apt 4"],
    "12/CAMINO REAL//SAN DIEGO/92130": ["12 Camino Real Dr, San Diego, CA 92130"],
    "/MILL HOUSE UPPER FARM//LEEDS/": ["Mill House, Upper Farm, Leeds"],
}


@pytest.mark.parametrize(
    ("expected", "text"), [(key, text) for key, own in SPELLINGS.items() for text in own]
)
def test_an_address_in_one_cell(cleaned, expected, text):
    found = cleaned(address=text)
    assert "/".join(found.get(field, "") for field in FIELDS) == expected


@pytest.mark.parametrize(
    ("codes", "expected"),
    [(["20040020", "1310100", "01310-100"], ["20040", "01310", "01310"]), (["21341234"], ["02134"])],
)
def test_eight_digits_are_a_cep_or_a_zip_by_the_whole_column(codes, expected):
    conventions, _ = settle({"postcode": codes}, date_order=None, where="a")
    assert list(clean({"postcode": Column.of(codes)}, conventions)["postcode"].texts()) == expected
