"""The conformance kit, for a plugin's own test suite."""

from designkit.checking.conformance import check
from designkit.solving.registry import registry

__all__ = ["assert_conforms"]


def assert_conforms(test: str | type, *, draws: int = 12, seed: int = 0) -> None:
    """Fail, with each property and input at fault, unless a test or design conforms.

    Takes the name of a registered test or design, or a test class, registered or not.
    """
    __tracebackhide__ = True
    before = registry().plugins
    name = test if isinstance(test, str) else getattr(test, "name", "")
    try:
        if isinstance(test, type) and test not in registry().classes("test") + registry().classes(
            "design"
        ):
            registry().register("test", test)
        violations = check(name, draws=draws, seed=seed).violations
    finally:
        registry().plugins = before
    if violations:
        raise AssertionError(f"{name} does not conform:\n" + "\n".join(map(str, violations)))
