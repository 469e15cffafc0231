"""An allowance for true matches and copies that reviewers were never shown, from where the others stood."""

from dataclasses import replace

import numpy as np

from estimation.survey.decisions import Cases, Flags
from estimation.survey.groups import Floats
from estimation.survey.outcomes import Outcomes
from estimation.survey.tally import own_shares

# Even if every confirmed match stood first, this many more may have stood nowhere.
_PRIOR_MATCHES = 2.5
_LEAST_FULL_SHORTLIST = 3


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


def with_unshown_copies(cases: Cases, accepted: Flags, outcomes: Outcomes, linked: Outcomes) -> Outcomes:
    """The outcomes with the further copies that are plausible.

    There is one for each copy that stood below a stranger. A shortlist that was full of copies may have been
    too short: it gets one more, or the matcher's count if that is higher.
    """
    own = np.arange(len(cases.record)), cases.own_list
    offered, confirmed = cases.by_search(cases.rank > 0)[own], cases.by_search(accepted)[own]
    misplaced = cases.by_search(accepted & ((cases.so_far(~accepted) > 0) | (cases.rank == 0)))[own]
    full = (confirmed >= offered) & (offered >= max(offered.max(), _LEAST_FULL_SHORTLIST))
    copies = outcomes.copies.copy()
    copies[own] += (misplaced + full).astype(np.int32)
    copies[own] = np.maximum(copies[own], full * linked.copies[cases.record, cases.own_list])
    return replace(outcomes, copies=copies)
