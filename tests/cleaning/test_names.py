import string

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from pipeline.ingest.cleaning import FILLERS, SUFFIXES, TITLES, Conventions, settle


def name(spec):
    """From "GIVEN/MIDDLE/SURNAME; field=VALUE"."""
    main, *others = spec.split("; ")
    fields = dict(zip(("given", "middle", "surname"), main.split("/"), strict=True))
    fields.update(other.split("=") for other in others)
    return {field: text for field, text in fields.items() if text}


FULL_NAMES = {
    "John Smith": "JOHN//SMITH",
    "  john\u00a0q.  smith ": "JOHN/Q/SMITH",
    "J.R.R. Tolkien": "J/R R/TOLKIEN",
    "Dr.Ann Lee": "ANN//LEE",
    "Smith,John": "JOHN//SMITH",
    "SMITH, JOHN HENRY MR. SR.": "JOHN/HENRY/SMITH; suffix=SR; sex=M",
    "SMITH, ROBERT L., JR.": "ROBERT/L/SMITH; suffix=JR",
    "SMITH JR, ROBERT": "ROBERT//SMITH; suffix=JR",
    "Smith, Jr., Robert": "ROBERT//SMITH; suffix=JR",
    "Robert Smith, Jr.": "ROBERT//SMITH; suffix=JR",
    "Robert Smith 3rd": "ROBERT//SMITH; suffix=III",
    "Robert Smith V": "ROBERT//SMITH; suffix=V",
    "SMITH, ROBERT V": "ROBERT/V/SMITH",
    "SMITH, NEAL PAUL MD, FACS": "NEAL/PAUL/SMITH",
    "SMITH, NEAL COL.": "NEAL//SMITH",
    "SMITH, MR.": "//SMITH; sex=M",
    "Jane Smith, M.D., Ph.D.": "JANE//SMITH",
    "Jane Smith, DO": "JANE//SMITH",
    "Jane Smith D.O.": "JANE//SMITH",
    "Smith, J.D.": "J/D/SMITH",
    "Smith, J.R.": "J/R/SMITH",
    "van Dyke, M.D.": "M/D/VANDYKE",
    "SMITH, ROBERT LEO II MA": "ROBERT/LEO/SMITH; suffix=II",
    "Jane Smith PhD MA": "JANE//SMITH",
    "Anh Thi Do": "ANH/THI/DO",
    "Yo-Yo Ma": "YO/YO/MA",
    "Rt. Hon. Sir Ian Smith OBE": "IAN//SMITH; sex=M",
    "Judge Ann Smith": "ANN//SMITH",
    "Aaron Judge": "AARON//JUDGE",
    "Major Smith": "MAJOR//SMITH",
    "Dean King": "DEAN//KING",
    "Mr Lord": "//LORD; sex=M",
    "LORD, MARY": "MARY//LORD",
    "Mrs van der Berg": "//VANDERBERG; sex=F",
    "Robert “Bob” Smith": "ROBERT//SMITH; alias=BOB",
    "SMITH, RONALD (RON) STEVEN": "RONALD/STEVEN/SMITH; alias=RON",
    "Mary Smith (Mrs)": "MARY//SMITH; sex=F",
    "Mary Smith (deceased)": "MARY//SMITH",
    "Mary Smith née Jones": "MARY//SMITH JONES",
    "Sean O’Brien": "SEAN//OBRIEN",
    "Anna van der Berg": "ANNA//VANDERBERG",
    "VAN DER BERG, ANNA": "ANNA//VANDERBERG",
    "Juan de la Cruz López": "JUAN//DELACRUZ LOPEZ",
    "José Ortega y Gasset": "JOSE//ORTEGA GASSET",
    "Van Morrison": "VAN//MORRISON",
    "Ann Lloyd-Jones": "ANN//LLOYD JONES",
    "Łukasz Søren Weiß": "LUKASZ/SOREN/WEISS",
    "Jose\u0301 Nun\u0303ez": "JOSE//NUNEZ",
    "JosÃ© NuÃ±ez": "JOSE//NUNEZ",
    "Jos√© Nu√±ez": "JOSE//NUNEZ",
    "JosÃƒÂ© Nunez": "JOSE//NUNEZ",
    "Иван Петров": "IVAN//PETROV",
    "王伟": "WEI//WANG",
    "王 小 明": "XIAOMING//WANG",
    "山田太郎": "TAILANG//SHANTIAN",
    "山田太郎 様": "TAILANG//SHANTIAN",
    "山田 太郎様": "TAILANG//SHANTIAN",
    "王小明 先生": "XIAOMING//WANG",
    "김민수 님": "MINSU//GIM",
    "山田\u3000太郎": "TAILANG//SHANTIAN",
    "田中 実": "SHI//TIANZHONG",
    "山田さくら": "SAKURA//SHANTIAN",
    "ヤマダ タロウ": "TAROU//YAMADA",
    "남궁민수": "MINSU//NAMGUNG",
    "Member 12": "//MEMBER 12",
    "12345": "//",
    "<b>Sean</b> O&#39;Brien": "SEAN//OBRIEN",
    "\x1b[32mAnn\x1b[0m Lee": "ANN//LEE",
    "Dr. and Mrs. John Smith": "JOHN//SMITH",
    "Ms. Le Thi Van": "VAN/THI/LE; sex=F",
    "Sukarno": "//SUKARNO",
    "Chris Null": "CHRIS//NULL",
    "Li Na": "LI//NA",
    "John & Mary Smith": "JOHN//SMITH; partner=MARY",
    "John and Mary Smith": "JOHN//SMITH; partner=MARY",
    "John A. & Mary B. Smith": "JOHN/A/SMITH; partner=MARY",
    "John Smith and Mary Jones": "JOHN//SMITH; partner=MARY",
    "SMITH, JOHN & MARY": "JOHN//SMITH; partner=MARY",
    "Mr and Mrs J Smith": "J//SMITH; sex=M",
    "Mr. & Mrs. Smith": "//SMITH; sex=M",
    "The Smith Family": "//SMITH",
    "The Joneses": "//JONES",
    "Familie Müller": "//MULLER",
    "John Smith or Current Resident": "JOHN//SMITH",
    "Estate of John Smith": "JOHN//SMITH",
    "Current Resident": "//",
    "Not Available": "//",
    "N/A": "//",
    "Mr.": "//; sex=M",
}


@pytest.mark.parametrize("text", FULL_NAMES)
def test_full_names(cleaned, text):
    assert cleaned(full_name=text) == name(FULL_NAMES[text])


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ("Mary Jane", "Mc Donald", "MARY/JANE/MCDONALD"),
        ("Mary-Jane", "O Brien", "MARY/JANE/OBRIEN"),
        ("Mrs.", "St. John", "//STJOHN; sex=F"),
        ("sir", "3rd baronet", "//; sex=M"),
        ("John Jr.", "Smith", "JOHN//SMITH; suffix=JR"),
        ("John", "Smith, III", "JOHN//SMITH; suffix=III"),
        ("Major", "Major", "MAJOR//MAJOR"),
        ("Junior", "Senior", "JUNIOR//SENIOR"),
        ("Md Abdul", "Al-Rashid", "MD/ABDUL/ALRASHID"),
        ("John & Mary", "Smith", "JOHN//SMITH; partner=MARY"),
        ("Ann", "Smith (Jones)", "ANN//SMITH JONES"),
        (None, "Smith, Ann", "ANN//SMITH"),
        ("Chris", "Null", "CHRIS//NULL"),
        ("Min", "NA", "MIN//NA"),
        ("NULL", "NULL", "//"),
        ("unknown", "n/a", "//"),
        ("Current", "Resident", "//"),
        ("?", "-", "//"),
    ],
)
def test_split_names(cleaned, first, last, expected):
    assert cleaned(given_name=first, surname=last) == name(expected)


def test_a_fields_own_column_comes_first(cleaned):
    fields = cleaned(given_name="Mr Al Bert", middle_name="C.", suffix="Jr., MD", sex="female")
    assert fields == name("AL/BERT C/; suffix=JR; sex=F")


def test_no_middle_name_is_missing(cleaned):
    assert cleaned(given_name="Ann", middle_name="NMN") == {"given": "ANN"}


def test_surname_first_is_settled_from_the_column(cleaned):
    people = [("JOHN", "SMITH"), ("MARY A", "OKAFOR"), ("DAVID", "KOWALSKI"), ("SUSAN", "YOUNG"), ("J", "WU")]
    for layout, expected in (("{1} {0}", True), ("{0} {1}", False), ("{1}, {0}", False)):
        names = [layout.format(*person) for person in people]
        conventions, notices = settle({"full_name": names}, date_order=None, where="a")
        assert conventions.surname_first == bool(notices) == expected
    reverse = Conventions(surname_first=True)
    assert cleaned(reverse, full_name="SMITH JOHN A") == name("JOHN/A/SMITH")
    assert cleaned(reverse, full_name="DE LA CRUZ ANA") == name("ANA//DELACRUZ")
    assert cleaned(reverse, full_name="SMITH JOHN & MARY") == name("JOHN//SMITH; partner=MARY")


awkward = st.sampled_from(["Van", "De", "No", "Name", "Not", "Known", "And", "Test", "Do", "Y", "N", "A"])
plain = (st.text(string.ascii_letters, min_size=1, max_size=9) | awkward).filter(
    lambda word: word.upper() not in TITLES | FILLERS | SUFFIXES
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(plain, plain)
def test_plain_words_clean_to_their_upper_case(cleaned, first, last):
    expected = {"given": first.upper(), "surname": last.upper()}
    assert cleaned(given_name=first, surname=last) == expected
    assert cleaned(full_name=f"{first} {last}") == expected


@settings(derandomize=True, deadline=None)
@given(
    st.sampled_from(["Ann", "José", "Dean", "J"]),
    st.sampled_from(["", "Q.", "Marie"]),
    st.sampled_from(["King", "O'Neil", "van der Berg", "Lloyd-Jones", "Do", "Null", "St. John"]),
    st.sampled_from(["", "Jr.", "III"]),
)
@example(first="Dean", middle="", last="Do", suffix="III")
def test_every_layout_of_a_name_agrees(cleaned, first, middle, last, suffix):
    assume(first != last)
    split = cleaned(given_name=first, middle_name=middle, surname=last, suffix=suffix)
    assert cleaned(full_name=f"{first} {middle} {last} {suffix}") == split
    assert cleaned(full_name=f"{last}, {first} {middle} {suffix}".upper()) == split


@pytest.mark.parametrize(
    "mark", [" care of ", ", in care of ", " c/- ", " C/O ", " (c/o ", " ℅ ", " % ", "\nc/o "]
)
def test_the_person_that_a_letter_goes_in_care_of_is_no_part_of_the_name(cleaned, mark):
    expected = {"given": "ANN", "surname": "LEE"}
    assert cleaned(full_name=f"Ann Lee{mark}Bob Cho") == expected
    assert cleaned(given_name="Ann", surname=f"Lee{mark}Bob Cho") == expected


@pytest.mark.parametrize(
    ("expected", "spellings"),
    [
        (("MINH", "VAN", "NGUYEN"), "Nguyễn Văn Minh|Minh Van Nguyen|Nguyen, Van Minh|Nguyen, Minh Van"),
        (("MAI", "THI NGOC", "TRAN"), "Trần Thị Ngọc Mai|Thi Ngoc Mai Tran"),
        (("XIAO", "MING", "WANG"), "Wang Xiao Ming|Xiao Ming Wang"),
        (("MIN", "JUN", "KIM"), "Kim Min-jun|Min Jun Kim"),
        (("KIM", "ANN", "HILL"), "Kim Ann Hill"),
        (("LEE", None, "VANDAM"), "Lee van Dam"),
    ],
)
def test_east_asian_names_are_read_in_either_order(cleaned, expected, spellings):
    for text in spellings.split("|"):
        assert tuple(map(cleaned(full_name=text).get, ("given", "middle", "surname"))) == expected, text
