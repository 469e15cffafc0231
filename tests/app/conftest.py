from tests.review.test_page import browser  # noqa: F401
