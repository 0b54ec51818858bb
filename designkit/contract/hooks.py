"""The hooks that a plugin implements."""

from collections.abc import Iterable
from os import PathLike

import pluggy

PROJECT = "designkit"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def designkit_tests() -> Iterable[type]:
    """Return the plugin's test classes."""
    return ()


@_hookspec
def designkit_designs() -> Iterable[type]:
    """Return the plugin's design classes."""
    return ()


@_hookspec
def designkit_aims() -> Iterable[type]:
    """Return the plugin's aim classes. A scenario uses one by giving its key in place of power."""
    return ()


@_hookspec
def designkit_cases() -> Iterable[str | PathLike[str]]:
    """Return the paths of the plugin's files of reference cases, for `designkit validate`."""
    return ()
