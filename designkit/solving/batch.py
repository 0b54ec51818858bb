"""Streaming scenarios through in chunks: here, on local cores, or on a Dask cluster."""

import gc
import signal
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import attrs

from designkit.contract.errors import DesignkitError, Failure, explain
from designkit.contract.names import choice_name
from designkit.reading.scenario import Scenario
from designkit.solving.catalogue import required_plugins, selector_keys
from designkit.solving.registry import registry
from designkit.solving.results import Result, missing_extra
from designkit.solving.scenarios import solve_scenarios
from designkit.solving.stack import design_names

CHUNK = 10_000  # scenarios: enough to fill the arrays, few enough to keep memory flat

Work: TypeAlias = Callable[[Sequence[Scenario]], list[Result]]
Submit: TypeAlias = Callable[..., Any]  # (function, *arguments) -> a future


class Solved(NamedTuple):
    """A chunk's results, already encoded, and the count of what became of them."""

    content: Any
    solved: int
    failed: int
    errors: list[str]  # the first few
    verdicts: Counter[str]
    adequacies: Counter[str]
    underpowered: list[str]


@attrs.frozen
class Task:
    """What is done with each chunk. Encoding is part of it, as that is half of the work."""

    work: Work = solve_scenarios
    encode: Callable[[list[Result]], Any] = list
    chunk: int = CHUNK

    def pack(self, results: list[Result]) -> Solved:
        errors = [result.error.message for result in results if result.error]
        verdicts = Counter(r.outputs["verdict"] for r in results if "verdict" in r.outputs)
        judged = [result for result in results if "adequacy" in result.outputs] if verdicts else []
        underpowered = [
            f"{each.name or 'the row'} ({each.source}), with {each.aim} "
            f"{each.outputs[f'{each.aim}_at_stated']:.3g} as stated."
            for each in judged
            if each.outputs["adequacy"] == "underpowered"
        ]
        return Solved(
            *(self.encode(results), len(results) - len(errors), len(errors), errors[:50], verdicts),
            *(Counter(each.outputs["adequacy"] for each in judged), underpowered),
        )


SOLVE = Task()


class WorkersError(DesignkitError):
    """The workers could not be reached, or all of them were lost."""


def solve_in_chunks(
    scenarios: Iterable[Scenario],
    task: Task = SOLVE,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[Solved]:
    """Results chunk by chunk, in the order of the input. The chunks are the same on any workers."""
    remaining = iter(scenarios)
    chunks = iter(lambda: list(islice(remaining, task.chunk)), [])
    if scheduler is None and jobs == 1:
        yield from (task.pack(task.work(each)) for each in chunks)
        return
    versions = _versions()
    with _cluster(scheduler) if scheduler else _processes(jobs) as (submit, width):
        pending: deque[Any] = deque()
        for each in chunks:
            pending.append(submit(_work_elsewhere, task, _Parcel(each), versions))
            if len(pending) > 2 * width:
                yield _collect(pending.popleft())
        while pending:
            yield _collect(pending.popleft())


class _Parcel:
    """Keeps Dask from searching every scenario for tasks."""

    def __init__(self, scenarios: list[Scenario]) -> None:
        self.scenarios = scenarios


def _collect(future: Any) -> Solved:
    try:
        solved: Solved = future.result()
    except Exception as error:
        raise WorkersError(f"the workers failed: {explain(error)}") from error
    return solved


def _versions() -> dict[str, str]:
    """The plugin behind each test and design name."""
    working = (plugin for plugin in registry().plugins if not plugin.failure)
    return {name: str(plugin) for plugin in working for _, name in plugin.members}


def _work_elsewhere(task: Task, parcel: _Parcel, wanted: Mapping[str, str]) -> Solved:
    """A worker's task. It answers only with the very plugins that the caller has."""
    here = _versions()
    lacking = {name: plugin for name, plugin in wanted.items() if here.get(name) != plugin}
    results = task.work(parcel.scenarios)
    for scenario, result in zip(parcel.scenarios, results, strict=True) if lacking else ():
        keys = ("test", "design", *selector_keys(str(scenario.values.get("test"))))
        named = [name for key in keys for name in design_names(str(scenario.values.get(key)))]
        used = [*result.plugins, *required_plugins(scenario.values.get("requires")), *named]
        for name in lacking.keys() & {choice_name(str(each)) for each in used}:
            has = f"has {here[name]} instead" if name in here else "does not have it"
            message = f"{name} needs the plugin {lacking[name]}, but a worker {has}."
            remedy = "Install the same package on every worker."
            result.outputs, result.warnings = {}, []
            result.error = Failure("plugin", f"{scenario.place(None)}{message} {remedy}")
    return task.pack(results)


def relax_collector() -> None:
    """A chunk is many small objects, and no cycles worth hunting."""
    gc.set_threshold(200_000)


def _start_process(files: list[Path]) -> None:
    relax_collector()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    sys.stdout = sys.stderr  # a plugin's prints stay out of the results
    with redirect_stdout(None):
        for file in files:
            registry().load_file(file)


@contextmanager
def _processes(jobs: int) -> Iterator[tuple[Submit, int]]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _start_process, (registry().files,))
    try:
        yield pool.submit, jobs
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
    try:
        from distributed import Client
    except ImportError as error:
        raise WorkersError(missing_extra("--scheduler", "dask")) from error
    connect: Any = Client
    try:
        client = connect(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkersError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError as error:
            raise WorkersError(
                f"the scheduler has no workers. Start some with `dask worker {address}`."
            ) from error

        def submit(*call: Any) -> Any:
            return client.submit(*call, pure=False)

        yield submit, sum(client.nthreads().values())
