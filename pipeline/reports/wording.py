"""The words that the terminal and the page share: what was found, and how far to trust it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from heapq import nlargest
from string import ascii_uppercase

from pipeline.common.notices import counted, joined
from pipeline.common.roles import Entity
from pipeline.reports import review_wording
from pipeline.reports.document import ListReport, Report
from pipeline.reports.rounding import Rounded, count, level, percent, share
from pipeline.results.figures import Estimate, Overlap, group_of
from pipeline.results.merge_summary import MergedList

_PLURALS: dict[Entity, str] = {"person": "people", "household": "households", "organisation": "organisations"}
# Spaces and joiners that ordinary writing needs, though Python does not call them printable.
_HARMLESS = "\u00a0\u200c\u200d\u202f\u3000"
_SAID_BY_THE_VERDICT = ("unadjusted", "unreviewed", "reviewer_error_unmeasured")
_HELPFUL = {
    "address": "an address",
    "birth_date": "a birth date",
    "email": "an email address",
    "phone": "a phone number",
}
_TRACE = 0.005
# A margin is wide when it is over this share of the overlap, this share of a list, and this many entities.
_WIDE, _WIDE_OF_A_LIST, _WIDE_IN_ENTITIES = 0.125, 0.02, 10
_NUMBERS = ("three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
# Five lists have 16 groups of three or more, so up to five only empty groups are left out.
_MOST_LARGER_GROUPS = 16


@dataclass(frozen=True)
class UncertaintySource:
    """A source of uncertainty, and what it would leave on either side of an overlap if it stood alone."""

    key: str
    name: str
    meaning: str
    size: float


@dataclass(frozen=True)
class Trust:
    verdict: str
    reasons: list[str]


def visible(text: str) -> str:
    """Text with control characters spelt out, so that it cannot steer a terminal or reverse a line."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c in _HARMLESS else c.encode("unicode_escape").decode() for c in text
    )


def plural(report: Report) -> str:
    return _PLURALS[report["entity"]]


def in_job_order(report: Report, names: Sequence[str]) -> list[str]:
    return [name for name in report["lists"] if name in names]


def columns_used(metadata: ListReport | MergedList) -> str:
    roles = {**({"id": metadata["id"]} if metadata["id"] else {}), **metadata["columns"]}
    return ", ".join(column if column == role else f"{column} ({role})" for role, column in roles.items())


def whole_rows(report: Report, name: str) -> int:
    """The list's rows, also where its file is only a sample."""
    rows: int = report["job"].get("lists", {}).get(name, {}).get("full_size") or report["lists"][name]["rows"]
    return rows


def repeats(metadata: ListReport) -> Rounded:
    """A model's faint chances add up to a sliver of one row, which is shown as none."""
    rate = metadata["repeat_rate"]
    if rate["value"] * metadata["rows"] < 0.5:
        rate = {**rate, "value": 0, "low": 0}
    return share(rate)


def main_overlap(report: Report) -> Overlap:
    """The pair of lists that shares the most. With one list, its distinct count stands in."""
    if len(report["lists"]) == 1:
        return group_of(report, *report["lists"])
    pairs = [overlap for overlap in report["overlaps"].values() if len(overlap["lists"]) == 2]
    return max(pairs, key=lambda pair: (pair["comparable"], round(pair["D"]["value"]), pair["D"]["high"]))


def overlap_of_all(report: Report) -> Overlap | None:
    return report["overlaps"].get("&".join(sorted(report["lists"])))


def is_none(estimate: Estimate) -> bool:
    return estimate["value"] < 0.5


def none_found(overlap: Overlap) -> bool:
    """With no link at all, a model's faint chances still add up to a few entities. That is no finding."""
    largest = max((part["value"] for part in overlap["proportions"].values()), default=1)
    trace = largest < _TRACE and overlap["D"]["low"] < 1
    return is_none(overlap["D"]) or (
        overlap["basis"] == "model" and is_none(overlap["matcher_only"]) and trace
    )


def half_width(estimate: Estimate) -> float:
    return (estimate["high"] - estimate["low"]) / 2


def place(report: Report, overlap: Overlap) -> str:
    """What follows "on": both lists, both a and b, all four lists."""
    size = len(overlap["lists"])
    if size == 1:
        return "the list"
    if size == len(report["lists"]):
        return "both lists" if size == 2 else f"all {_NUMBERS[size - 3]} lists"
    return f"{'both' if size == 2 else 'all of'} {joined(in_job_order(report, overlap['lists']))}"


def headline(report: Report) -> str:
    if len(report["lists"]) == 1:
        ((name, only),) = report["lists"].items()
        rows = counted(whole_rows(report, name), "row")
        return f"The list {name} holds {_amount(report, only['distinct'], 'different ')} in {rows}."
    if not (overlap := main_overlap(report))["comparable"]:
        return (
            "What the lists share cannot be estimated, as they have no identifying field in common. "
            f"It could be as many as {count(overlap['D']).high} {plural(report)}."
        )
    if any(warning["code"] == "unlinked_neighbours" for warning in report["warnings"]):
        return (
            "Many records closely resemble one on another list but were not linked, so the count may be far "
            f"too low, and a review would settle it: {_range_and_estimate(report, overlap)}."
        )
    if _unsettled(report, overlap):
        return _unsettled_sentence(report, overlap)
    if len(report["lists"]) > 2 and _nothing_shared(report):
        bound = count(max((each["D"] for each in report["overlaps"].values()), key=lambda d: d["high"])).high
        hedge = f" Any two could still share up to {bound} ({level(report['confidence'])} confidence)."
        return f"No {plural(report)} were found on more than one list.{hedge if bound != '0' else ''}"
    return _overlap_sentence(report, main_overlap(report), with_shares=True)


def further_answers(report: Report) -> list[str]:
    if len(report["lists"]) == 1:
        rate = repeats(*report["lists"].values())
        about = "" if rate.exact else f" ({level(report['confidence'])}: {rate.interval})"
        return [f"The repeat rate, the share of rows that repeat another, is {rate.value}{about}."]
    sentences = []
    if _nothing_shared(report) and not is_none(faint := main_overlap(report)["D"]):
        sentences.append(f"The estimate of {count(faint).value} comes only from faint resemblances.")
    if len(report["lists"]) > 2 and not _nothing_shared(report):
        everywhere = overlap_of_all(report)
        known = "" if everywhere and everywhere["comparable"] else " that can be compared"
        sentences.append(f"That is the largest overlap of any two lists{known}.")
        if everywhere and everywhere["comparable"]:
            sentences.append(_overlap_sentence(report, everywhere, with_shares=False))
    sentences.append(f"Together the lists hold {_amount(report, report['union'], 'different ')}.")
    if population := report["population"]:
        sentences.append(
            "If being on one list says nothing about being on the other, "
            f"{_amount(report, population['on_neither'], 'more ')} are on neither, "
            f"which makes {count(population['total'])} in all."
        )
    return sentences


def adjustment(report: Report) -> str | None:
    """The main overlap before and after matching errors were allowed for."""
    if report["basis"] == "unadjusted":
        return None
    overlap = main_overlap(report)
    if report["basis"] == "review" and (review := report["review"]):
        return review_wording.finding(report, review, place(report, group_of(report, review["main_overlap"])))
    before, after = count(overlap["matcher_only"]), count(overlap["D"])
    where = place(report, overlap)
    return f"The matcher alone puts {before} on {where}; after allowing for its mistakes that is {after}."


def trust(report: Report) -> Trust:
    verdict, reason = _basis_in_words(report)
    reasons = [reason, _sample_in_words(report)]
    overlap = main_overlap(report)
    if not none_found(overlap) and half_width(overlap["D"]) > overlap["D"]["value"] / 2:
        reasons.append("The interval is wide: rely on its ends, not on the figure between them.")
    return Trust(verdict, reasons)


def warnings(report: Report) -> list[str]:
    """Those that `trust` has not said already."""
    said = set(_SAID_BY_THE_VERDICT)
    if report["review"] and not report["review"]["decided"]:
        said.add("review_insufficient")
    return [each["message"] for each in report["warnings"] if each["code"] not in said]


def sources(report: Report, overlap: Overlap) -> list[UncertaintySource]:
    """The sources that leave any uncertainty, largest first."""
    sizes = overlap["uncertainty"]
    doubt = {
        "review": "True matches that the reviewers may never have been shown",
        "assumed": "Doubt about the error rates that the job gives",
    }.get(report["basis"], "Matches that the matcher may have missed or invented")
    every = [
        UncertaintySource("sampling", "Sampling", "Only some of the records were drawn", sizes["sampling"]),
        UncertaintySource("matcher", "Matching", doubt, sizes["matcher"]),
        UncertaintySource(
            "review", "Size of the review", "Only some of the records were reviewed", sizes["review"]
        ),
        UncertaintySource(
            "clerks", "Reviewers", "Reviewers slip, and differ in what they call a match", sizes["clerks"]
        ),
        UncertaintySource(
            "unsure", "Open questions", "Unsure answers, and readings still due", sizes["unsure"]
        ),
        UncertaintySource(
            "incomparable", "Missing fields", "Some records cannot be compared", sizes["incomparable"]
        ),
    ]
    return sorted((source for source in every if source.size >= 0.05), key=lambda source: -source.size)


def _unsettled(report: Report, overlap: Overlap) -> bool:
    """Whether doubt about the matches, rather than the size of the sample, leaves the count wide open."""
    shortest = min(report["lists"][name]["distinct"]["value"] for name in overlap["lists"])
    least = max(_WIDE * overlap["D"]["value"], _WIDE_OF_A_LIST * shortest, _WIDE_IN_ENTITIES)
    return overlap["basis"] == "model" and overlap["uncertainty"]["matcher"] > least


def _unsettled_sentence(report: Report, overlap: Overlap) -> str:
    compared = report["matcher"]["compared"]
    wanted = [words for field, words in _HELPFUL.items() if field not in compared]
    wanted = [words for words in wanted if report["entity"] == "person" or "birth" not in words][:2]
    column = f", or {' or '.join(wanted)} on both lists," if wanted else ""
    return (
        f"The columns cannot settle the count, and a review{column} would narrow it: "
        f"{_range_and_estimate(report, overlap)}."
    )


def _range_and_estimate(report: Report, overlap: Overlap) -> str:
    figure = count(overlap["D"])
    return (
        f"{figure.interval} {plural(report)} are on {place(report, overlap)} "
        f"({level(report['confidence'])} confidence), with a best estimate of {figure.value}"
    )


def _nothing_shared(report: Report) -> bool:
    return all(map(none_found, report["overlaps"].values()))


def _amount(report: Report, estimate: Estimate, adjective: str = "") -> str:
    figure = count(estimate)
    words = f"{figure.value} {adjective}{report['entity'] if figure.value == '1' else plural(report)}"
    return words if figure.exact else f"about {words} ({figure.interval})"


def _overlap_sentence(report: Report, overlap: Overlap, *, with_shares: bool) -> str:
    figure, where, confidence = count(overlap["D"]), place(report, overlap), level(report["confidence"])
    shares = sorted(overlap["proportions"].items(), key=lambda item: (-item[1]["value"], -item[1]["high"]))
    if none_found(overlap):
        found = f"No {plural(report)} were found on {where}."
        if figure.high == "0":
            return found
        name, largest = shares[0]
        part = f", {share(largest).high} of {name}" if with_shares else ""
        return f"{found} There could still be up to {figure.high} ({confidence} confidence){part}."
    noun, verb = (report["entity"], "is") if figure.value == "1" else (plural(report), "are")
    parts = (
        f", {joined(f'{share(part, coarse=True).value} of {name}' for name, part in shares)}"
        if with_shares
        else ""
    )
    if figure.exact:
        return f"{figure.value} {noun} {'was' if verb == 'is' else 'were'} found on {where}{parts}."
    return f"About {figure.value} {noun} {verb} on {where} ({confidence}: {figure.interval}){parts}."


def _basis_in_words(report: Report) -> tuple[str, str]:
    review = report["review"]
    if report["basis"] == "review" and review:
        shared_error = (
            "A random share went to a second reviewer, to correct the mistakes that the first ones share."
            if review["rematch"] and review["rematch"]["corrects_estimate"]
            else "A mistake that would be made at every reading is not measured."
        )
        own_error = " ".join([*review_wording.links(review), *review_wording.slips(review), shared_error])
        audited = counted(review["used"] - review["teaching"]["decided"], "record")
        return (
            review_wording.verdict(review),
            f"Decisions on {audited}, drawn at random, correct the figures for "
            f"matches that the matcher missed or invented. {own_error}",
        )
    if report["basis"] == "assumed":
        return (
            "As good as the error rates in the job",
            "The figures are corrected by the matching error that the job states. "
            "Nobody has checked that it holds for these lists.",
        )
    if any(warning["code"] == "taught" for warning in report["warnings"]):
        return (
            "Taught by reviewers, but not yet checked",
            "The matcher has learnt from reviewers' answers, and the figures follow it. Only the audit, "
            "which is the last part of a review, can show how often it is still wrong.",
        )
    if report["basis"] == "unadjusted":
        return (
            "Matching mistakes are not allowed for",
            "The figures count the matcher's links as they stand. If it missed or invented any, "
            "the truth can lie outside the intervals.",
        )
    return (
        "Not yet checked by review",
        "The figures allow for matches that the automatic matcher missed or invented, as far as it can judge "
        "its own work. It can be wrong in ways that only a review would show.",
    )


def _sample_in_words(report: Report) -> str:
    rows = sum(metadata["rows"] for metadata in report["lists"].values())
    sampled = sum(metadata["sampled"] for metadata in report["lists"].values())
    if taken_whole(report):
        subject = "list was" if len(report["lists"]) == 1 else "lists were"
        return f"The {subject} taken whole, so there is no sampling error."
    if only_samples_at_hand(report) and not is_independent(report):
        return "A file that is only a sample was looked up in the whole of the other files."
    if sampled >= rows:
        return "At least one file is only a sample of its list, so sample was compared with sample."
    drawn = f"A random sample of {sampled:,} of the {rows:,} records ({percent(sampled / rows)})"
    if is_independent(report):
        return f"{drawn} was drawn, and sample compared with sample."
    return f"{drawn} was looked up in the whole list{'s' * (len(report['lists']) > 1)}."


def is_independent(report: Report) -> bool:
    return bool(report["job"].get("sample", {}).get("design") == "independent")


def only_samples_at_hand(report: Report) -> bool:
    return any(spec.get("full_size") for spec in report["job"].get("lists", {}).values())


def taken_whole(report: Report) -> bool:
    whole_files = all(metadata["sampled"] >= metadata["rows"] for metadata in report["lists"].values())
    return whole_files and not only_samples_at_hand(report)


def letters(report: Report) -> dict[str, str]:
    """A letter for each list, for where its name would not fit."""
    return dict(zip(report["lists"], ascii_uppercase, strict=False))


def ranked_overlaps(report: Report) -> list[Overlap]:
    """Every pair, then the larger groups. Within a size of group, the largest come first."""
    return sorted(report["overlaps"].values(), key=lambda group: (len(group["lists"]), -group["D"]["value"]))


def shown_overlaps(report: Report) -> list[Overlap]:
    """The groups worth a row. Twelve lists make 4,083 groups, and most of them hold nobody."""
    ranked = ranked_overlaps(report)
    if len(report["lists"]) <= 3:
        return ranked
    found = [overlap for overlap in ranked if not _is_empty(overlap)]
    larger = [overlap for overlap in found if len(overlap["lists"]) > 2]
    if len(larger) <= _MOST_LARGER_GROUPS:
        return found
    largest = nlargest(_MOST_LARGER_GROUPS // 2, larger, key=lambda overlap: overlap["D"]["value"])
    return [overlap for overlap in found if len(overlap["lists"]) == 2 or overlap in largest]


def groups_not_shown(report: Report, shown: list[Overlap]) -> str | None:
    rest = [overlap for overlap in report["overlaps"].values() if overlap not in shown]
    if not rest:
        return None
    where = f"report.json has {counted(len(rest), 'more group')} of lists."
    if not all(map(_is_empty, rest)):
        return where
    bound = count(max((overlap["D"] for overlap in rest), key=lambda estimate: estimate["high"])).high
    hedge = f", though one could still hold up to {bound}" if bound != "0" else ""
    return f"{where} No {plural(report)} were found in {'it' if len(rest) == 1 else 'them'}{hedge}."


def _is_empty(overlap: Overlap) -> bool:
    return overlap["comparable"] and none_found(overlap)


def left_out_of(metadata: ListReport) -> list[str]:
    among = "" if metadata["sampled"] == metadata["rows"] else f" in the {metadata['sampled']:,} sampled rows"
    remarks = list(describe_left_out(metadata.get("left_out", {}), metadata.get("not_understood", {}), among))
    if rows := metadata["input"].get("not_selected"):
        remarks.insert(0, f"Not selected: {counted(rows, 'row')}.")
    return remarks


def describe_left_out(
    columns: Mapping[str, str], not_understood: Mapping[str, int], among: str
) -> Iterator[str]:
    """Whole sentences. `among` says which rows were counted, unless all were."""
    if columns:
        named = ", ".join(f"{name} ({kind})" for name, kind in columns.items())
        yield f"Unused columns that might have helped: {named}."
    if not_understood:
        counts = ", ".join(f"{role} {count:,}" for role, count in not_understood.items())
        yield f"Values not understood{among}: {counts}."
