"""Prints keys.md, from the declarations of the built-in tests and designs."""

from collections.abc import Iterable, Iterator

from designkit import abilities
from designkit.contract import common_keys
from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.parameters import Parameter, parameters_of
from designkit.presenting.guidance.describe import key_help, summary
from designkit.registry.catalogue import find_catalogue
from designkit.registry.plugins import read_class, registry

OPENING = """\
# Keys

`designkit describe NAME` gives the same for any installed test or design, with the sets of keys
that go together. [Specs](specs.md) explains sizes and hypotheses."""
INTERIM = """\
It also takes the keys of its endpoint. A size or effect key with the suffix `_interim` is what was
seen, and a size key with `_planned` is the first planned size."""


def table(parameters: Iterable[Parameter]) -> Iterator[str]:
    """Yield the lines of a Markdown table of keys, or nothing if there are none."""
    rows = [f"| `{each.name}` | {key_help(each)} |" for each in parameters]
    if rows:
        yield "\n| key | meaning |\n|---|---|"
        yield from rows


def page() -> Iterator[str]:
    """Yield the lines of keys.md: the common keys, and a section for each plugin."""
    yield f"{OPENING}\n\n## Every scenario"
    hypotheses = common_keys.hypothesis_parameters(abilities(registry().find("test", "two-sample")))
    targets = [POWER.parameter, common_keys.BETA, ASSURANCE.parameter]
    losses = [common_keys.DROPOUT, common_keys.LOSSES]
    yield from table([*common_keys.TEXT.values(), *targets, *hypotheses, *losses])
    for kind in ("test", "design", "aim"):
        for declared in registry().classes(kind):
            plugin = read_class(kind, declared)
            yield f"\n## {plugin.name}\n\n{summary(declared)}"
            own = dict(plugin.parameters) | (
                {plugin.aim.key: plugin.aim.parameter} if plugin.aim else {}
            )
            if "endpoint" in own:
                yield INTERIM
                every = find_catalogue({"test": plugin.name}).parameters
                own |= {
                    k: every[k] for k in ("z_interim", "assume", "reestimation", "max_increase")
                }
            yield from table(own.values())
            if kind == "test" and (estimated := abilities(declared).for_estimation):
                more = [p for key, p in parameters_of(estimated).items() if key not in own]
                if more:
                    yield "\nFor precision, also:"
                    yield from table(more)


if __name__ == "__main__":
    print("\n".join(page()))
