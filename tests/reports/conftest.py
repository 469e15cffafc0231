"""Made-up reports of any shape, so that the wording and the page can be tested without a run."""

import itertools
import random

import pytest


def estimate(value, margin=0.0, most=float("inf")):
    return {
        "value": value,
        "low": max(0, value - margin),
        "high": min(most, value + margin),
        "se": margin / 2,
    }


def groups_of(names, smallest):
    sizes = range(smallest, len(names) + 1)
    return [list(group) for size in sizes for group in itertools.combinations(sorted(names), size)]


def list_facts(distinct):
    rows = round(distinct * 1.04)
    return {
        "rows": rows,
        "rejected": 0,
        "sampled": min(rows, 10_000),
        "input": {"sha256": "ab12" * 16, "format": "csv", "encoding": "utf-8"},
        "id": "customer_no",
        "columns": {"given_name": "First", "surname": "surname", "postcode": "ZIP"},
        "guessed": True,
        "filled": {"given": 0.97, "surname": 1.0, "postcode": 0.42},
        "distinct": estimate(distinct, distinct * 0.004),
        "repeat_rate": estimate(0.0385, 0.004),
        "matcher_only": estimate(distinct, distinct * 0.003),
        "unreviewed": estimate(distinct, distinct * 0.003),
        "uncertainty": dict.fromkeys(
            ("sampling", "matcher", "review", "clerks", "unsure", "incomparable"), 0.0
        ),
        "use": "mail",
        "price": None,
        "repeats": estimate(rows - distinct, distinct * 0.004),
        **dict.fromkeys(("suppressed", "on_higher_list"), estimate(0)),
        **dict.fromkeys(("new", "new_if_alone", "new_if_last"), estimate(distinct, distinct * 0.004)),
        "cost_per_new": None,
    }


def score_bin(low, high, records, reviewed=0):
    linked = low is not None and low >= 0
    return {
        "low": low,
        "high": high,
        "records": records,
        "linked": records * linked,
        "confirmed": reviewed if linked else reviewed // 5,
        "rejected": 0 if linked else reviewed - reviewed // 5,
        "unsure": 0,
    }


def review_figures(key):
    rates = {"reviewed": 400, "false_non_match": estimate(0.05, 0.02), "false_match": None}
    band = {"records": 5000, "queued": 200, "decided": 200, "needed": 0, "overturned": 7}
    return {
        "complete": True,
        "sufficient": True,
        "queued": 400,
        "decided": 400,
        "used": 400,
        "pairs": 800,
        "pairs_to_come": 0,
        "minutes_to_come": 0,
        "extensions": 0,
        "to_top_up": 0,
        "finding": "confirms",
        "slips": {"answers": 760, "read_again": 30, "overturned": 8, "rate": 8 / 760},
        "unsure": 3,
        "found_by_search": 1,
        "reviewers": 2,
        "intra_clerk_correlation": 0.01,
        "teaching": {"queued": 180, "decided": 180, "links_changed": 41},
        "links": {"wrong": 200.0, "precision": estimate(0.99, 0.005), "recall": estimate(0.95, 0.02)},
        "bands": [{"label": "likely", **band}, {"label": "unlikely", **band}],
        "errors": {
            "table": [3900.0, 0.0, 200.0, 16000.0],
            "overall": {"label": "all", **rates},
            "by_completeness": [{"label": "complete", **rates}],
            "net_difference_rate": estimate(0.01, 0.004),
            "gross_difference_rate": estimate(0.01, 0.004),
            "inconsistency_index": 0.03,
        },
        "rematch": None,
        "main_overlap": key,
        "more_reviews": [{"size": 800, "half_width": 150.0, "pairs": 1600, "minutes": 54}],
    }


def trend_points(overlaps, lists, runs):
    def shown(overlap, run):
        value = overlap["D"]["value"] * (0.8 if run < runs - 3 else 1)
        change = {"previous": value, "value": 0, "low": -1, "high": 1, "beyond_noise": run == runs - 3}
        return {"D": estimate(value, value * 0.05), "basis": "model", "change": change if run else None}

    return [
        {
            "run": f"202601{run + 1:02}T020000Z",
            "started": f"2026-01-{run + 1:02}T02:00:00Z",
            "rows": {name: metadata["rows"] for name, metadata in lists.items()},
            "repeat_rates": {name: metadata["repeat_rate"] for name, metadata in lists.items()},
            "overlaps": {key: shown(o, run) for key, o in overlaps.items() if len(o["lists"]) == 2},
            "outcome": None,
        }
        for run in range(runs)
    ]


def made_up_report(names=("subscribers", "prospects"), *, shared=4123.4, basis="model", runs=1, **changes):
    """The first two lists share `shared` entities, and other groups fewer."""
    rng = random.Random(1)
    counts = {"&".join(g): shared * rng.random() / 4 ** (len(g) - 1) for g in groups_of(names, 2)}
    counts["&".join(sorted(names[:2]))] = shared
    counts |= {name: 36_000 / (place + 1) - 2_500 for place, name in enumerate(names)}
    cells = {
        key: {"lists": key.split("&"), "count": estimate(value, value * 0.05)}
        for key, value in counts.items()
    }
    totals = dict.fromkeys(counts, 0.0)
    for key, value in counts.items():
        for group in groups_of(key.split("&"), 1):
            totals["&".join(group)] += value
    lists = {name: list_facts(totals[name]) for name in names}
    overlaps = {}
    for group in groups_of(names, 2):
        value = totals["&".join(group)]
        margin = max(value * 0.05, 7.2)
        overlaps["&".join(group)] = {
            "lists": group,
            "D": estimate(value, margin),
            "matcher_only": estimate(value * 0.9, margin * 0.8),
            "unreviewed": estimate(value * 0.9, margin * 0.8),
            "proportions": {n: estimate(value / totals[n], margin / totals[n], 1) for n in group},
            "basis": basis,
            "estimated_from": min(group, key=totals.get),
            "matches": round(value / 2),
            "comparable": True,
            "uncertainty": {"sampling": margin * 0.8, "matcher": margin * 0.6}
            | dict.fromkeys(("review", "clerks", "unsure", "incomparable"), 0.0),
        }
    reviewed = 40 * (basis == "review")
    edges = [None, -8, -4, 0, 4, 8, None]
    levels = [("same", 0.9, 0.001, 9.8), ("different", 0.1, 0.999, -3.3)]
    union = estimate(sum(counts.values()), 300)
    return {
        "format": 1,
        "run": {
            "name": "20260131T020000Z",
            "started": "2026-01-31T02:00:00Z",
            "seconds": 2.1,
            "seed": 1,
            "versions": {"listoverlap": "0.1.0"},
        },
        "job": {"lists": {name: {} for name in names}, "sample": {"design": "search"}},
        "entity": "person",
        "confidence": 0.95,
        "basis": basis,
        "lists": lists,
        "overlaps": overlaps,
        "union": union,
        "matcher_only_union": union,
        "mailable": union,
        "cells": cells,
        "population": None,
        "review": review_figures(next(iter(overlaps))) if reviewed else None,
        "scores": {
            "bins": [score_bin(*ends, rng.randrange(3000), reviewed) for ends in itertools.pairwise(edges)],
            "no_candidate": score_bin(None, None, 9000, reviewed),
        },
        "matcher": {
            "kind": "fellegi_sunter",
            "threshold": 0.5,
            "compared": ["surname"],
            "blocking": [{"keys": ["surname", "postcode"], "pairs": 1200, "cut_pairs": 0, "cut_keys": 0}],
            "pairs": 1200,
            "classes": {"match": 200, "possible": 10, "non_match": 990},
            "fields": [
                {
                    "field": "surname",
                    "levels": [dict(zip(("level", "m", "u", "weight"), x, strict=True)) for x in levels],
                }
            ],
        },
        "files": [],
        "warnings": [],
        "checks": [],
        "trend": trend_points(overlaps, lists, runs),
    } | changes


@pytest.fixture(scope="session")
def make_report():
    return made_up_report
