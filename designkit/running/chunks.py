"""Solving scenarios one chunk at a time, and returning the results in order."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import chain, groupby, islice
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import attrs

from designkit.contract.errors import DesignkitError, Failure, explain
from designkit.contract.names import choice_name
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import (
    find_catalogue,
    required_plugins,
    selector_keys,
)
from designkit.registry.plugins import registry
from designkit.registry.stack import design_names
from designkit.running import workers
from designkit.solving.results import Result
from designkit.solving.scenarios import solve_scenarios

if TYPE_CHECKING:
    from designkit.reading.table_rows import TableBlock

CHUNK = 10_000  # scenarios: enough for fast array operations, and few enough to limit memory

Work: TypeAlias = Callable[[Sequence[Scenario]], list[Result]]
Chunk: TypeAlias = "list[Scenario] | TableBlock"


class Solved(NamedTuple):
    """A chunk's encoded results, and the counts for the summary."""

    content: Any
    solved: int
    failed: int
    errors: list[str]  # the first few
    verdicts: Counter[str]
    adequacies: Counter[str]
    underpowered: list[str]


@attrs.frozen
class Task:
    """What to do with each chunk. Workers also encode, because that takes half of the time."""

    work: Work = solve_scenarios
    encode: Callable[[list[Result]], Any] = list
    chunk: int = CHUNK
    by_columns: Callable[[TableBlock], Solved] | None = None  # solves and encodes a `TableBlock`

    def run(self, chunk: Chunk) -> Solved:
        """Solve one chunk, and return its encoded results and their counts."""
        if isinstance(chunk, list):
            return self.summarise(self.work(chunk))
        assert self.by_columns, "no block is read for a task without it"
        return self.by_columns(chunk)

    def summarise(self, results: list[Result]) -> Solved:
        """Encode the results, and count their errors, verdicts and adequacies."""
        errors = [result.error.message for result in results if result.error]
        verdicts = Counter(r.outputs["verdict"] for r in results if "verdict" in r.outputs)
        judged = [result for result in results if "adequacy" in result.outputs] if verdicts else []
        underpowered = [each for each in judged if adequacy_of(each) == "underpowered"]
        return Solved(
            content=self.encode(results),
            solved=len(results) - len(errors),
            failed=len(errors),
            errors=errors[:50],
            verdicts=verdicts,
            adequacies=Counter(map(adequacy_of, judged)),
            underpowered=list(map(_power_as_stated, underpowered)),
        )


SOLVE = Task()


def solve_in_chunks(
    scenarios: Iterable[Scenario | TableBlock],
    task: Task = SOLVE,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    note: Callable[[str], None] = print,
) -> Generator[Solved, None, None]:
    """Run the task on chunks of the scenarios, and yield each chunk's results in input order.

    The work is done in this process, in ``jobs`` local processes, or on the Dask cluster at
    ``scheduler``. The chunks do not depend on that. ``note`` shows messages to the user.
    """
    if scheduler is None and jobs > 1:
        first = list(islice(scenarios := iter(scenarios), 2))
        if len(first) == 1 and isinstance(first[0], Scenario) and is_simulated(first[0]):
            jobs = 1  # workers cannot share one simulation, and here it can show its progress
        scenarios = chain(first, scenarios)
    chunks = _chunks(scenarios, task.chunk)
    if scheduler is None and jobs == 1:
        yield from map(task.run, chunks)
        return
    versions = _plugin_versions() if scheduler else {}  # local workers have the same plugins
    with workers.cluster(scheduler, note) if scheduler else workers.processes(jobs) as pool:
        pending: deque[Any] = deque()
        for each in chunks:
            # Given the chunk as an argument, Dask would search every item of it for tasks.
            pending.append(_call_pool(pool.submit, partial(_run_in_worker, task, each, versions)))
            if len(pending) > 2 * pool.capacity:
                yield _call_pool(pool.result, pending.popleft())
        while pending:
            yield _call_pool(pool.result, pending.popleft())


def _chunks(scenarios: Iterable[Scenario | TableBlock], size: int) -> Iterator[Chunk]:
    """Gather scenarios into lists of the given size. A block of a table is a chunk by itself.

    So is a simulated scenario, which takes long enough to be worth sending to a worker.
    """
    for count, pairs in groupby(_with_chunk_sizes(scenarios, size), itemgetter(0)):
        members = map(itemgetter(1), pairs)
        if count:
            while chunk := list(islice(members, count)):
                yield chunk
        else:
            yield from members


def _with_chunk_sizes(
    items: Iterable[Scenario | TableBlock], size: int
) -> Iterator[tuple[int, Any]]:
    """Yield (size of its chunk, item): 0 for a block, 1 for a simulated scenario, else ``size``.

    Once a file has had a simulated row, its later blocks are split into their scenarios.
    """
    simulating: set[str | None] = set()  # files
    for item in items:
        if isinstance(item, Scenario):
            if simulated := is_simulated(item):
                simulating.add(item.origin.file)
            yield (1 if simulated else size), item
        elif item.table.origin.file in simulating:
            rows = filter(None, item.scenarios(range(item.row_range.count)))
            yield from _with_chunk_sizes(rows, size)
        else:
            yield 0, item


def is_simulated(scenario: Scenario) -> bool:
    """Return whether a scenario asks for a simulation, or its test has no formula."""
    test, power_by = scenario.values.get("test"), scenario.values.get("power_by")
    if isinstance(power_by, str):
        return choice_name(power_by) == "simulation"
    if not isinstance(test, str):
        return False
    choices = ((key, scenario.values.get(key)) for key in _selectors(test))
    return _lacks_formula(test, *((key, x) for key, x in choices if isinstance(x, str)))


_selectors = lru_cache(maxsize=256)(selector_keys)


@lru_cache(maxsize=256)
def _lacks_formula(test: str, *choices: tuple[str, str]) -> bool:
    """Return whether a test has no formula, with these words for the keys that select its class."""
    try:
        return not find_catalogue({"test": test, **dict(choices)}).test.has_formula
    except DesignkitError:  # the scenario's result will have this error
        return False


def _call_pool(method: Callable[[Any], Any], argument: Any) -> Any:
    """Call a method of the pool, and turn any failure into a `WorkersError`."""
    try:
        return method(argument)
    except workers.WorkersError:
        raise
    except Exception as error:
        raise workers.WorkersError(f"the workers failed: {explain(error)}") from error


def _plugin_versions() -> dict[str, str]:
    """Map the name of each test and design to its plugin and version."""
    working = (plugin for plugin in registry().plugins if not plugin.failure)
    return {name: str(plugin) for plugin in working for _, name in plugin.members}


def _run_in_worker(task: Task, chunk: Chunk, wanted: Mapping[str, str]) -> Solved:
    """Run a task on a chunk, and fail each scenario whose plugin differs on this worker.

    ``wanted`` maps names of tests and designs to the caller's plugin and version. If it is empty,
    nothing is checked.
    """
    here = _plugin_versions() if wanted else {}
    lacking = {name: plugin for name, plugin in wanted.items() if here.get(name) != plugin}
    if not lacking:
        return task.run(chunk)
    if not isinstance(chunk, list):
        chunk = list(filter(None, chunk.scenarios(range(chunk.row_range.count))))
    results = task.work(chunk)
    for scenario, result in zip(chunk, results, strict=True):
        test, design = (str(scenario.values.get(key)) for key in ("test", "design"))
        keys = ("test", "design", *selector_keys(test, design))
        named = [name for key in keys for name in design_names(str(scenario.values.get(key)))]
        used = [*result.plugins, *required_plugins(scenario.values.get("requires")), *named]
        for name in lacking.keys() & {choice_name(str(each)) for each in used}:
            has = f"has {here[name]} instead" if name in here else "does not have it"
            message = f"{name} needs the plugin {lacking[name]}, but a worker {has}."
            remedy = "Install the same package on every worker."
            result.outputs, result.warnings, result.warning_kinds = {}, [], []
            result.notices, result.state = [], None
            result.error = Failure("plugin", f"{scenario.place(None)}{message} {remedy}")
    return task.summarise(results)


def adequacy_of(result: Result) -> Any:
    """Return an audited result's adequacy, or None if it has none.

    If a doubt about the formula gives a worse adequacy, that one is returned.
    """
    return result.outputs.get("adequacy_in_doubt", result.outputs.get("adequacy"))


def _power_as_stated(result: Result) -> str:
    """Return a line for the summary, with the study's name and its power at the stated size."""
    in_doubt = result.outputs.get(f"{result.aim}_in_doubt")
    achieved = result.outputs[f"{result.aim}_at_stated"] if in_doubt is None else in_doubt
    name, source = (
        result.name or "the row",
        "as stated" if in_doubt is None else "in the real analysis",
    )
    return f"{name} ({result.source}), with {result.aim} {achieved:.3g} {source}."
