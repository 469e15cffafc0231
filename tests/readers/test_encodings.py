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
        ("cp1254", ["Ayşe Yılmaz", "Çağla Öztürk", "İbrahim Şahin"]),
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
    "big5": ("陳 林 黃 張 李 王 吳 劉", "志明 淑芬 家豪 雅婷 怡君", "台北 高雄 台中"),
    "cp1251": ("Иванов Петрова Козлов Белова", "Иван Анна Олег Вера", "Тула Омск Сочи"),
}


@pytest.mark.parametrize("encoding", CODE_PAGES)
@pytest.mark.parametrize("rows", [10, 400])
@pytest.mark.parametrize("seed", range(3))
def test_two_byte_code_pages_are_told_apart(read, encoding, rows, seed):
    rng = random.Random(seed)
    records = [tuple(rng.choice(words.split()) for words in CODE_PAGES[encoding]) for _ in range(rows)]
    result = read("\n".join(["surname,first name,city", *map(",".join, records)]).encode(encoding))
    assert (result.records, result.codes) == (records, ["encoding_guessed"])


def test_an_unknown_code_page_is_asked_for(read):
    content = "name,zip\nสมชาย ใจดี,100\nมาลี ศรีสุข,200\nวิชัย ทองคำ,300\n".encode("cp874")
    with pytest.raises(DataError, match="Set `encoding`"):
        read(content)
    assert read(content, encoding="cp874").records[0] == ("สมชาย ใจดี", "100")


@pytest.mark.parametrize("keep", [None, [0]])
def test_the_first_accent_may_come_late(read, keep):
    lines = ["id,name", *(f"{i},Ann Lee of the long plain name" for i in range(40_000)), "40000,Zoë O’Neil"]
    result = read("\n".join(lines).encode("cp1252"), keep=keep)
    assert result.records[-1] == (("40000",) if keep else ("40000", "Zoë O’Neil"))
    assert result.loaded.input["encoding"] == "cp1252"


def test_a_stray_byte_does_not_garble_the_rest(read, people):
    content = people.text().encode().replace("é".encode(), b"\xe9", 1)
    result = read(content)
    assert result.records == people.records
    assert read(content, encoding=result.loaded.input["encoding"]).codes == []


def test_a_stated_encoding_is_held_to(read, people):
    with pytest.raises(DataError, match=r"line 2: this is not utf-8.*`encoding`"):
        read(people.text().encode("cp1252"), encoding="utf-8")
    assert read(people.text(), encoding="latin-1").codes == ["encoding_doubtful"]
