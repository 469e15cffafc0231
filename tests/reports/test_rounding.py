import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.reports.rounding import count, level, percent, roughly, share


def estimate(low, value, high):
    return {"value": value, "low": low, "high": high, "se": 0.0}


def number(text):
    return float(text.replace(",", "").removesuffix("%"))


def three(most):
    return st.lists(st.floats(0, most), min_size=3, max_size=3).map(sorted)


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((3_612.2, 4_123.4, 4_601.0), "4,100 (3,600 to 4,700)"),
        ((4_101.2, 4_123.4, 4_140.1), "4,123 (4,101 to 4,141)"),
        ((981_234, 1_004_321, 1_041_000), "1,004,000 (981,000 to 1,041,000)"),
        ((12, 149, 15_321), "150 (12 to 16,000)"),
        ((0, 0, 2.2), "0 (0 to 3)"),
        ((4_123, 4_123, 4_123), "4,123"),
        ((17.4, 17.4, 17.4), "17"),
        ((3_999.9999999999, 4_050, 4_100.0000000001), "4,050 (4,000 to 4,100)"),
    ],
)
def test_counts(figures, shown):
    assert str(count(estimate(*figures))) == shown


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((0.191, 0.2104, 0.232), "21% (19% to 24%)"),
        ((0.2051, 0.2104, 0.2151), "21.0% (20.5% to 21.6%)"),
        ((0, 0, 0.00031), "0% (0% to 0.04%)"),
        ((0.011, 0.0324, 0.095), "3.2% (1.1% to 9.5%)"),
        ((0.97, 0.9996, 1), "99.96% (97% to 100%)"),
        ((1, 1, 1), "100%"),
    ],
)
def test_shares(figures, shown):
    assert str(share(estimate(*figures))) == shown


@settings(derandomize=True, deadline=None, max_examples=300)
@given(three(1e9).filter(lambda x: x[2] - x[0] > 1e-5))
def test_a_rounded_count_holds_the_interval_and_widens_it_little(figures):
    low, _, high = figures
    shown = count(estimate(*figures))
    assert number(shown.low) <= low + 1e-6 and number(shown.high) >= high - 1e-6
    assert number(shown.low) <= number(shown.value) <= number(shown.high)
    assert number(shown.high) - number(shown.low) <= 1.25 * (high - low) + 2


@settings(derandomize=True, deadline=None, max_examples=300)
@given(three(1).filter(lambda x: x[2] - x[0] > 1e-7))
def test_a_rounded_share_holds_the_interval(figures):
    low, _, high = (100 * figure for figure in figures)
    shown = share(estimate(*figures))
    assert 0 <= number(shown.low) <= low + 1e-6 and 100 >= number(shown.high) >= high - 1e-6
    assert number(shown.low) <= number(shown.value) <= number(shown.high)


def test_figures_without_intervals():
    assert [roughly(x) for x in (0.2, 7.4, 164, 12_345)] == ["0", "7", "160", "12,000"]
    assert [percent(x) for x in (0, 0.001, 0.42, 0.999, 1)] == ["0%", "<1%", "42%", ">99%", "100%"]
    assert [level(x) for x in (0.95, 0.9, 0.999)] == ["95%", "90%", "99.9%"]


def test_a_sliver_is_shown_only_where_its_interval_supports_it():
    assert share({"value": 1e-6, "low": 0, "high": 0.01, "se": 0}, coarse=True).value == "<0.1%"
    assert share({"value": 0.999992, "low": 0.97, "high": 1, "se": 0}, coarse=True).value == ">99.9%"
    assert share({"value": 0.0004, "low": 0.00038, "high": 0.00042, "se": 0}, coarse=True).value == "0.04%"
