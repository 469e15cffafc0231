import itertools

import pytest

from pipeline.reports.advice import Invocation
from pipeline.reports.terminal import summary


def prose(report, *folder):
    return " ".join(summary(report, *folder).split())


def test_it_opens_with_the_answer(make_report):
    assert prose(make_report()).startswith(
        "About 4,120 people are on both lists (95%: 3,910 to 4,330), 21% of prospects and 11% of subscribers."
    )


@pytest.mark.parametrize(("entity", "noun"), [("household", "households"), ("organisation", "organisations")])
def test_it_counts_what_the_job_counts(make_report, entity, noun):
    text = prose(make_report(entity=entity, confidence=0.9))
    assert f"About 4,120 {noun} are on both lists (90%:" in text
    assert "people" not in text


def test_one_is_singular(make_report):
    assert prose(make_report(shared=1.2)).startswith("About 1 person is on both lists (95%: 0 to 9)")


def test_no_overlap_is_a_result_with_a_bound(make_report):
    assert prose(make_report(shared=0)).startswith(
        "No people were found on both lists. "
        "There could still be up to 8 (95% confidence), 0.05% of prospects."
    )
    assert prose(make_report(("a", "b", "c"), shared=0)).startswith(
        "No people were found on more than one list. Any two could still share up to 8"
    )


def test_faint_chances_without_one_link_are_not_called_an_overlap(make_report):
    report = make_report(shared=2)
    (overlap,) = report["overlaps"].values()
    overlap["matcher_only"]["value"] = 0
    assert prose(report).startswith("No people were found on both lists. There could still be up to 10")
    overlap["basis"] = "review"
    assert prose(report).startswith("About 2 people")


def test_a_plain_count_of_links_claims_no_more_than_it_is(make_report):
    report = make_report(basis="unadjusted")
    report["overlaps"]["prospects&subscribers"]["D"] = {"value": 4123, "low": 4123, "high": 4123, "se": 0}
    text = prose(report)
    assert text.startswith("4,123 people were found on both lists,")
    assert "matching mistakes are not allowed for" in text


def test_every_overlap_of_four_lists_has_a_row(make_report):
    names = ("cps", "dfss", "ece", "binder")
    labels = [line.split("  ")[0] for line in summary(make_report(names)).splitlines()]
    for size in (2, 3, 4):
        for group in itertools.combinations(names, size):
            assert labels.count(" + ".join(group)) == 1


def test_groups_that_hold_nobody_share_one_sentence(make_report):
    report = make_report(tuple("abcde"))
    for overlap in report["overlaps"].values():
        if "e" in overlap["lists"]:
            overlap["D"] = {"value": 0.001, "low": 0, "high": 4.2, "se": 1}
    assert sum(" + " in line for line in summary(report).splitlines()) == 11
    note = "15 more groups of lists. No people were found in them, though one could still hold up to 5."
    assert note in prose(report)


def test_twelve_lists_with_long_names_stay_readable(make_report):
    lines = summary(make_report([f"regional_branch_number_{n}" for n in range(12)], shared=100)).splitlines()
    assert sum(line.split("  ")[0].count("+") == 1 for line in lines) == 66
    assert any(line.startswith("L  regional_branch_number_11") for line in lines)
    assert any(line.startswith("report.json has 4,009 more groups") for line in lines)
    assert max(map(len, lines)) <= 80


def test_only_guessed_columns_are_shown(make_report):
    report = make_report()
    report["lists"]["prospects"]["guessed"] = False
    text = prose(report)
    assert "subscribers: customer_no (id), First (given_name), surname, ZIP (postcode)" in text
    assert "prospects: customer_no" not in text


def test_a_review_shows_before_and_after(make_report):
    text = prose(make_report(basis="review"), "runs/x")
    assert "on both lists was put at 3,710 (3,540 to 3,880). The review confirms it: 4,120 (3,910" in text
    assert "8 of 760 first answers (1.1%) proved to be slips" in text
    assert "A mistake that would be made at every reading is not measured" in text
    assert "listoverlap review extend runs/x --by 400" in text


def test_an_unfinished_review_is_the_next_step(make_report):
    unfinished = make_report(basis="review")["review"] | {
        "complete": False,
        "sufficient": False,
        "decided": 30,
        "pairs_to_come": 740,
        "minutes_to_come": 50,
    }
    text = prose(make_report(review=unfinished))
    assert "not yet checked by review" in text
    assert "Finish the review. About 740 decisions are to come, which take some 50 minutes." in text
    assert "margin of about ±150" in text and "Too few records are decided" in text


def test_a_review_that_is_too_small_does_not_say_checked(make_report):
    report = make_report(basis="review")
    report["review"]["finding"] = "too small"
    text = prose(report)
    assert "trust it: the review is too small to tell" in text and "checked by review" not in text.lower()
    assert "Quote the reviewed figure" in text and "figure stands" not in text


def test_a_file_that_is_only_a_sample_is_not_called_whole(make_report):
    report = make_report()
    for metadata in report["lists"].values():
        metadata["sampled"] = metadata["rows"]
    assert "no sampling error" in prose(report)
    report["job"]["lists"]["prospects"]["full_size"] = 1_000_000
    assert "no sampling error" not in prose(report)


def test_checks_are_shown_and_warnings_that_add_to_the_verdict(make_report):
    checks = [{"name": "Few repeats", "outcome": "fail", "message": "It is 4%."}]
    warnings = [
        {"code": "odd", "message": "Something odd."},
        {"code": "unreviewed", "message": "Nobody has."},
    ]
    text = prose(make_report(checks=checks, warnings=warnings))
    assert "FAIL Few repeats It is 4%." in text
    assert "Warning: Something odd." in text
    assert "Nobody has." not in text


def test_a_check_that_did_not_pass_is_the_first_thing_to_do(make_report):
    checks = [{"name": "n", "outcome": outcome, "message": "m"} for outcome in ("pass", "fail", "undecided")]
    text = prose(make_report(checks=checks))
    assert "What to do next - Look into the 1 failed check above. - Settle the 1 undecided check" in text


def test_less_than_half_a_repeated_row_is_none(make_report):
    report = make_report()
    report["lists"]["prospects"]["repeat_rate"] = {"value": 7e-6, "low": 1e-6, "high": 0.01, "se": 0}
    assert " 0% " in next(line for line in summary(report).splitlines() if line.startswith("prospects  "))


def test_a_review_that_has_not_begun_is_no_warning(make_report):
    review = make_report(basis="review")["review"] | {"complete": False, "sufficient": False, "decided": 0}
    warnings = [{"code": "review_insufficient", "message": "Not used yet."}]
    assert "Not used yet." not in prose(make_report(review=review, warnings=warnings))
    assert "Not used yet." in prose(make_report(review=review | {"decided": 3}, warnings=warnings))


def test_advice_is_a_command_with_the_users_own_files(make_report):
    report = make_report()
    report["overlaps"]["prospects&subscribers"]["uncertainty"]["sampling"] = 1000
    report["job"]["sample"] = {"design": "independent"}
    overrides = ["entity=household", "sample.design=independent"]
    text = prose(report, "RUN", Invocation(["our list.csv", "b.xlsx"], overrides))
    assert "listoverlap init 'our list.csv' b.xlsx" in text
    assert "listoverlap run 'our list.csv' b.xlsx --set entity=household --set sample.design=search" in text
    text = prose(report, "RUN", Invocation(["nightly.yaml"]))
    assert "`columns` in nightly.yaml" in text
    assert "listoverlap init" not in text


def test_control_characters_are_spelt_out(make_report):
    names = ("\x1b[31mred", "[bold]x\r\n\x07", "\u202eright\x9b")
    report = make_report(names, checks=[{"name": "\x1b]0;title\x07", "outcome": "pass", "message": names[1]}])
    report["lists"][names[0]]["columns"]["surname"] = "Last\x1b[2J"
    text = summary(report, "run\x1b")
    assert all(line.isprintable() for line in text.split("\n"))
    assert r"\x1b[31mred" in text and r"[bold]x\r\n\x07" in text and r"Last\x1b[2J" in text


def test_wide_characters_keep_the_table_straight(make_report):
    lines = summary(make_report(("顧客", "abcd"))).splitlines()
    wide, narrow = (next(line for line in lines if line.startswith(f"{name}  ")) for name in ("顧客", "abcd"))
    assert wide.index("3.9%") + 2 == narrow.index("3.9%")
