"""The flags of `listoverlap plan`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from pipeline.calculators import flags
from pipeline.calculators.flags import AsJson, option
from pipeline.common.errors import JobError

plan_app = typer.Typer(help="Plan a study before paying for it.", no_args_is_help=True, rich_markup_mode=None)


class Design(StrEnum):
    independent = "independent"
    search = "search"


@plan_app.command()
def overlap(
    list_sizes: Annotated[list[str], option("M,N,...", "Records on each list. Repeat for each stratum.")],
    overlap: Annotated[
        str | None, option("COUNT,...", "A guess at the overlap, one for each stratum.")
    ] = None,
    share: Annotated[str | None, option("SHARE", "The same guess as a share of the first list.")] = None,
    precision: Annotated[str | None, option("SHARE", "The interval's half-width over the overlap.")] = None,
    cv: Annotated[str | None, option("SHARE", "The standard error over the overlap.")] = None,
    budget: Annotated[str | None, option("AMOUNT", "The most to spend.")] = None,
    sample_sizes: Annotated[str | None, option("m,n,...", "Sizes already chosen, to be judged.")] = None,
    costs: Annotated[str | None, option("C1,C2,...", "The cost of a record from each list; else 1.")] = None,
    pair_cost: Annotated[str, option("AMOUNT", "The cost of comparing one pair of sampled records.")] = "0",
    design: Annotated[
        Design, typer.Option(help="Match sample against sample, or search whole lists for one sample.")
    ] = Design.independent,
    confidence: Annotated[str, option("SHARE", "The confidence level of --precision.")] = "0.95",
    as_json: AsJson = False,
) -> None:
    """Sample sizes for a precision or a budget.

    Give one guess (--overlap or --share) and one aim (--precision, --cv, --budget or --sample-sizes).

    \b
    Example:
      listoverlap plan overlap --list-sizes 40000,20000 --share 5% --cv 0.5 --costs 0.5,0.25
    """
    from pipeline.calculators.overlap_plan import Aim, plan_overlap

    flags.exactly_one(overlap=overlap, share=share)
    flags.exactly_one(precision=precision, cv=cv, budget=budget, sample_sizes=sample_sizes)
    guess = "--overlap" if share is None else "The overlap that --share implies"
    blamed = {"overlap": guess, "overlaps": guess, "cost": "--costs", "sample_size": "--sample-sizes"}
    with flags.blaming(**blamed):
        answer = plan_overlap(
            [flags.counts("--list-sizes", text) for text in list_sizes],
            flags.numbers("--overlap", overlap) if share is None and overlap is not None else None,
            flags.optional_number("--share", share),
            Aim(
                flags.optional_number("--precision", precision),
                flags.optional_number("--cv", cv),
                flags.optional_number("--budget", budget),
                None if sample_sizes is None else flags.counts("--sample-sizes", sample_sizes),
                flags.number("--confidence", confidence),
            ),
            None if costs is None else flags.numbers("--costs", costs),
            flags.number("--pair-cost", pair_cost),
            search=design is Design.search,
        )
    answer.print(as_json=as_json)


@plan_app.command()
def test(
    list_sizes: Annotated[str, option("M,N,...", "Records on each list.")],
    sample_sizes: Annotated[str, option("m,n,...", "Records to draw from each.")],
    null_overlap: Annotated[str, option("COUNT", "The overlap to be ruled out in favour of a smaller one.")],
    alpha: Annotated[str, option("SHARE", "The most risk of ruling it out wrongly.")] = "0.05",
    overlaps: Annotated[str | None, option("COUNT,...", "True overlaps at which to give the power.")] = None,
    matches: Annotated[
        str | None, option("COUNT", "Matches found, if the samples are in, for a p-value.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """A test that the overlap is below a limit, and its power.

    \b
    Example:
      listoverlap plan test --list-sizes 40000,10000 --sample-sizes 2000,2000 --null-overlap 1000
    """
    from pipeline.calculators.overlap import plan_test

    with flags.blaming(overlap="--overlaps"):
        answer = plan_test(
            flags.counts("--list-sizes", list_sizes),
            flags.counts("--sample-sizes", sample_sizes),
            flags.count("--null-overlap", null_overlap),
            flags.number("--alpha", alpha),
            None if overlaps is None else flags.counts("--overlaps", overlaps),
            flags.optional_count("--matches", matches),
        )
    answer.print(as_json=as_json)


@plan_app.command()
def double_sampling(
    shares: Annotated[str, option("P1,P2,...", "Each stratum's share of the population.")],
    means: Annotated[str, option("X1,X2,...", "A guess at the costly variable's mean in each.")],
    sds: Annotated[str, option("S1,S2,...", "A guess at its standard deviation in each.")],
    costs: Annotated[str, option("A,B", "The cost of measuring a unit (phase 2), then of sorting one.")],
    budget: Annotated[str, option("AMOUNT", "The most to spend.")],
    minimum: Annotated[str, option("COUNT", "The fewest to measure in a stratum; 2 for a variance.")] = "1",
    population: Annotated[str | None, option("COUNT", "The most units there are to draw.")] = None,
    as_json: AsJson = False,
) -> None:
    """How many to sort and to measure, and whether it pays.

    \b
    Example:
      listoverlap plan double-sampling --shares .25,.5,.25 --means 1,3,6 --sds 1,2,4 \\
        --costs 4,1 --budget 500
    """
    from pipeline.calculators.double_sampling import plan_double_sampling

    with flags.blaming(weights="--sds"):
        answer = plan_double_sampling(
            flags.numbers("--shares", shares),
            flags.numbers("--means", means),
            flags.numbers("--sds", sds),
            flags.numbers("--costs", costs),
            flags.number("--budget", budget),
            flags.count("--minimum", minimum),
            flags.optional_count("--population", population),
        )
    answer.print(as_json=as_json)


@plan_app.command()
def screening(
    file: Annotated[
        Path | None, typer.Argument(metavar="[LIST]", help="The list to draw the sample from.")
    ] = None,
    checks: Annotated[
        str | None, option("NAME,NAME,...", "Names for the suppression lists; else A,B.")
    ] = None,
    size: Annotated[str | None, option("COUNT", "Records in all the arms together.")] = None,
    arm_sizes: Annotated[str | None, option("N1,N2,...", "Records in each arm, in place of --size.")] = None,
    events: Annotated[
        str | None,
        option(
            "E1,E2,...", "For each arm, a guess at the share that its second check stops. For 2 or 3 checks."
        ),
    ] = None,
    passes_all: Annotated[
        str | None, option("SHARE", "A guess at the share on no suppression list. With --events.")
    ] = None,
    out: Annotated[Path | None, option("FILE", "Where to write LIST's sheet; else screening.csv.")] = None,
    seed: Annotated[str, option("NUMBER", "Chooses the sample of LIST.")] = "1",
    as_json: AsJson = False,
) -> None:
    """Arms for screening, each with its order of checks.

    With LIST, draws the sample and writes a sheet to fill in and give to `estimate screening`.

    \b
    Examples:
      listoverlap plan screening --size 60 --events .05,.2,.4 --passes-all .2
      listoverlap plan screening prospects.csv --checks opted_out,deceased --size 600
    """
    from pipeline.calculators.screening_plan import Draw, plan_screening

    flags.exactly_one(size=size, arm_sizes=arm_sizes)
    if file is None and out is not None:
        raise JobError("--out needs a list to draw from: listoverlap plan screening LIST --out FILE.")
    if passes_all is not None and events is None:
        raise JobError("--passes-all needs --events.")
    with flags.blaming(total="--size"):
        answer = plan_screening(
            None if checks is None else [name.strip() for name in checks.split(",")],
            flags.optional_count("--size", size),
            None if arm_sizes is None else flags.counts("--arm-sizes", arm_sizes),
            None if events is None else flags.numbers("--events", events),
            flags.optional_number("--passes-all", passes_all),
            None if file is None else Draw(file, out or Path("screening.csv"), flags.count("--seed", seed)),
        )
    answer.print(as_json=as_json)


@plan_app.command()
def matching_error(
    match_rate: Annotated[str, option("SHARE", "The true share of the sample that is on the other list.")],
    false_non_match: Annotated[str, option("SHARE", "The chance that a true match is missed (theta).")],
    false_match: Annotated[str, option("SHARE", "The chance that a record with none is matched (phi).")],
    sample_size: Annotated[str | None, option("COUNT", "Records to be matched.")] = None,
    cv: Annotated[
        str | None, option("SHARE", "In place of --sample-size: the coefficient of variation with no errors.")
    ] = None,
    clerks: Annotated[str | None, option("COUNT", "Clerks who share the work equally.")] = None,
    clerk_covariance: Annotated[
        str | None, option("NUMBER", "CC from an earlier study; else the largest that is plausible.")
    ] = None,
    design_effect: Annotated[str, option("NUMBER", "The sample's design effect.")] = "1",
    as_json: AsJson = False,
) -> None:
    """What matching error would do to a population estimate.

    \b
    Example:
      listoverlap plan matching-error --match-rate .85 --false-non-match .05 --false-match .05 \\
        --cv .01 --clerks 10
    """
    from pipeline.calculators.matching import plan_matching_error

    flags.exactly_one(sample_size=sample_size, cv=cv)
    with flags.blaming(sample_size="--sample-size" if cv is None else "The sample size that --cv implies"):
        answer = plan_matching_error(
            flags.number("--match-rate", match_rate),
            flags.number("--false-non-match", false_non_match),
            flags.number("--false-match", false_match),
            sample_size=flags.optional_count("--sample-size", sample_size),
            cv=flags.optional_number("--cv", cv),
            clerks=flags.optional_count("--clerks", clerks),
            clerk_covariance=flags.optional_number("--clerk-covariance", clerk_covariance),
            design_effect=flags.number("--design-effect", design_effect),
        )
    answer.print(as_json=as_json)
