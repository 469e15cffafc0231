"""Names as aligned words: the comparator on its own, and its edit model against a plain implementation."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from matchers.columns import Column
from matchers.comparators.names import NameComparator
from matchers.comparators.spelling import Spellings, best_alignment, count_edits, edit_scores
from matchers.records import Pairs, Records
from pipeline.engines.fetching import stack_fields
from pipeline.ingest.cleaning import Conventions, clean

quickly = settings(derandomize=True, deadline=None, max_examples=80)
words = st.text("ABEHKORSW", min_size=1, max_size=9)


def levels(*names):
    """A name is a full name, or "given|surname"."""
    rows = [
        dict(zip(("given_name", "surname"), name.split("|"), strict=True))
        if "|" in name
        else {"full_name": name}
        for name in names
    ]
    fields = stack_fields(
        [clean({role: Column.of([text]) for role, text in row.items()}, Conventions()) for row in rows]
    )
    records = Records(
        np.arange(2, dtype=np.int32), fields, np.ones(2, dtype=np.int64), np.ones(2, dtype=bool)
    )
    comparator = NameComparator(records)
    grades = comparator.grade(Pairs(*np.array([[0], [1]], dtype=np.int32)))
    return {
        comparison.name: comparison.levels[own.level[0]].name
        for comparison, own in zip(comparator.comparisons, grades, strict=True)
        if own.level[0] >= 0
    }


@pytest.mark.parametrize(
    ("one", "other", "given_name", "surname"),
    [
        ("Telma Quintanilha", "Telma Quintanilha Salgueiro", "same", "same"),
        ("Javier|Olmedo Barroso", "Javier Olmedo Barroso", "same", "same"),
        ("Dana Whitlock", "Dana Whitlock, PMP", "same", "same"),
        ("DANA WHITLOCK", "DANA WHITLOCK, PMP", "same", "same"),
        ("Whitlock Dana", "Dana|Whitlock", "same", "same"),
        ("Dana Whitlock|", "Dana|Whitlock", "same", "same"),
        ("Rui Pestana", "Rui Alves da Pestana Filho", "same", "same"),
        ("Rui Pestana Neto", "Rui|Pestana", "same", "same"),
        ("Anke|van der Meulen", "Anke|Meulen", "same", "same"),
        ("Anke|van der Meulen", "Anke|Vandermeulen", "same", "same"),
        ("Mary Ann|Holt", "Maryann|Holt", "same", "same"),
        ("Ida|Stone Bridge", "Ida|Stonebridge", "same", "same"),
        ("Wm Holt", "William Holt", "nickname", "same"),
        ("Thos. Holt", "Thomas Holt", "nickname", "same"),
        ("Chuck Holt", "Chales Holt", "similar", "same"),
        ("Jmmy Holt", "James Holt", "similar", "same"),
        ("Chuck Holt", "Chloe Holt", "same initial", "same"),
        ("Ida Shafer", "Ida Shaeffer", "same", "same sound"),
        ("Alain Juppé", "Жюппе, Ален", "same sound", "same sound"),
        ("Pestana", "Rui Pestana Alves", None, "same"),
        ("John Holt", "Jane Holt", "same initial", "same"),
        ("Daniel Holt", "Daniela Holt", "same initial", "same"),
        ("Mario Ivanov", "Maria Ivanova", "same initial", "one slip"),
        ("James Jameson", "James Holt", "same", "different"),
    ],
)
def test_words_find_their_partners_however_the_name_was_parsed(one, other, given_name, surname):
    for found in (levels(one, other), levels(other, one)):
        assert (found.get("given name"), found["surname"]) == (given_name, surname)


@pytest.mark.parametrize(
    ("one", "other", "level"),
    [
        ("W Holt", "William Holt", "same"),
        ("W Holt", "Bill Holt", "another form"),
        ("B Holt", "William Holt", "another form"),
        ("Q Holt", "William Holt", "different"),
        ("B Holt", "W Holt", "different"),
    ],
)
def test_an_initial_may_be_that_of_a_nickname_or_a_full_form(one, other, level):
    assert levels(one, other)["given initial"] == levels(other, one)["given initial"] == level


def test_the_parse_is_evidence_of_its_own():
    assert levels("Dana Whitlock", "Dana|Whitlock")["word order"] == "same"
    assert levels("Whitlock Dana", "Dana|Whitlock")["word order"] == "turned round"


@quickly
@given(st.lists(st.tuples(words, words), min_size=1, max_size=4))
def test_the_best_alignment_is_that_of_the_recursive_definition(pairs):
    scores = np.round(edit_scores() * 64) / 64

    @cache
    def best(a, b):
        x, y = (ord(word[0]) - 64 if word else 0 for word in (a, b))
        ways = [scores[x, 0] + best(a[1:], b)] if a else []
        ways += [scores[0, y] + best(a, b[1:])] if b else []
        ways += [scores[x, y] + best(a[1:], b[1:])] if a and b else []
        return max(ways, default=0.0)

    left, right = (Spellings(side).letters[:-1] for side in zip(*pairs, strict=True))
    assert best_alignment(left, right, scores).tolist() == [best(a, b) for a, b in pairs]


def test_letters_that_the_lists_swap_become_cheap():
    stems = [a + b for a in ("BA", "KO", "RE", "SU", "MI") for b in ("L", "N", "R", "T")]
    learnt = edit_scores(count_edits((f"{stem}PEK", f"{stem}ZEK") for stem in stems))
    pal, zal, mal = (Spellings([word]).letters[:1] for word in ("PALDO", "ZALDO", "MALDO"))
    assert best_alignment(pal, zal, learnt) > best_alignment(pal, mal, learnt) + 3
    assert best_alignment(pal, zal, edit_scores()) == pytest.approx(
        best_alignment(pal, mal, edit_scores()), abs=0.5
    )
