"""Finding plugins, one at a time, so that a broken one costs only its own scenarios."""

import importlib.metadata
import importlib.util
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeAlias, TypeVar

import attrs
import pluggy

from designkit.contract import common_keys, hooks
from designkit.contract.errors import InvalidInputError, PluginError, explain, listed, nearest
from designkit.contract.fixed import Fixed
from designkit.contract.names import choice_name, key_name
from designkit.contract.parameters import parameters_of
from designkit.contract.sizes import sizes_of
from designkit.version import __version__

DISTRIBUTION = "designkit-power"

Kind: TypeAlias = Literal["test", "design"]
Declared = TypeVar("Declared", bound=type)


@attrs.define(eq=False)
class Plugin:
    """One entry point, file or registered class."""

    name: str
    package: str
    version: str
    members: dict[tuple[Kind, str], type] = attrs.field(factory=dict)
    cases: list[Path] = attrs.field(factory=list)
    failure: str | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.package} {self.version})"

    def add(self, kind: Kind, declared: type) -> None:
        _check_declaration(kind, declared)
        place = (kind, choice_name(declared.name))  # type: ignore[attr-defined]
        if self.members.setdefault(place, declared) is not declared:
            raise TypeError(f"it has two {kind}s called {place[1]}")


class Registry:
    def __init__(self) -> None:
        self.plugins = [Plugin("fixed", DISTRIBUTION, __version__, {("design", "fixed"): Fixed})]
        self.files: list[Path] = []
        self._loading: Plugin | None = None
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)

    def load_installed(self) -> None:
        identities: dict[int, tuple[str, str]] = {}  # reading a package's metadata is slow
        points = list(importlib.metadata.entry_points(group=hooks.PROJECT))
        for point in points:
            if id(point.dist) not in identities:
                about: Any = point.dist.metadata if point.dist else {}
                identities[id(point.dist)] = (about.get("Name", "?"), about.get("Version", "?"))
        ours_first = sorted(points, key=lambda p: identities[id(p.dist)][0] != DISTRIBUTION)
        for point in ours_first:
            self._load(Plugin(point.name, *identities[id(point.dist)]), point.load)

    def load_file(self, path: Path) -> Plugin:
        """Load a single-file plugin. Only the command line and its workers call this."""
        path = path.resolve()
        if path in self.files:
            return next(plugin for plugin in self.plugins if plugin.package == path.name)
        self.files.append(path)
        plugin = Plugin(path.stem, path.name, "unversioned")

        def load() -> ModuleType:
            import hashlib

            digest = hashlib.sha256(path.read_bytes()).hexdigest()[:12]
            module = _import_file(path, f"designkit_file_{digest}")
            plugin.version = str(getattr(module, "__version__", f"sha256:{digest}"))
            return module

        self._load(plugin, load)
        return plugin

    def _load(self, plugin: Plugin, load: Callable[[], object]) -> None:
        self.plugins.append(plugin)
        outer, self._loading = self._loading, plugin
        alias = f"plugin-{len(self.plugins)}"
        try:
            self._manager.register(load(), alias)
            self._manager.check_pending()
            self._collect(plugin)
        except (Exception, SystemExit) as error:  # a plugin can raise anything
            plugin.failure = explain(error).replace(alias, plugin.name)
        finally:
            # Alone in the manager, each plugin answers for its own hooks.
            if self._manager.has_plugin(alias):
                self._manager.unregister(name=alias)
            self._loading = outer

    def _collect(self, plugin: Plugin) -> None:
        hook = self._manager.hook
        offered: dict[Kind, Any] = {"test": hook.designkit_tests, "design": hook.designkit_designs}
        for kind, call in offered.items():
            for answer in call():
                for declared in [answer] if isinstance(answer, type) else answer:
                    plugin.add(kind, declared)
        plugin.cases = [Path(path) for paths in hook.designkit_cases() for path in paths]
        if not plugin.members and not plugin.cases:
            raise TypeError("it offers no test or design. Mark its hooks with @designkit.hookimpl")

    def register(self, kind: Kind, declared: type) -> None:
        if self._loading is not None:
            self._loading.add(kind, declared)
            return
        version = getattr(sys.modules.get(declared.__module__), "__version__", "unversioned")
        plugin = Plugin(declared.__qualname__, declared.__module__, str(version))
        try:
            plugin.add(kind, declared)
        except TypeError as error:
            raise PluginError(f"{error}.") from None
        # A notebook cell that is run again replaces its earlier class.
        others = [p for p in self.plugins if (p.name, p.package) != (plugin.name, plugin.package)]
        (place,) = plugin.members
        for other in others:
            if place in other.members and not other.failure:
                raise PluginError(_clash(*place, [other, plugin]))
        self.plugins = [*others, plugin]

    def names(self, kind: Kind) -> list[str]:
        working = (plugin for plugin in self.plugins if not plugin.failure)
        found = (name for plugin in working for (its, name) in plugin.members if its == kind)
        return list(dict.fromkeys(found))

    def owners(self, kind: Kind, name: str) -> list[Plugin]:
        place = (kind, choice_name(name))
        return [p for p in self.plugins if place in p.members and not p.failure]

    def classes(self, kind: Kind) -> list[type]:
        """Every class that can be used: its plugin works, and no other claims its name."""
        names = (name for name in self.names(kind) if len(self.owners(kind, name)) == 1)
        return [self.find(kind, name) for name in names]

    def find(self, kind: Kind, name: str, key: str | None = None) -> type:
        owners, key = self.owners(kind, name), key or kind
        if len(owners) == 1:
            return owners[0].members[kind, choice_name(name)]
        if owners:
            raise PluginError(_clash(kind, name, owners), key)
        failed = [plugin for plugin in self.plugins if plugin.failure]
        culprits = [p for p in failed if _answers_to(p, name)]
        close = nearest(choice_name(name), self.names(kind))
        if culprits or (failed and not nearest(choice_name(name), self.names(kind), 0.85)):
            reasons = " ".join(_failed(plugin) for plugin in culprits or failed)
            raise PluginError(f"no working plugin has a {kind} called {name}. {reasons}", key)
        remedy = f"Did you mean {close}?" if close else f"Use {listed(self.names(kind), 'or')}."
        raise InvalidInputError(f"there is no {kind} called {name}. {remedy}", key)

    def require(self, name: str) -> None:
        matches = [plugin for plugin in self.plugins if _answers_to(plugin, name)]
        if not matches:
            remedy = "Install its package, or pass its file with --plugin."
            raise PluginError(f"the plugin {name} is not installed. {remedy}", "requires")
        if all(plugin.failure for plugin in matches):
            raise PluginError(_failed(matches[0]), "requires")

    def clashes(self, plugin: Plugin) -> list[str]:
        shared = ((place, self.owners(*place)) for place in plugin.members)
        return [_clash(*place, owners) for place, owners in shared if len(owners) > 1]


def _answers_to(plugin: Plugin, name: str) -> bool:
    names = [plugin.name, plugin.package, *(member for _, member in plugin.members)]
    return choice_name(name) in map(choice_name, names)


def _failed(plugin: Plugin) -> str:
    return f"The plugin {plugin} failed to load: {plugin.failure}".rstrip(".") + "."


def _clash(kind: Kind, name: str, owners: Iterable[Plugin]) -> str:
    plugins = listed(map(str, owners))
    return f"the plugins {plugins} each have a {kind} called {name}. Remove or rename one."


def _import_file(path: Path, module_name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(module_name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path.name} is not a Python file")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _check_declaration(kind: Kind, declared: type) -> None:
    title = getattr(declared, "__name__", repr(declared))
    if not isinstance(declared, type) or not attrs.has(declared):
        raise TypeError(f"{title} is not an attrs class. Decorate it with @attrs.frozen")
    if not isinstance(getattr(declared, "name", None), str):
        raise TypeError(f'{title} has no name. Add name = "...", without a type annotation')
    if not any(callable(getattr(declared, method, None)) for method in ("power", "specialise")):
        raise TypeError(f"{title} has no power method")
    layout = sizes_of(declared).parameters() if kind == "test" else []
    taken = common_keys.RESERVED | {parameter.name for parameter in layout}
    for key in parameters_of(declared):
        if key in taken:
            raise TypeError(f"{title} declares {key}, which the core supplies in `trial`")
        if key != key_name(key):
            raise TypeError(f"{title} declares {key}; call it {key_name(key)}")


@cache
def _empty_registry() -> Registry:
    return Registry()


def registry() -> Registry:
    """The process's registry. Installed plugins load on first use, and may call this meanwhile."""
    first_use = _empty_registry.cache_info().currsize == 0
    found = _empty_registry()
    if first_use:
        found.load_installed()
    return found


def register_test(test: Declared) -> Declared:
    """Register a test class from Python. Also a class decorator."""
    registry().register("test", test)
    return test


def register_design(design: Declared) -> Declared:
    """Register a design class from Python. Also a class decorator."""
    registry().register("design", design)
    return design


def find_test(name: str, key: str = "test") -> type:
    """The registered test of this name, for a test built on another. Errors blame ``key``."""
    return registry().find("test", name, key)
