"""The default design, which is the empty stack."""

import attrs


@attrs.frozen
class Fixed:
    """One analysis, at a size fixed in advance."""

    name = "fixed"
    search_terms = ("parallel, parallel groups",)
