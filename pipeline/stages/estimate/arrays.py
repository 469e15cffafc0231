"""Between the pipeline's types and those of the estimators."""

import numpy as np

from estimation.survey.design import Design
from estimation.survey.groups import members
from estimation.survey.solution import Figure
from pipeline.results.figures import Estimate
from pipeline.results.findings import Findings, Outcomes


def design_of(findings: Findings) -> Design:
    return Design(
        findings.sample.stratum,
        np.array([stratum.list_index for stratum in findings.strata], dtype=np.intp),
        np.array([stratum.rows for stratum in findings.strata], dtype=np.float64),
        np.array([stratum.sampled for stratum in findings.strata], dtype=np.float64),
        findings.sample_only,
        findings.design == "independent",
    )


def best_outcomes(findings: Findings) -> Outcomes:
    """The most that the machine alone can say."""
    return findings.model.expected if findings.model else findings.linked


def names_in(findings: Findings, group: int) -> list[str]:
    return sorted(findings.list_names[place] for place in members(group))


def key_of(findings: Findings, group: int) -> str:
    return "&".join(names_in(findings, group))


def as_estimate(figure: Figure) -> Estimate:
    return {"value": figure.value, "low": figure.low, "high": figure.high, "se": figure.se}
