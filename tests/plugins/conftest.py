import pytest


@pytest.fixture(autouse=True)
def _reports_are_read_as_text(blank_pictures):
    """No test in this folder looks at a report's pictures."""
