"""Crediting each response to a mailed row, and the rates by list, key code and panel."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from estimation.monitoring import Share, compare_shares
from matchers.records import Flags, Floats, Integers, Wide, starts_run
from matchers.result import Matching
from pipeline.common.arrays import equal_pairs, text_array
from pipeline.common.errors import DataError
from pipeline.common.notices import Notice
from pipeline.common.roles import Entity
from pipeline.common.text_columns import TextColumn
from pipeline.engines.base import Engine
from pipeline.ingest.guessing.headers import read_header
from pipeline.ingest.layout import Layout
from pipeline.ingest.readers import find_column
from pipeline.mailing.claims import amount_reader, read_cells, whole_columns
from pipeline.mailing.columns import original_columns
from pipeline.mailing.table_files import OutputTable
from pipeline.results.figures import Estimate
from pipeline.results.matchback import FORMAT, GroupResponse, Matchback, PanelTest
from pipeline.stages.linking import Linker
from pipeline.stages.load import LoadedList

MAILING, RESPONSES = range(2)
"""The indexes of the two lists."""
_SHOWN = ("source_list", "source_id", "key_code", "split", "mail_addressee", "mail_name", "mail_address")
_CODE_WORDS = {"KEY", "KEYCODE", "CODE", "APPEAL", "SOURCE"}


@dataclass(frozen=True)
class MailedRows:
    cells: Mapping[str, TextColumn]
    """The mailing file's own columns, such as `source_list` and `split`. One that it lacks is blank."""
    is_seed: Flags

    @classmethod
    def of(cls, engine: Engine, source: LoadedList) -> "MailedRows":
        """A seed has a `list_count` of 0. Without that column, it shows by being in every panel."""
        cells = whole_columns(engine, source.layout, (*_SHOWN, "list_count"))
        is_seed, panel = cells["list_count"].is_in(["0"]), cells["split"].distinct()
        if not cells["list_count"].present.any() and len(panel.values) > 1:
            name = cells["mail_addressee"].otherwise(cells["mail_name"])
            who = name.joined(cells["mail_address"], "|").distinct().codes.astype(np.int64) + 1
            panels = np.bincount(np.unique(who << 16 | panel.codes + 1) >> 16)
            is_seed = name.present & cells["mail_address"].present & (panels[who] >= len(panel.values))
        if is_seed.all() or not any(
            header.startswith(("mail_", "source_")) for header in source.layout.header
        ):
            raise DataError(
                f"{source.spec.path or 'The first table'} holds no rows that `merge` chose to mail. "
                "Give the mailing file first, and then the responses."
            )
        return cls(cells, is_seed)

    def code_numbers(self, codes: TextColumn) -> Integers:
        """A number for each key code, the same however it is spelt; or -1 if it was not mailed."""
        known = dict.fromkeys(map(_plain_code, self.cells["key_code"].distinct().values.to_pylist()))
        number, codes = {code: place for place, code in enumerate(known)}, codes.distinct()
        found = [number.get(_plain_code(text), -1) for text in codes.values.to_pylist()]
        return np.array([*found, -1], dtype=np.int32)[codes.codes]

    def key_code_column(self, columns: Mapping[str, TextColumn]) -> str | None:
        """Of the responses' columns, the one that holds this mailing's key codes."""
        found = {}
        for header, cells in columns.items():
            known = int((self.code_numbers(cells) >= 0).sum())
            is_headed = not _CODE_WORDS.isdisjoint(read_header(header).words)
            # Under another header, codes that are mere numbers could as well be quantities.
            if known and (is_headed or (known >= 0.8 * cells.present.sum() and cells.matches(r"\pL").any())):
                found[header] = known
        return max(found, key=found.__getitem__, default=None)


def _plain_code(text: str) -> str:
    """As a spreadsheet or a clerk may have left it."""
    return "".join(filter(str.isalnum, text.upper())).lstrip("0") or text


@dataclass(frozen=True)
class Responses:
    layout: Layout
    cells: Mapping[str, TextColumn]
    amounts: Floats | None
    code_column: str | None
    code: Integers
    """From `code_numbers`."""
    notices: list[Notice]

    @classmethod
    def of(
        cls, engine: Engine, layout: Layout, mailed: MailedRows, amount: str | None, key_code: str | None
    ) -> "Responses":
        """`amount` and `key_code` are the columns that the user named."""
        cells, amounts, notices = whole_columns(engine, layout, layout.header), None, list[Notice]()
        amount, key_code = (
            name and layout.header[find_column(layout.header, name, where="In the responses")]
            for name in (amount, key_code)
        )
        if amount:
            sums, where = cells[amount].distinct(), f"In the responses, the column `{amount}`"
            amounts = read_cells(sums, amount_reader(sums), "numbers", where, notices)
        used = {layout.header[own] for place in layout.roles.values() for own in layout.sources(place)}
        free = {header: own for header, own in cells.items() if header not in (amount, *used)}
        key_code = key_code or mailed.key_code_column(free)
        codes = cells[key_code] if key_code else TextColumn.missing(len(cells[layout.header[0]]))
        code = mailed.code_numbers(codes)
        if len(unknown := np.flatnonzero(codes.present & (code < 0))):
            message = (
                f"The key code of {len(unknown):,} of the responses is not in the mailing, first in data row "
                f"{unknown[0] + 1:,}. They were matched without it. If they answer another mailing, take "
                "them out."
            )
            notices.append({"code": "key_codes_unknown", "message": message})
        return cls(layout, cells, amounts, key_code, code, notices)


def credit_responses(
    linker: Linker, matching: Matching, mailed: MailedRows, responses: Responses, *, may_try_homes: bool
) -> "Credit":
    """Where each home got one letter, a response from anyone there answers it."""
    row = by_name = _credited_rows(linker, matching, mailed, responses.code)
    has_homes = all("address" in layout.roles for layout in linker.candidates.layouts)
    if may_try_homes and has_homes and linker.settings.entity == "person" and (row < 0).any():
        households = linker.match("household").matching
        if _went_to_homes(linker, households, mailed):
            row = np.where(row < 0, _credited_rows(linker, households, mailed, responses.code), row)
    return Credit(mailed, responses, linker.settings.entity, row, row != by_name)


def _credited_rows(linker: Linker, matching: Matching, mailed: MailedRows, code: Integers) -> Wide:
    """For each response, the mailed row that it answers, or -1.

    The candidates are the rows of the response's entity and those that it matches by itself. A key code
    rules out the rows that have another, and is evidence enough for a possible match.
    """
    side, row, label = linker.records.list_index, linker.rows, matching.linked.label
    sent, received = np.flatnonzero(side == MAILING), np.flatnonzero(side == RESPONSES)
    sent = sent[np.argsort(label[sent], kind="stable")]
    response, answered = equal_pairs(label[received], label[sent])
    left, right = matching.pairs.left, matching.pairs.right
    across = side[left] != side[right]
    response = np.concatenate([received[response], np.where(side[left] == RESPONSES, left, right)[across]])
    answered = np.concatenate([sent[answered], np.where(side[left] == MAILING, left, right)[across]])
    score = np.concatenate([np.zeros(len(response) - across.sum()), matching.score[across]])
    is_linked = label[response] == label[answered]
    response, answered = row[response].astype(np.int64), row[answered].astype(np.int64)

    has_code = code[response] >= 0
    is_allowed = ~has_code | (code[response] == mailed.code_numbers(mailed.cells["key_code"])[answered])
    least = np.where(has_code, min(matching.possible, matching.threshold), matching.threshold)
    order = np.lexsort((answered, -score, mailed.is_seed[answered], ~is_linked, response))
    order = order[(is_allowed & (is_linked | (score >= least)))[order]]
    best, credited = order[starts_run(response[order])], np.full(len(code), -1)
    credited[response[best]] = answered[best]
    return credited


def _went_to_homes(linker: Linker, households: Matching, mailed: MailedRows) -> bool:
    """Whether hardly any home got two letters. The 1%, for those that the merge missed, is judged."""
    sent = np.flatnonzero(linker.records.list_index == MAILING)
    homes = households.linked.label[sent[~mailed.is_seed[linker.rows[sent]]]]
    return len(np.unique(homes)) >= 0.99 * len(homes)


@dataclass(frozen=True)
class Credit:
    mailed: MailedRows
    responses: Responses
    entity: Entity
    row: Wide
    """For each response, the mailed row that it answers, or -1."""
    by_household: Flags

    def table(self) -> OutputTable:
        """The responses, each after its mailed row."""
        shown = {header: self.mailed.cells[header] for header in _SHOWN}
        columns = {header: cells[self.row] for header, cells in shown.items() if cells.present.any()}
        place = TextColumn.of(text_array([str(row + 1) for row in self.row]))
        how = TextColumn(self.by_household.astype(np.int32), text_array([self.entity, "household"]))
        columns |= {"mailing_row": place.where(self.row >= 0), "matched_by": how.where(self.row >= 0)}
        own = original_columns([self.responses.layout], columns)
        columns |= dict(zip(own, self.responses.cells.values(), strict=True))
        return OutputTable(
            list(columns), len(self.row), lambda: [[cells.texts() for cells in columns.values()]]
        )

    def summary(self, confidence: float) -> Matchback:
        mailed, responses, unmatched = self.mailed, self.responses, self.row < 0
        everyone = TextColumn(np.zeros(len(mailed.is_seed), dtype=np.int32), text_array(["total"]))
        key_codes = self._response_by(mailed.cells["key_code"], confidence)
        splits = dict(sorted(self._response_by(mailed.cells["split"], confidence).items()))
        numbers = mailed.code_numbers(TextColumn.of(text_array(list(key_codes))))
        lost = Counter(responses.code[unmatched].tolist())
        counted = ~unmatched & ~mailed.is_seed[self.row]
        summary: Matchback = {
            "format": FORMAT,
            "confidence": confidence,
            "responses": len(self.row),
            "matched": int(counted.sum()),
            "by_household": int((counted & self.by_household).sum()),
            "from_seeds": int((~unmatched & ~counted).sum()),
            "unmatched": int(unmatched.sum()),
            "unmatched_key_codes": {
                name: lost[n] for name, n in zip(key_codes, numbers, strict=True) if lost[n]
            },
            "key_code_column": responses.code_column,
            "total": self._response_by(everyone, confidence)["total"],
            "lists": self._response_by(mailed.cells["source_list"], confidence),
            "key_codes": key_codes,
            "splits": splits,
            "tests": list(panel_tests(splits, confidence)),
            "files": {},
            "warnings": list(responses.notices),
        }
        if responses.amounts is not None:
            summary["unmatched_income"] = round(float(np.nansum(responses.amounts[unmatched])), 2)
        return summary

    def _response_by(self, group: TextColumn, confidence: float) -> dict[str, GroupResponse]:
        """By each text of one of the mailing file's columns, without the seeds. The interval is Wilson's."""
        group, amounts = group.where(~self.mailed.is_seed).distinct(), self.responses.amounts

        def totals(rows: TextColumn, weights: Floats | None = None) -> list[float]:
            return list(np.bincount(rows.codes + 1, weights, len(group.values) + 1)[1:].tolist())

        sent, responded = totals(group), totals(group[np.unique(self.row)])
        income = totals(group[self.row], None if amounts is None else np.nan_to_num(amounts))
        found: dict[str, GroupResponse] = {}
        for place, name in enumerate(group.values.to_pylist()):
            rate = Share(responded[place] / sent[place], 1 / sent[place])
            low, high = rate.bounds((1 - confidence) / 2)
            estimate: Estimate = {"value": rate.value, "low": low, "high": high, "se": _standard_error(rate)}
            found[name] = {"mailed": int(sent[place]), "responded": int(responded[place]), "rate": estimate}
            if amounts is not None:
                found[name]["income"] = round(income[place], 2)
        return found


def panel_tests(panels: Mapping[str, GroupResponse], confidence: float) -> Iterator[PanelTest]:
    """Newcombe's interval for each two panels. The risk is divided among the pairs, after Bonferroni."""
    pairs = list(combinations(panels, 2))
    for names in pairs:
        first, second = (Share(panels[name]["rate"]["value"], 1 / panels[name]["mailed"]) for name in names)
        gap = compare_shares(first, second, (1 - confidence) / len(pairs))
        se = math.hypot(_standard_error(first), _standard_error(second))
        yield {
            "splits": list(names),
            "difference": {"value": gap.value, "low": gap.low, "high": gap.high, "se": se},
            "beyond_chance": gap.low > 0 or gap.high < 0,
        }


def _standard_error(rate: Share) -> float:
    return math.sqrt(rate.value * (1 - rate.value) * rate.spread)
