"""Prints keys.md, from the declarations of the built-in tests and designs."""

from collections.abc import Iterable, Iterator

from designkit.contract import common_keys
from designkit.contract.parameters import Parameter, parameters_of
from designkit.presenting.guidance.describe import key_help, summary
from designkit.solving.catalogue import find_catalogue
from designkit.solving.registry import registry

OPENING = """\
# Keys

`designkit describe NAME` gives the same for any installed test or design, with the sets of keys
that go together. [Specs](specs.md) explains sizes and hypotheses."""
INTERIM = """\
It also takes the keys of its endpoint. A size or effect key with the suffix `_interim` is what was
seen, and a size key with `_planned` is the first planned size."""


def table(parameters: Iterable[Parameter]) -> Iterator[str]:
    rows = [f"| `{each.name}` | {key_help(each)} |" for each in parameters]
    yield from ["\n| key | meaning |\n|---|---|", *rows] if rows else ()


def page() -> Iterator[str]:
    yield f"{OPENING}\n\n## Every scenario"
    hypotheses = common_keys.hypothesis_parameters(registry().find("test", "two-sample"))
    yield from table(
        [*common_keys.TEXT.values(), common_keys.POWER, *hypotheses, common_keys.DROPOUT]
    )
    for declared in (*registry().classes("test"), *registry().classes("design")):
        yield f"\n## {declared.name}\n\n{summary(declared)}"
        own = parameters_of(declared)
        if hasattr(declared, "specialise"):
            yield INTERIM
            every = find_catalogue({"test": declared.name}).parameters
            own = {
                k: every[k] for k in (*own, "z_interim", "assume", "reestimation", "max_increase")
            }
        yield from table(own.values())


if __name__ == "__main__":
    print("\n".join(page()))
