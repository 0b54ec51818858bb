"""The columns that every table of results has. Readers know such a table by them."""

LEADING_COLUMNS = ("name", "source", "test", "design", "solved")
TRAILING_COLUMNS = ("defaults", "plugins", "warnings", "warning_kinds", "error")
# Those that every release has written.
SIGNS_OF_RESULTS = frozenset((*LEADING_COLUMNS, *TRAILING_COLUMNS)) - {"warning_kinds"}
