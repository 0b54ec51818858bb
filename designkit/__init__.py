"""Sample size, power and detectable effect, from study specs and plugins."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from designkit.public import *  # noqa: F403
else:
    # The names load at first use, so that the command can set its process up before NumPy starts.
    def __getattr__(name: str) -> object:
        """Import a public name or a submodule at its first use."""
        from importlib import import_module, util

        if name.isidentifier() and util.find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        public = import_module("designkit.public")
        if name not in (*public.__all__, "__all__"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(public, name))

    def __dir__() -> list[str]:
        names = __getattr__("__all__")
        return sorted({*globals(), *names} - {"TYPE_CHECKING"})
