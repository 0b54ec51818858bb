"""The hooks that a plugin implements."""

from collections.abc import Iterable
from os import PathLike

import pluggy

PROJECT = "designkit"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def designkit_tests() -> Iterable[type]:
    """The plugin's test classes."""
    return ()


@_hookspec
def designkit_designs() -> Iterable[type]:
    """The plugin's design classes."""
    return ()


@_hookspec
def designkit_aims() -> Iterable[type]:
    """The plugin's aims, which a scenario takes up by giving their key in place of power."""
    return ()


@_hookspec
def designkit_cases() -> Iterable[str | PathLike[str]]:
    """The plugin's files of reference cases, for `designkit validate`."""
    return ()
