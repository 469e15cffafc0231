"""An allowance for true matches and copies that reviewers were never shown, from where the others stood."""

import numpy as np

from estimation.survey.decisions import Cases, Flags
from estimation.survey.design import Design
from estimation.survey.groups import Floats
from estimation.survey.outcomes import Outcomes
from estimation.survey.tally import own_shares

# Even if every confirmed match stood first, this many more may have stood nowhere.
_PRIOR_MATCHES = 2.5
UNSHOWN_COPIES = 2.0


def unshown_share(cases: Cases, accepted: Flags, outcomes: Outcomes, expansion: Floats) -> float:
    """The most matches that are likely to have gone unshown, for each one confirmed.

    Ranks have a long tail, so half as many may lie beyond the shortlist as were found below its top.
    """
    best = accepted & (cases.so_far(accepted) == 1) & cases.longer.ravel()[cases.search]
    weight = (expansion * cases.design.weight[cases.record] * np.abs(own_shares(cases.design, outcomes)))[
        cases.case
    ]
    confirmed = float(weight[best].sum())
    lower = float(weight[best & (cases.rank != 1)].sum()) / confirmed if confirmed else 0.0
    return lower / 2 + _PRIOR_MATCHES / (int(best.sum()) + _PRIOR_MATCHES)


def without_misplaced_copies(cases: Cases, accepted: Flags) -> Flags:
    """The accepted candidates, less the copies that stood below a stranger or had to be searched for.

    What those few did to a count, the copies never shown may do `UNSHOWN_COPIES` times over.
    """
    return np.asarray(accepted & ~(cases.is_copy & ((cases.so_far(~accepted) > 0) | (cases.rank == 0))))


def uneven_copies(design: Design, counts: Floats, thinning: Floats) -> Floats:
    """Scenarios by masks: the moves if a list's misjudged copies were all of shared entities, or none.

    Between samples they are taken to fall evenly, yet those on several lists are often the most repeated.
    A count is at most halved or doubled.
    """
    excess = (1 / thinning - 1)[:, None] * design.searched.T
    all_shared = excess * (counts - counts[design.single][:, None])
    return np.vstack([all_shared.clip(-counts / 2, counts), excess * counts])
