"""Finding and loading plugins, one at a time, so that a broken one fails only its scenarios."""

import importlib.metadata
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeAlias, TypeVar

import attrs
import pluggy

from designkit.contract import common_keys, hooks
from designkit.contract.abilities import Abilities, abilities_of, design_abilities
from designkit.contract.draw_only import PilotFormula, completed
from designkit.contract.errors import (
    DesignkitError,
    InvalidInputError,
    PluginError,
    explain,
    listed,
    near_or_all,
    nearest,
)
from designkit.contract.fixed import Fixed
from designkit.contract.layouts import Clusters
from designkit.contract.names import choice_name, key_name
from designkit.contract.sizes import SeveralGroups
from designkit.numerics.caching import interned
from designkit.registry import plugin_index
from designkit.registry.search import search
from designkit.version import __version__

DISTRIBUTION = "designkit-power"
_AIMS = "aims"  # the index lists a plugin with aims under this name, as no scenario names an aim

Kind: TypeAlias = Literal["test", "design", "aim"]
KINDS: tuple[Kind, ...] = ("test", "design", "aim")
_MOST_SUGGESTIONS = 5
Declared = TypeVar("Declared", bound=type)


def read_class(kind: Kind, declared: type) -> Abilities:
    """Return the record of abilities of a test's, a design's or an aim's class."""
    return abilities_of(declared) if kind == "test" else design_abilities(declared)


@attrs.define(eq=False)
class Plugin:
    """One entry point, file or registered class, with its tests, designs and aims."""

    name: str
    package: str
    version: str
    members: dict[tuple[Kind, str], type] = attrs.field(factory=dict)
    cases: list[Path] = attrs.field(factory=list)
    failure: str | None = None
    waiting: importlib.metadata.EntryPoint | None = None  # its entry point, until it is imported
    offers: frozenset[str] | None = None  # its names, where they are known without importing it

    def __str__(self) -> str:
        return f"{self.name} ({self.package} {self.version})"

    @property
    def built_in(self) -> bool:
        """Whether the plugin comes with designkit's own distribution."""
        return self.package == DISTRIBUTION

    def add(self, kind: Kind, declared: type) -> None:
        """Validate a class and add it to this plugin, or raise TypeError."""
        place = (kind, choice_name(_validate_class(kind, declared).name))
        if self.members.setdefault(place, declared) is not declared:
            raise TypeError(f"it has two {kind}s called {place[1]}")


# The plugins that this thread is importing. One may look up another as it is imported.
_importing: ContextVar[tuple[Plugin, ...]] = ContextVar("importing", default=())


def _installed_plugins() -> Iterator[Plugin]:
    """Yield a plugin for each installed entry point, without importing it."""
    identities: dict[int, tuple[str, str]] = {}  # reading a package's metadata is slow
    for point in importlib.metadata.entry_points(group=hooks.PROJECT):
        if id(point.dist) not in identities:
            about: Any = point.dist.metadata if point.dist else {}
            identities[id(point.dist)] = (about.get("Name", "?"), about.get("Version", "?"))
        plugin = Plugin(point.name, *identities[id(point.dist)], waiting=point)
        if plugin.built_in:
            plugin.offers = frozenset([point.name])
        else:
            plugin.offers = plugin_index.cached_names(point.value.replace(":", "."), plugin.version)
        yield plugin


class Registry:
    """The plugins that this process knows, and the look-up of their classes by name.

    Threads may share it. A plugin is `waiting` until all its classes are added, and a thread that
    needs it before then waits for the import. `known` is replaced, and never changed in place.
    """

    def __init__(self) -> None:
        """List the fixed design and the installed plugins, built-in ones first, importing none."""
        self.known = [Plugin("fixed", DISTRIBUTION, __version__, {("design", "fixed"): Fixed})]
        self.known += sorted(_installed_plugins(), key=lambda plugin: not plugin.built_in)
        self.files: list[Path] = []
        self._lock = threading.RLock()

    @property
    def plugins(self) -> list[Plugin]:
        """Every known plugin, after importing those that are not yet imported."""
        return self._import_offering(None)

    def _import_offering(self, name: str | None) -> list[Plugin]:
        """Import the plugins that may offer this name, or all for None. Return all known ones."""
        for plugin in self.known:
            point = plugin.waiting
            if point and (name is None or plugin.offers is None or name in plugin.offers):
                self._load(plugin, point.load, point)
        return self.known

    def load_file(self, path: Path) -> Plugin:
        """Load a single-file plugin once, and return it. An error becomes its ``failure``.

        Only the command line and its workers call this.
        """
        path = path.resolve()
        if path in self.files:
            return next(plugin for plugin in self.known if plugin.package == path.name)
        self.files.append(path)
        plugin = Plugin(path.stem, path.name, "unversioned")

        def load() -> ModuleType:
            """Import the file, and take its ``__version__`` or its hash as the version."""
            import hashlib

            digest = hashlib.sha256(path.read_bytes()).hexdigest()[:12]
            module = _import_file(path, f"designkit_file_{digest}")
            plugin.version = str(getattr(module, "__version__", f"sha256:{digest}"))
            return module

        with self._lock:
            self.known = [*self.known, plugin]
        self._load(plugin, load)
        return plugin

    def _load(
        self,
        plugin: Plugin,
        load: Callable[[], object],
        point: importlib.metadata.EntryPoint | None = None,
    ) -> None:
        """Import a plugin with ``load``, and add its classes. An exception becomes its failure.

        ``point`` is its entry point, if it is installed. The names of a third-party one are then
        saved in the index on disk.
        """
        if plugin in _importing.get():
            return
        token = _importing.set((*_importing.get(), plugin))
        try:
            # Python's own lock makes other threads wait for the import. Holding ours too would
            # deadlock with a thread that imports the module itself, if the module calls us.
            module = load()
            with self._lock:
                if plugin.waiting is point:  # no other thread has finished it
                    _call_hooks(plugin, module)
                    if point and not plugin.built_in:
                        _store_names(plugin, point)
                    plugin.waiting = None
        except (Exception, SystemExit) as error:  # a plugin can raise anything
            plugin.failure, plugin.waiting = plugin.failure or explain(error), None
        finally:
            _importing.reset(token)

    def register(self, kind: Kind, declared: type) -> None:
        """Add a class registered from Python, or raise `PluginError` if its name is taken."""
        if importing := _importing.get():
            importing[-1].add(kind, declared)
            return
        version = getattr(sys.modules.get(declared.__module__), "__version__", "unversioned")
        plugin = Plugin(declared.__qualname__, declared.__module__, str(version))
        try:
            plugin.add(kind, declared)
        except TypeError as error:
            raise PluginError(f"{error}.") from None
        # A notebook cell that is run again replaces its earlier class.
        (place,) = plugin.members
        self._import_offering(place[1])  # before taking the lock
        with self._lock:
            identity = plugin.name, plugin.package
            replaced = [other for other in self.known if (other.name, other.package) == identity]
            for other in self.owners(*place):
                if other not in replaced and not read_class(kind, other.members[place]).gives_way:
                    raise PluginError(_clash_message(*place, [other, plugin]))
            self.known = [*(other for other in self.known if other not in replaced), plugin]

    def names(self, kind: Kind) -> list[str]:
        """Return the names of all the tests, designs or aims that working plugins offer."""
        plugins = self._import_offering(_AIMS if kind == "aim" else None)
        # Another thread may be adding to a plugin's members, so they are copied.
        found = (
            name for p in plugins if not p.failure for its, name in [*p.members] if its == kind
        )
        return list(dict.fromkeys(found))

    def owners(self, kind: Kind, name: str) -> list[Plugin]:
        """Return the working plugins that offer this name. Several mean that the name clashes.

        A class with ``gives_way`` is left out if another has its name.
        """
        place = (kind, choice_name(name))
        found = [p for p in self._import_offering(place[1]) if place in p.members and not p.failure]
        return [p for p in found if not read_class(kind, p.members[place]).gives_way] or found

    def classes(self, kind: Kind) -> list[type]:
        """Return every usable class of a kind: its plugin works, and no other has its name."""
        names = (name for name in self.names(kind) if len(self.owners(kind, name)) == 1)
        return [self.find(kind, name) for name in names]

    def usable(self) -> list[tuple[str, Abilities]]:
        """Return the kind and the abilities of every usable test, design and aim."""
        return [(kind, read_class(kind, each)) for kind in KINDS for each in self.classes(kind)]

    def find(self, kind: Kind, name: str, key: str | None = None) -> type:
        """Return the test, design or aim class of this name.

        An unknown or ambiguous name raises a `DesignkitError` about ``key``, by default the kind.
        """
        owners = self.owners(kind, name)
        if not owners:
            self._import_offering(None)  # a plugin may offer names that the index does not list
            owners = self.owners(kind, name)
        if not owners:
            raise self._not_found_error(kind, name, key or kind)
        if len(owners) > 1:
            raise PluginError(_clash_message(kind, name, owners), key or kind)
        return owners[0].members[kind, choice_name(name)]

    def _not_found_error(self, kind: Kind, name: str, key: str) -> DesignkitError:
        """Return the error for an unknown name, with a failed plugin or the name likely meant."""
        names = self.names(kind)
        is_typo = nearest(choice_name(name), names)
        failed = [plugin for plugin in self.plugins if plugin.failure]
        culprits = [plugin for plugin in failed if _has_name(plugin, name)]
        if culprits or (failed and not is_typo):
            reasons = " ".join(_failure_message(plugin) for plugin in culprits or failed)
            return PluginError(f"no working plugin has a {kind} called {name}. {reasons}", key)
        matches, lacking, is_complete = search(name, self.usable())
        command = f"`designkit list {choice_name(name)}`"
        if lacking and is_complete:
            remedy = f"No installed plugin has that method.{{spec  {command} says what to do.|}}"
        elif is_complete and 0 < len(matches) <= _MOST_SUGGESTIONS:
            ways = "; or ".join(match.in_words() for match in matches)
            remedy = f"For that, write {ways}.{{spec  {command} shows a whole spec.|}}"
            if kind == "test" and all(match.kind != "test" for match in matches):
                remedy += " The test is then that of the outcome, such as two-sample for a mean."
        elif 0 < len(matches) <= _MOST_SUGGESTIONS and not (is_typo or lacking):
            ways = "; or ".join(match.in_words() for match in matches)
            remedy = f"Some of its words suggest {ways}.{{spec  `designkit list` shows them all.|}}"
        else:
            remedy = near_or_all(choice_name(name), names)
            remedy += "" if is_typo else "{spec  `designkit list WORDS` searches them.|}"
        return InvalidInputError(f"there is no {kind} called {name}. {remedy}", key)

    def require(self, name: str) -> None:
        """Raise `PluginError` unless a working plugin, package or class has this name."""
        matches = [plugin for plugin in self.plugins if _has_name(plugin, name)]
        if not matches:
            remedy = "Install its package, or pass its file with --plugin."
            raise PluginError(f"the plugin {name} is not installed. {remedy}", "requires")
        if all(plugin.failure for plugin in matches):
            raise PluginError(_failure_message(matches[0]), "requires")

    def clashes(self, plugin: Plugin) -> list[str]:
        """Return a message for each name that this plugin shares with another."""
        shared = ((place, self.owners(*place)) for place in plugin.members)
        return [
            _clash_message(*at, owners) for at, owners in shared if owners[1:] and plugin in owners
        ]

    def replacements(self, plugin: Plugin) -> list[str]:
        """Return a message for each class of this plugin that another plugin's replaces."""
        owned_by = {place: self.owners(*place) for place in plugin.members}
        return [
            f"its {kind} {name} gives way to that of {listed(map(str, owners))}."
            for (kind, name), owners in owned_by.items()
            if plugin not in owners
        ]


def _call_hooks(plugin: Plugin, module: object) -> None:
    """Call a plugin's hooks, and add the classes and reference cases that they return to it.

    Raise TypeError if they return nothing.
    """
    manager = pluggy.PluginManager(hooks.PROJECT)  # one each, so that a fault has one owner
    manager.add_hookspecs(hooks)
    manager.register(module, plugin.name)
    manager.check_pending()
    hook = manager.hook
    offered: dict[Kind, Any] = {
        "test": hook.designkit_tests,
        "design": hook.designkit_designs,
        "aim": hook.designkit_aims,
    }
    for kind, call in offered.items():
        for answer in call():
            for declared in [answer] if isinstance(answer, type) else answer:
                plugin.add(kind, declared)
    plugin.cases = [Path(path) for paths in hook.designkit_cases() for path in paths]
    if not plugin.members and not plugin.cases:
        raise TypeError("it offers no test or design. Mark its hooks with @designkit.hookimpl")


def _store_names(plugin: Plugin, point: importlib.metadata.EntryPoint) -> None:
    """Save in the index what an installed plugin offers, so that later runs need not import it."""
    names = {_AIMS if kind == "aim" else name for kind, name in plugin.members}
    plugin_index.store_names(point.value.replace(":", "."), plugin.version, names)


def _has_name(plugin: Plugin, name: str) -> bool:
    """Return whether this is the name of the plugin, of its package or of one of its classes."""
    names = [plugin.name, plugin.package, *(member for _, member in plugin.members)]
    return choice_name(name) in map(choice_name, names)


def _failure_message(plugin: Plugin) -> str:
    """Return a sentence that names a plugin and says why it failed to load."""
    return f"The plugin {plugin} failed to load: {plugin.failure}".rstrip(".") + "."


def _clash_message(kind: Kind, name: str, owners: Iterable[Plugin]) -> str:
    """Return the error message for a name that several plugins offer."""
    plugins = listed(map(str, owners))
    return f"the plugins {plugins} each have a {kind} called {name}. Remove or rename one."


def _import_file(path: Path, module_name: str) -> ModuleType:
    """Execute a Python file as a module, add it to ``sys.modules``, and return it."""
    spec = importlib.util.spec_from_file_location(module_name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path.name} is not a Python file")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _validate_class(kind: Kind, declared: type) -> Abilities:
    """Return the abilities of a plugin's class, or raise TypeError if it breaks the contract."""
    title = getattr(declared, "__name__", repr(declared))
    if not isinstance(declared, type) or not attrs.has(declared):
        raise TypeError(f"{title} is not an attrs class. Decorate it with @attrs.frozen")
    found, taken = read_class(kind, declared), set(common_keys.RESERVED)
    if not isinstance(found.name, str):
        raise TypeError(f'{title} has no name. Add name = "...", without a type annotation')
    if kind == "test":
        test = abilities_of(completed(declared))
        able = bool(test.achieved or test.specialise)
        taken |= {parameter.name for parameter in test.sizes.parameters()}
        if issubclass(test.declared, PilotFormula) and isinstance(test.sizes, SeveralGroups):
            raise TypeError(f"{title} has several groups, and scores compare two. Define simulate")
        if not test.has_alpha and (test.score_subjects or test.simulate_looks):
            raise TypeError(
                f"{title} has no alpha, at which the core could test its scores or z statistics. "
                "Let it decide for itself, in simulate"
            )
    else:
        design = design_abilities(declared)
        able = bool(design.achieved or design.analysed or design.sizes)
        cluster_keys = design.sizes.size if isinstance(design.sizes, Clusters) else ()
        if missing := [key for key in cluster_keys if key not in design.fields]:
            remedy = "Declare it, or name your own keys with Clusters(size=...)"
            raise TypeError(f"{title} has no key {missing[0]}, which its clusters need. {remedy}")
    if not able or (kind == "aim" and not found.aim):
        wanted = "aim and achieved" if found.aim or kind == "aim" else "power"
        if kind == "design":
            wanted += " or analysed"
        drawn = ", nor draw_subjects and score_subjects, nor simulate"
        raise TypeError(f"{title} has no {wanted} method{drawn if wanted == 'power' else ''}")
    for key in found.parameters:
        if key in taken:
            raise TypeError(f"{title} declares {key}, which the core supplies in `trial`")
        if key != key_name(key):
            raise TypeError(f"{title} declares {key}; call it {key_name(key)}")
    return found


@interned
def registry() -> Registry:
    """Return this process's registry, which imports an installed plugin when it is first needed."""
    return Registry()


def register_test(test: Declared) -> Declared:
    """Register a test class in this process, and return it, so that it can be a decorator."""
    registry().register("test", test)
    return test


def register_design(design: Declared) -> Declared:
    """Register a design class in this process, and return it, so that it can be a decorator."""
    registry().register("design", design)
    return design


def register_aim(aim: Declared) -> Declared:
    """Register an aim class in this process, and return it, so that it can be a decorator."""
    registry().register("aim", aim)
    return aim


def find_test(name: str, key: str = "test") -> type:
    """Return the class of the registered test with this name, or raise an error about ``key``."""
    return registry().find("test", name, key)
