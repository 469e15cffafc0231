"""Dates of birth as YYYYMMDD, with ? for each unknown digit."""

import re
from datetime import date, timedelta

from pipeline.common.roles import DateOrder
from pipeline.ingest.cleaning.text import fold, spellings, word_set

MONTHS = spellings(
    """01 JAN JANUARY JANUAR JANNER JANVIER JANV ENERO ENE GENNAIO GEN JANEIRO JANUARI,
    02 FEB FEBRUARY FEBRUAR FEVRIER FEVR FEV FEBRERO FEBBRAIO FEVEREIRO FEBRUARI,
    03 MAR MARCH MARZ MAERZ MRZ MARS MARZO MARCO MAART MRT, 04 APR APRIL AVRIL AVR ABRIL ABR APRILE,
    05 MAY MAI MAYO MAGGIO MAG MAIO MEI MAJ, 06 JUN JUNE JUNI JUIN JUNIO GIUGNO GIU JUNHO,
    07 JUL JULY JULI JUILLET JUIL JULIO LUGLIO LUG JULHO, 08 AUG AUGUST AOUT AGOSTO AGO AUGUSTUS AUGUSTI,
    09 SEP SEPT SEPTEMBER SEPTEMBRE SEPTIEMBRE SETTEMBRE SET SETEMBRO,
    10 OCT OCTOBER OKTOBER OKT OCTOBRE OCTUBRE OTTOBRE OTT OUTUBRO OUT,
    11 NOV NOVEMBER NOVEMBRE NOVIEMBRE NOVEMBRO,
    12 DEC DECEMBER DEZEMBER DEZ DECEMBRE DICIEMBRE DIC DICEMBRE DEZEMBRO"""
)
_FILLER_DATES = word_set("19000101 190001?? 18991230 18991231 18000101 17530101 11111111")
_ISO = re.compile(r"[12]\d\d\d-(?:0[1-9]|1[0-2])-(?:0[1-9]|[1-9]\d)", re.ASCII)
_TIME = re.compile(r"[T :]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?: ?(?:Z|UTC|GMT|[+-]\d\d:?\d{0,2}))*")
_NUMBER = re.compile(r"(-?\d{1,13})(?:[.,]0+|(?<=\d{5})[.,]\d+)?")
_PIECE = re.compile(r"\d+|[A-Z]+|\?+")
_CENTURY_PIVOT = 30
"""Excel's rule, which unlike the calendar gives the same answer every year: 29 is 2029 and 30 is 1930."""


def clean_date(text: str, order: DateOrder = "mdy", serials: bool = False) -> str:
    """`serials` says that the column counts days as Excel does, so that 1975 is a day in 1905."""
    digits = text.replace("-", "") if _ISO.fullmatch(text) else _read(fold(text), order, serials)
    return digits if digits not in _FILLER_DATES and "1" <= digits[:1] <= "2" else ""


def clean_year(text: str) -> str:
    folded = fold(text).removesuffix(".0")
    year = (
        _full_year(folded)
        if folded.isdigit() and len(folded) == 2 and folded != "00"
        else clean_date(text)[:4]
    )
    return year + "????" if year and year != "1900" else ""


def numeric_pieces(text: str) -> list[str]:
    """The three numbers of a date whose order its own spelling does not give; otherwise nothing."""
    folded = _TIME.sub("", fold(text))
    number = _NUMBER.fullmatch(folded)
    pieces = _split_digits(number[1]) if number else _PIECE.findall(folded)
    is_open = len(pieces) == 3 and all(piece.isdigit() and len(piece) <= 4 for piece in pieces)
    return pieces if is_open and len(pieces[0]) <= 2 else []


def is_serial(text: str) -> bool:
    number = _NUMBER.fullmatch(text.strip())
    return number is not None and len(number[1]) == 5


def _read(folded: str, order: DateOrder, serials: bool) -> str:
    folded = _TIME.sub("", folded)
    if number := _NUMBER.fullmatch(folded):
        count = int(number[1])
        if abs(count) >= 10**10 and count % 1000 == 0:
            return _days_after(date(1970, 1, 1), count // 86_400_000)
        if (len(number[1]) == 5 and count > 0) or (serials and abs(count) < 100_000):
            # Excel counts a 29 February 1900 that never was.
            return _days_after(date(1899, 12, 30), count + (0 < count < 60))
        pieces = _split_digits(number[1])
    else:
        pieces = _PIECE.findall(folded)
    month = next((MONTHS[piece] for piece in reversed(pieces) if piece.isalpha() and piece in MONTHS), "")
    numbers = [piece if piece.isdigit() else "0" for piece in pieces if piece.isdigit() or piece[0] in "?X"]
    if not numbers or len(numbers) > 3 or any(len(piece) > 4 for piece in numbers):
        return ""
    if month:
        return _with_named_month(month, numbers, order)
    if len(numbers) < 3:
        year, *rest = sorted(numbers, key=len, reverse=True)
        return _assemble(year, "".join(rest), "") if len(year) == 4 else ""
    first, second, third = numbers
    if len(first) == 4 or (order == "ymd" and len(third) <= 2):
        return _assemble(first, second, third)
    day, month = (first, second) if order == "dmy" else (second, first)
    if 12 < int(month) <= 31 and 0 < int(day) <= 12:
        day, month = month, day
    return _assemble(third, month, day)


def _split_digits(digits: str) -> list[str]:
    if len(digits) == 6:
        return [digits[:2], digits[2:4], digits[4:]]
    if len(digits) not in (7, 8):
        return [digits] if digits.isdigit() else []
    digits = digits.zfill(8)
    if digits[4:6] in ("17", "18", "19", "20") and digits[:2] <= "31" and digits[2:4] <= "31":
        return [digits[:2], digits[2:4], digits[4:]]
    return [digits[:4], digits[4:6], digits[6:]]


def _with_named_month(month: str, numbers: list[str], order: DateOrder) -> str:
    if len(numbers) == 1:
        return _assemble(numbers[0], month, "") if int(numbers[0]) > 31 else ""
    day, year = numbers[:2]
    if len(year) <= 2 and (int(day) > 31 or order == "ymd"):
        day, year = year, day
    return _assemble(year, month, day)


def _days_after(start: date, days: int) -> str:
    return (start + timedelta(days)).isoformat().replace("-", "") if abs(days) < 200_000 else ""


def _full_year(year: str) -> str:
    return year if len(year) != 2 else ("20" if int(year) < _CENTURY_PIVOT else "19") + year


def _assemble(year: str, month: str, day: str) -> str:
    """An impossible day or month keeps its digits: a typing slip should still nearly agree."""
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2 or not (year + month + day).strip("0"):
        return ""
    return _full_year(year) + "".join(part.zfill(2) if part.strip("0") else "??" for part in (month, day))
