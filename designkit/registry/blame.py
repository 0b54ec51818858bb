"""Attributing a fault to the plugin that caused it, with the file and the line."""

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
    """Return a `PluginError` that names the plugin, file and line behind an exception or fault.

    ``plugins`` are the suspects, and ``test`` names the scenario's test. ``fault`` says what went
    wrong if there is no ``error``. A third-party plugin is named before a built-in that it called,
    because the built-in fails only on what it was given.
    """
    suspects = sorted(dict.fromkeys(plugins), key=lambda plugin: plugin.built_in)
    frames = reversed(traceback.extract_tb(error.__traceback__)) if error else ()
    places = [
        (plugin, f" at {Path(frame.filename).name}:{frame.lineno}")
        for frame in frames
        for plugin in sorted(suspects, key=lambda p: frame.filename not in _method_files(p))
        if _owns_file(plugin, frame.filename)
    ]
    plugin, place = min(places, key=lambda each: each[0].built_in, default=(suspects[0], ""))
    if not place or (plugin.built_in and not suspects[0].built_in):
        plugin, place = suspects[0], _main_method_location(suspects[0])
    what = f"raised {explain(error)}" if error else fault
    blamed = PluginError(f"the plugin {plugin} {what}{place}, for {test}. Tell its author.")
    blamed.__cause__ = error
    return blamed


def code_of(declared: type) -> list[CodeType]:
    """Return the code objects of a class's methods and properties, including inherited ones."""
    members = (member for base in declared.__mro__ for member in vars(base).copy().values())
    functions = (member.fget if isinstance(member, property) else member for member in members)
    return [each.__code__ for each in functions if inspect.isfunction(each)]


def _method_files(plugin: Plugin) -> set[str]:
    """Return the source files, or notebook cells, that define the methods of a plugin's classes."""
    names = {code.co_filename for each in plugin.members.values() for code in code_of(each)}
    return {name for name in names if "attrs generated" not in name and "/attr/" not in name}


def _owns_file(plugin: Plugin, file: str) -> bool:
    """Return whether a source file is in a plugin's package, or defines one of its methods."""
    tops = {declared.__module__.partition(".")[0] for declared in plugin.members.values()}
    modules = (vars(sys.modules[top]) for top in tops - {"designkit"} if top in sys.modules)
    roots = [root for each in modules for root in each.get("__path__", [each.get("__file__")])]
    return file in _method_files(plugin) or any(Path(file).is_relative_to(x) for x in roots if x)


def _main_method_location(plugin: Plugin) -> str:
    """Return " at FILE:LINE" for a plugin's ``power``, ``achieved`` or ``analysed``, or else ""."""
    for declared in plugin.members.values():
        for name in ("power", "achieved", "analysed"):
            method = inspect.getattr_static(declared, name, None)
            if inspect.isfunction(method):
                code = method.__code__
                return f" at {Path(code.co_filename).name}:{code.co_firstlineno}"
    return ""
