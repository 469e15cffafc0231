"""What a matchback reports. It holds no names."""

from typing import NotRequired

from typing_extensions import TypedDict

from pipeline.common.notices import Notice
from pipeline.results.figures import Estimate

FORMAT = 1


class GroupResponse(TypedDict):
    mailed: int
    responded: int
    """Mailed rows with at least one response."""
    rate: Estimate
    income: NotRequired[float]
    """With an amount column: the sum over all their responses."""


class PanelTest(TypedDict):
    splits: list[str]
    difference: Estimate
    """The second panel's rate less the first's."""
    beyond_chance: bool


class Matchback(TypedDict):
    format: int
    confidence: float
    responses: int
    """The rows read: `matched`, `from_seeds` and `unmatched` together."""
    matched: int
    by_household: int
    """Those of the matched that came from someone else in the mailed home."""
    from_seeds: int
    unmatched: int
    unmatched_key_codes: dict[str, int]
    """Unmatched responses by the key code that they bear."""
    unmatched_income: NotRequired[float]
    key_code_column: str | None
    """The responses' column of key codes."""
    total: GroupResponse
    lists: dict[str, GroupResponse]
    key_codes: dict[str, GroupResponse]
    splits: dict[str, GroupResponse]
    tests: list[PanelTest]
    """One for each two panels."""
    files: dict[str, str]
    warnings: list[Notice]
