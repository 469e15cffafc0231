"""A review in words: what it found, what it will take, and what more of it would buy."""

from collections.abc import Iterator

from pipeline.common.notices import counted
from pipeline.reports.document import Report
from pipeline.reports.rounding import count, percent, roughly, share
from pipeline.results.figures import Projection, ReviewFigures, group_of

_HOUR_AND_A_HALF = 90
NARROWER = 0.9
"""A margin must fall to this share of another to be worth more reading."""
_FEW_WRONG = 0.02
"""Of the overlap."""


def duration(minutes: int) -> str:
    if minutes < _HOUR_AND_A_HALF:
        return f"{max(minutes, 1)} minute{'s' * (minutes > 1)}"
    return f"{round(minutes / 30) / 2:g} hours"


def margin(half_width: float, value: float) -> str:
    return f"±{roughly(half_width)}" + (f" ({percent(half_width / value)})" if value > half_width else "")


def verdict(review: ReviewFigures) -> str:
    if review["finding"] == "too small":
        return (
            "The review is too small to tell" if review["complete"] else "Too little is reviewed yet to tell"
        )
    return "Checked by review" if review["complete"] else "Checked by a review that is not finished"


def finding(report: Report, review: ReviewFigures, where: str) -> str:
    """Of the main figure, which is of those on `where`."""
    main = group_of(report, review["main_overlap"])
    before, after = count(main["unreviewed"]), count(main["D"])
    stood = f"Before the review, the number on {where} was put at {before}."
    if review["finding"] == "overturns":
        return f"{stood} The review overturns that: it is {after}."
    if review["finding"] == "confirms":
        return f"{stood} The review confirms it: {after}."
    return (
        f"{stood} The review gives {after}, which is too wide to confirm or overturn that. "
        "Quote the reviewed figure with its interval, or review more to narrow it."
    )


def links(review: ReviewFigures) -> Iterator[str]:
    """What teaching changed, and how good the links now are."""
    teaching, precision, recall = review["teaching"], review["links"]["precision"], review["links"]["recall"]
    if teaching["decided"] or teaching["links_changed"]:
        yield f"What reviewers taught the matcher changed {counted(teaching['links_changed'], 'link')}."
    if precision and recall:
        yield (
            f"Of the links between lists, {share(precision)} are right (their precision), and they hold "
            f"{share(recall)} of the true matches (their recall)."
        )


def payoff(report: Report, review: ReviewFigures) -> str:
    """For the reviewer at work. It gives no hint of the figure, or of which way the links changed."""
    words = f"{counted(review['teaching']['links_changed'], 'link')} changed, " * bool(
        review["teaching"]["decided"]
    )
    words += f"about {roughly(max(review['links']['wrong'], 1))} still wrong"
    estimate = group_of(report, review["main_overlap"])["D"]
    now, longer = (estimate["high"] - estimate["low"]) / 2, review["more_reviews"]
    twice = [plan for plan in longer if plan["size"] <= 2 * review["queued"]] or longer[:1]
    is_settled = all(plan["half_width"] >= NARROWER * now for plan in twice)
    if (
        review["sufficient"]
        and is_settled
        and review["links"]["wrong"] <= max(_FEW_WRONG * estimate["value"], 1)
    ):
        words += ". Further answers would buy little"
    return words[0].upper() + words[1:]


def slips(review: ReviewFigures) -> Iterator[str]:
    if (seen := review["slips"]) and seen["read_again"]:
        outcome = f"{seen['overturned']:,} of" if seen["overturned"] else "None of the"
        rate = f" ({seen['rate']:.1%})" if seen["overturned"] else ""
        yield (
            f"Surprising answers were read again. {outcome} {seen['answers']:,} first answers{rate} "
            f"proved to be {'a slip' if seen['overturned'] <= 1 else 'slips'}."
        )


def outlook(report: Report, review: ReviewFigures) -> str:
    """What finishing will take, and leave."""
    time = duration(review["minutes_to_come"])
    words = f"About {review['pairs_to_come']:,} decisions are to come, which take some {time}."
    if review["decided"] == review["queued"] or not review["more_reviews"]:
        return words
    main, planned = group_of(report, review["main_overlap"]), review["more_reviews"][0]
    now = (main["D"]["high"] - main["D"]["low"]) / 2
    words += f" That should leave a margin of about {margin(planned['half_width'], main['D']['value'])}"
    if review["sufficient"]:
        return f"{words}."
    words += ", or more if the matcher proves poor."
    if planned["half_width"] > now > 0:
        words += f" It is wider than the present ±{roughly(now)}, which takes the matcher on trust."
    return words


def projection_rows(projections: list[Projection], value: float) -> list[list[str]]:
    """Under the headings records, decisions, time still needed, and likely margin."""
    return [
        [
            f"{each['size']:,}",
            f"{each['pairs']:,}",
            duration(each["minutes"]),
            margin(each["half_width"], value),
        ]
        for each in projections
    ]
