"""The conformance kit, for a plugin's own test suite."""

import inspect

from designkit.checking.conformance.kit import check
from designkit.registry.plugins import Kind, registry

__all__ = ["assert_conforms"]


def assert_conforms(test: str | type, *, draws: int = 12, seed: int = 0) -> None:
    """Fail, with each property and input at fault, unless a test, design or aim conforms.

    Takes a registered name, a stack such as "a + b", or a test or design class, registered or not.
    """
    __tracebackhide__ = True
    before = list(registry().known)
    name = test if isinstance(test, str) else getattr(test, "name", "")
    try:
        registered = (each for plugin in registry().plugins for each in plugin.members.values())
        if isinstance(test, type) and test not in registered:
            registry().register(_kind_of(test), test)
        violations = check(name, draws=draws, seed=seed).violations
    finally:
        registry().known = before
    if violations:
        raise AssertionError(f"{name} does not conform:\n" + "\n".join(map(str, violations)))


def _kind_of(declared: type) -> Kind:
    """Tell a design class from a test class: a design's methods take the test before the trial."""
    methods = (getattr(declared, name, None) for name in ("analysed", "power", "achieved"))
    counts = [
        len(inspect.signature(each).parameters) for each in methods if inspect.isfunction(each)
    ]
    return "design" if 3 in counts else "test"
