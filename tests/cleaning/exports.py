"""Invented rows under any header. A layout is written as "header=what it holds", parted by semicolons."""

import random

from pipeline.demo.population import MEN, WOMEN
from pipeline.ingest.cleaning.name_words import COMMON_SURNAMES
from tests.match.worlds import word

_GIVEN = {
    "us": " ".join([*MEN, *WOMEN]),
    "fr": "Zoé Claire Marc Inès Léa Hugo Camille Thibault Manon Yann Élodie Gaspard Maëlle Benoît Anaïs",
    "br": "João Marcela Thiago Luciana Caio Fernanda Rogério Bruna Edson Patrícia Gustavo Juliana Vitor",
    "nl": "Sanne Maarten Femke Joost Anouk Ruben Lieke Daan Marijke Wouter Bram Saskia Thijs Noor",
    "ru": "Иван Ольга Сергей Наталья Дмитрий Татьяна Алексей Ирина Николай Светлана Павел Юлия",
}
_STREET = {
    "us": "{} St|{} Ave|N {} Rd",
    "fr": "rue {}|avenue de {}",
    "br": "Rua {}|Av. {}",
    "it": "Via {}|Corso {}",
}
_STREET |= {"nl": "{}straat|{}laan|{}hof", "ru": "ул. {}"}
_FIRM = {
    "us": "{} Dental|{} Inc|{} & Sons",
    "br": "Posto {} Ltda|{} Comércio|Auto {}",
    "it": "{} S.R.L.|{} & Figli S.N.C.",
}
_FIRM |= {"nl": "{} B.V.|Bakkerij {}", "fr": "Boulangerie {}|{} SARL|Le {}"}
_REGION = {"us": "OR WA CA ID", "br": "SP RJ GO MG", "it": "MI RM LT FC"}


def _digits(rng, pattern):
    return "".join(str(rng.randrange(2, 9)) if mark == "#" else mark for mark in pattern)


def _home(rng, country):
    number, street = (
        str(rng.randrange(1, 900)),
        rng.choice(_STREET.get(country, _STREET["us"]).split("|")).format(word(rng)),
    )
    town = random.Random(rng.randrange(25))
    code = _digits(town, {"br": "#####-##0", "nl": "#### AB"}.get(country, "#####"))
    return {
        "number": number,
        "street": street,
        "address": f"{number} {street}" if country in ("us", "fr") else f"{street} {number}",
        "unit": rng.choice(["", "", "", f"Apt {rng.randrange(1, 40)}"]),
        "city": word(town),
        "region": town.choice(_REGION.get(country, _REGION["us"]).split()),
        "postcode": code,
    }


def record(number, country):
    """The same values for a number in every layout. Those of a second address or person end in 2."""
    rng = random.Random(number)
    values = _home(rng, country) | {f"{kind}2": text for kind, text in _home(rng, country).items()}
    for end in ("", "2"):
        given = rng.choice(_GIVEN.get(country, _GIVEN["us"]).split())
        surname = (
            rng.choice(COMMON_SURNAMES).title() if country == "us" and rng.random() < 0.4 else word(rng, 4)
        )
        if country == "ru":
            surname = (
                "".join(rng.choice("бвгдклмнпрст") + rng.choice("аеиоу") for _ in range(3)).title() + "в"
            )
        name = f"{given} {surname}"
        if country == "cn":
            name = rng.choice("王李张刘陈杨黄赵周吴") + "".join(
                rng.sample("伟芳娜敏静秀英丽强磊军洋勇艳杰", 2)
            )
        values |= {f"given{end}": given, f"surname{end}": surname, f"name{end}": name}
        mailbox = word(rng) if country in ("ru", "cn") else values["surname"]
        values[f"email{end}"] = f"{mailbox}{rng.randrange(999)}@post.example".lower()
        patterns = {"us": "(###) ###-####", "br": "119########", "cn": "13#########"}
        values[f"phone{end}"] = _digits(rng, patterns.get(country, "06########"))
    year, month, day = rng.randint(1940, 2000), rng.randint(1, 12), rng.randint(1, 28)
    return values | {
        "id": str(70_012 + 7 * number),
        "firm": rng.choice(_FIRM.get(country, _FIRM["us"]).split("|")).format(word(rng)),
        "firm2": rng.choice(_FIRM.get(country, _FIRM["us"]).split("|")).format(word(rng)),
        "middle": rng.choice(["A", "Lee", "", "Marie", "T"]),
        "prefix": rng.choice(["", "", "van", "de", "van der"]),
        "suffix": rng.choice([""] * 9 + ["JR"]),
        "title": rng.choice(["Mr.", "Ms.", "Dr."]),
        "sex": rng.choice("MF"),
        "born": f"{year}-{month:02}-{day:02}",
        "year": str(year),
        "month": str(month),
        "day": str(day),
        "bare_street": word(rng),
        "direction": rng.choice(["", "", "N", "SW", "E"]),
        "type": rng.choice(["ST", "AVE", "RD", "LN"]),
        "unit_type": values["unit"][:3],
        "unit_number": values["unit"][4:],
        "letter": rng.choice([""] * 8 + ["A", "B"]),
        "date": f"202{rng.randrange(5)}-0{rng.randint(1, 9)}-1{rng.randrange(9)}",
        "amount": f"{rng.randrange(5, 99)}.{rng.randrange(99):02}",
        "count": str(rng.randint(1, 4)),
        "code": _digits(rng, "###########"),
        "plus4": _digits(rng, "####"),
        "user": word(rng).lower() + str(rng.randrange(99)),
        "word": rng.choice(["Active", "Lapsed", "Pending"]),
        "quarter": rng.choice(["Centro", "Jardim", "Vila Nova", "Boa Vista"]),
        "product": rng.choice(["Oak Tray", "Blue Mug", "Tea Tin"]),
        "staff": rng.choice(["Mary Smith", "Paul Jones"]),
        "staff_email": rng.choice(["mary@example.org", "paul@example.org"]),
        "ip": f"192.0.2.{rng.randrange(255)}",
    }


def export(layout, numbers=range(150), country="us"):
    """Header: cells. A kind may be a text such as "{firm}, {name}"; one that is unknown stands for itself."""
    records = [record(number, country) for number in numbers]
    kinds = dict(column.strip().split("=") for column in layout.split(";"))
    return {header: [one.get(kind, kind.format(**one)) for one in records] for header, kind in kinds.items()}
