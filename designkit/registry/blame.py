"""Naming the plugin at fault, and the line."""

import inspect
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import CodeType

from designkit.contract.errors import PluginError, explain
from designkit.registry.plugins import Plugin


def blame(
    plugins: Sequence[Plugin], test: str, error: BaseException | None, fault: str = ""
) -> PluginError:
    """The error for an exception, or for another ``fault``, of one of a scenario's plugins.

    An outsider is named before a built-in that it called, which fails only on what it was given.
    """
    suspects = sorted(dict.fromkeys(plugins), key=lambda plugin: plugin.built_in)
    frames = reversed(traceback.extract_tb(error.__traceback__)) if error else ()
    places = [
        (plugin, f" at {Path(frame.filename).name}:{frame.lineno}")
        for frame in frames
        for plugin in sorted(suspects, key=lambda p: frame.filename not in _files(p))
        if _holds(plugin, frame.filename)
    ]
    plugin, place = min(places, key=lambda each: each[0].built_in, default=(suspects[0], ""))
    if not place or (plugin.built_in and not suspects[0].built_in):
        plugin, place = suspects[0], _where_declared(suspects[0])
    what = f"raised {explain(error)}" if error else fault
    blamed = PluginError(f"the plugin {plugin} {what}{place}, for {test}. Tell its author.")
    blamed.__cause__ = error
    return blamed


def code_of(declared: type) -> list[CodeType]:
    """That of a class's methods and properties, the inherited ones too."""
    members = (member for base in declared.__mro__ for member in vars(base).values())
    functions = (member.fget if isinstance(member, property) else member for member in members)
    return [each.__code__ for each in functions if inspect.isfunction(each)]


def _files(plugin: Plugin) -> set[str]:
    """Those of its classes' methods, which a notebook's cells have too."""
    names = {code.co_filename for each in plugin.members.values() for code in code_of(each)}
    return {name for name in names if "attrs generated" not in name and "/attr/" not in name}


def _holds(plugin: Plugin, file: str) -> bool:
    tops = {declared.__module__.partition(".")[0] for declared in plugin.members.values()}
    modules = (vars(sys.modules[top]) for top in tops - {"designkit"} if top in sys.modules)
    roots = [root for each in modules for root in each.get("__path__", [each.get("__file__")])]
    return file in _files(plugin) or any(Path(file).is_relative_to(x) for x in roots if x)


def _where_declared(plugin: Plugin) -> str:
    for declared in plugin.members.values():
        for name in ("power", "achieved", "analysed"):
            method = inspect.getattr_static(declared, name, None)
            if inspect.isfunction(method):
                code = method.__code__
                return f" at {Path(code.co_filename).name}:{code.co_firstlineno}"
    return ""
