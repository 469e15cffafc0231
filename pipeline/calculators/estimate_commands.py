"""The flags of `listoverlap estimate`."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.calculators import flags
from pipeline.calculators.flags import AsJson, Confidence, option
from pipeline.common.errors import JobError

estimate_app = typer.Typer(
    help="Estimate from counts that you already have.", no_args_is_help=True, rich_markup_mode=None
)


@estimate_app.command()
def overlap(
    list_sizes: Annotated[list[str], option("M,N,...", "Records on each list. Repeat for each stratum.")],
    sample_sizes: Annotated[list[str], option("m,n,...", "Records drawn from each. Repeat likewise.")],
    matches: Annotated[list[str], option("COUNT", "Names found in every sample. Repeat likewise.")],
    confidence: Confidence = "0.95",
    as_json: AsJson = False,
) -> None:
    """The names on every list, from matches between samples.

    The samples must be independent, and the lists free of repeats. If one sample was looked up in the
    whole of the other lists, give only its list.

    \b
    Example:
      listoverlap estimate overlap --list-sizes 40000,20000 --sample-sizes 900,1800 --matches 16
    """
    from pipeline.calculators.overlap import estimate_overlap

    if not len(list_sizes) == len(sample_sizes) == len(matches):
        raise JobError("Give --list-sizes, --sample-sizes and --matches once each, or once for each stratum.")
    with flags.blaming():
        answer = estimate_overlap(
            [flags.counts("--list-sizes", text) for text in list_sizes],
            [flags.counts("--sample-sizes", text) for text in sample_sizes],
            [flags.count("--matches", text) for text in matches],
            flags.number("--confidence", confidence),
        )
    answer.print(as_json=as_json)


@estimate_app.command()
def ratio(
    x: Annotated[str, option("X1,X2,...", "The numerator's total in each subsample.", "--x")],
    y: Annotated[str, option("Y1,Y2,...", "The denominator's total in each subsample.", "--y")],
    confidence: Confidence = "0.95",
    as_json: AsJson = False,
) -> None:
    """Sum x / sum y from replicated samples, by the jackknife.

    Keep subsamples in which the item never occurs, as 0 in both flags.

    \b
    Example:
      listoverlap estimate ratio --x 800,425,550 --y 8,3,13
    """
    from pipeline.calculators.ratio import estimate_ratio

    with flags.blaming():
        answer = estimate_ratio(
            flags.numbers("--x", x), flags.numbers("--y", y), flags.number("--confidence", confidence)
        )
    answer.print(as_json=as_json)


@estimate_app.command()
def screening(
    sheet: Annotated[
        Path | None, typer.Argument(metavar="[SHEET]", help="A sheet from `plan screening`, filled in.")
    ] = None,
    arm: Annotated[
        list[str] | None,
        option("COUNTS", "One arm's records: cleared, stopped by its last check, ..., stopped by its first."),
    ] = None,
    order: Annotated[
        list[str] | None, option("LETTERS", "One arm's order of checks, such as CADB. Repeat with --arm.")
    ] = None,
    population: Annotated[str | None, option("COUNT", "Records on the list that was sampled.")] = None,
    confidence: Confidence = "0.95",
    as_json: AsJson = False,
) -> None:
    """The share on every suppression list, when checks stop at a hit.

    With two lists, arm 1 checks A and then B, and arm 2 checks B and then A. With three, the arms check
    ABC, BCA and CAB.

    \b
    Examples:
      listoverlap estimate screening --arm 28,14,28 --arm 13,8,9
      listoverlap estimate screening screening.csv
    """
    from pipeline.calculators.screening import estimate_from_counts, estimate_from_sheet

    if (sheet is None) == (not arm):
        raise JobError("Give either a filled-in sheet, or --arm once for each arm.")
    if sheet is not None and (order or population):
        raise JobError("--order and --population go with --arm. A sheet carries its own.")
    with flags.blaming(arm1="--arm", arm2="--arm", arms="--arm", orders="--order", characters="--arm"):
        level = flags.number("--confidence", confidence)
        if sheet is not None:
            answer = estimate_from_sheet(sheet, level)
        else:
            arms = [flags.counts("--arm", text) for text in arm or ()]
            answer = estimate_from_counts(
                arms, order, flags.optional_count("--population", population), level
            )
    answer.print(as_json=as_json)


@estimate_app.command()
def rematch(
    table: Annotated[
        str,
        option("A,B,C,D", "Cases matched both times, originally only, on rematch only, and neither time."),
    ],
    match_rate: Annotated[
        str | None, option("SHARE", "The whole survey's match rate, if not that of the table.")
    ] = None,
    cv: Annotated[
        str,
        option("SHARE", "The match rate's coefficient of variation, for the bias of a population estimate."),
    ] = "0.01",
    weighted: Annotated[
        bool, typer.Option("--weighted", help="The counts are weighted: no intervals.")
    ] = False,
    confidence: Confidence = "0.95",
    as_json: AsJson = False,
) -> None:
    """Matching error, from cases that were matched twice.

    \b
    Example:
      listoverlap estimate rematch --table 2232,9,21,403
    """
    from pipeline.calculators.matching import estimate_rematch

    with flags.blaming():
        answer = estimate_rematch(
            flags.numbers("--table", table),
            flags.optional_number("--match-rate", match_rate),
            flags.number("--cv", cv),
            weighted,
            flags.number("--confidence", confidence),
        )
    answer.print(as_json=as_json)


@estimate_app.command()
def population(
    census: Annotated[str, option("COUNT", "Records on the first list.")],
    sample_size: Annotated[
        str | None, option("COUNT", "People in an independent sample or second list.")
    ] = None,
    matched: Annotated[str | None, option("COUNT", "How many of them were found on the first list.")] = None,
    clerk: Annotated[
        list[str] | None, option("CASES,MATCHED", "The same two counts for one clerk. Repeat for each.")
    ] = None,
    checked: Annotated[str, option("COUNT", "Records of the first list checked for being erroneous.")] = "0",
    erroneous: Annotated[str, option("COUNT", "How many of those should not be on it.")] = "0",
    false_non_match: Annotated[str, option("SHARE", "The known rate of missed matches (theta).")] = "0",
    false_match: Annotated[str, option("SHARE", "The known rate of false matches (phi).")] = "0",
    confidence: Confidence = "0.95",
    as_json: AsJson = False,
) -> None:
    """A population's size, from two independent lists of it.

    \b
    Example:
      listoverlap estimate population --census 100000 --sample-size 2500 --matched 2250
    """
    from pipeline.calculators.population import estimate_population

    if clerk and sample_size is None and matched is None:
        clerks = [flags.counts("--clerk", text) for text in clerk]
        if len(clerks) < 2 or any(len(counts) != 2 for counts in clerks):
            raise JobError("--clerk takes CASES,MATCHED, and is needed once for each of 2 or more clerks.")
        blamed = {"workloads": "--clerk", "matches": "--clerk", "matched": "The total matched by --clerk"}
    elif not clerk and sample_size is not None and matched is not None:
        clerks, blamed = [[flags.count("--sample-size", sample_size), flags.count("--matched", matched)]], {}
    else:
        raise JobError("Give either --sample-size and --matched, or --clerk once for each clerk.")
    with flags.blaming(**blamed):
        answer = estimate_population(
            flags.count("--census", census),
            clerks,
            checked=flags.count("--checked", checked),
            erroneous=flags.count("--erroneous", erroneous),
            false_non_match=flags.number("--false-non-match", false_non_match),
            false_match=flags.number("--false-match", false_match),
            confidence=flags.number("--confidence", confidence),
        )
    answer.print(as_json=as_json)
