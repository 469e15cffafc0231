import random

import pytest

from pipeline.common.errors import DataError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_an_encoding_changes_nothing(read, people, encoding):
    result = read(people.text().encode(encoding))
    assert (result.loaded.header, result.records) == (list(people.header), people.records)
    assert result.codes == (["encoding_guessed"] if encoding == "cp1252" else [])


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["JOSÉ’S CAFÉ", "Søren Kjær", "François Cœur", "João Muñoz", "Weiß"]),
        ("cp1252", ["Þórður Guðmundsson", "Sigríður Jónsdóttir", "Ólafur Björnsson"]),
        ("cp1250", ["Łukasz Wałęsa", "Michał Dąbrowski", "Anna Wiśniewska"]),
        ("cp1250", ["Jiří Dvořák", "Tomáš Černý", "Věra Nováková"]),
        ("cp1250", ["Ana Petrović", "Ivan Kovačević", "Marko Jurić"]),
        ("cp1251", ["Иван Петров", "Ольга Смирнова", "Сергей Кузнецов"]),
        ("cp1253", ["Νίκος Παπαδόπουλος", "Μαρία Γεωργίου", "Ελένη Οικονόμου"]),
        ("cp1254", ["Ayşe Yılmaz", "Çağla Öztürk", "İbrahim Şahin", "Gülşen Doğan", "Barış Aydın"]),
        ("mac-roman", ["José Müller", "François Muñoz", "Björn García"]),
        ("cp850", ["José Müller", "François Muñoz", "Björn García"]),
    ],
)
def test_the_code_page_is_told_from_the_words(read, page, names):
    result = read("\n".join(["name", *names]).encode(page))
    assert result.records == [(name,) for name in names]
    assert result.loaded.input["encoding"] == page


CODE_PAGES = {
    "gbk": ("王 李 张 刘 陈 杨 黄 赵 周 吴", "伟 芳 娜 敏 静 秀英 丽 强 磊 军", "北京 上海 广州 深圳"),
    "shift_jis": (
        "佐藤 鈴木 高橋 田中 伊藤 渡辺 山本",
        "太郎 花子 健一 美咲 翔 さくら",
        "東京 大阪 横浜 札幌",
    ),
    "euc_kr": ("김 이 박 최 정 강 조 윤", "민준 서연 지훈 하은 도윤 수빈", "서울 부산 인천 대구"),
    "cp1251": ("Иванов Петрова Козлов Белова", "Иван Анна Олег Вера", "Тула Омск Сочи"),
}


@pytest.mark.parametrize("encoding", CODE_PAGES)
@pytest.mark.parametrize(("rows", "seed"), [(10, 0), (10, 1), (400, 2)])
def test_two_byte_code_pages_are_told_apart(read, encoding, rows, seed):
    rng = random.Random(seed)
    records = [tuple(rng.choice(words.split()) for words in CODE_PAGES[encoding]) for _ in range(rows)]
    result = read("\n".join(["surname,first name,city", *map(",".join, records)]).encode(encoding))
    assert (result.records, result.codes) == (records, ["encoding_guessed"])


@pytest.mark.parametrize(("page", "name"), [("cp874", "สมชาย ใจดี"), ("cp950", "陳志明")])
def test_a_code_page_that_is_never_guessed_gets_a_warning_until_it_is_stated(read, page, name):
    content = f"name,zip\n{name},100\n".encode(page)
    assert read(content).codes == ["encoding_guessed"]
    stated = read(content, encoding=page)
    assert (stated.records, stated.codes) == ([(name, "100")], [])


@pytest.mark.parametrize(
    ("saved", "stated"),
    [("utf-16", "cp1252"), ("utf-32", "utf-8"), ("utf-16-be", "utf-16"), ("utf-8-sig", "utf-8")],
)
def test_the_file_says_what_a_stated_encoding_cannot(read, people, saved, stated):
    assert read(people.text().encode(saved), encoding=stated).records == people.records


def test_a_long_file_in_utf_16_is_told_from_its_start(read, many_people):
    assert read(many_people.text().encode("utf-16-le")).records == many_people.records


@pytest.mark.parametrize("keep", [None, [0]])
def test_the_first_accent_may_come_late(read, keep):
    lines = ["id,name", *(f"{i},Ann Lee of the long plain name" for i in range(40_000)), "40000,Renée O’Neil"]
    result = read("\n".join(lines).encode("cp1252"), keep=keep)
    assert result.records[-1] == (("40000",) if keep else ("40000", "Renée O’Neil"))
    assert result.loaded.input["encoding"] == "cp1252"


def test_a_mixture_gets_a_warning_that_names_the_encoding_which_reads_it(read, people):
    content = people.text().encode().replace("é".encode(), b"\xe9", 1)
    assert "utf-8+cp1252" in read(content).loaded.notices[0]["message"]
    stated = read(content, encoding="utf-8+cp1252")
    assert (stated.records, stated.codes) == (people.records, [])


def test_a_stated_encoding_is_held_to(read, people):
    with pytest.raises(DataError, match=r"line 2: this is not utf-8.*`encoding`"):
        read(people.text().encode("cp1252"), encoding="utf-8")
    assert read(people.text(), encoding="latin-1").codes == ["encoding_doubtful"]
