"""The commands, as Python functions. Each imports what it needs when it is called."""

import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, repeat, tee
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
import numpy as np

from designkit.contract.common_keys import STATED
from designkit.contract.errors import InvalidInputError, listed
from designkit.contract.names import key_name
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import find_catalogue
from designkit.registry.outcome_keys import nested_keys
from designkit.solving import results as results_module
from designkit.solving.array_calls import solve_arrays
from designkit.solving.results import FrameRow, Result, Results
from designkit.solving.scenarios import solve_scenarios

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from designkit.running.chunks import Task

File: TypeAlias = str | PathLike[str]
# A path, a spec, a table, a result, or a list of any of these; a list of dicts is of scenarios.
Source: TypeAlias = "File | Mapping[str, Any] | pd.DataFrame | Result | Sequence[Source]"

MOST_IN_A_DOCUMENT = 20_000  # results: a document is held whole in memory, and read by a person


def _display(results: Sequence[Result], html: bool) -> str:
    """Render results as HTML or as text, for a notebook or the Python prompt."""
    from designkit.presenting.tables import display

    return display.as_html(results) if html else display.as_text(results)


results_module.display = _display


class Text(str):
    """Text that shows itself as it reads, without quotation marks and escapes."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def solve(**keys: Any) -> Result:
    """Solve one scenario, given its keys, or raise its error.

    Arrays broadcast element by element. Outputs are then arrays, masked where an element has no
    answer, and ``errors`` says why.
    """
    given: dict[str, Any] = {}
    for written, whole in keys.items():
        nested = nested_keys(key_name(written), whole)
        pairs = [(key, whole[name]) for name, key in nested.items()]
        for key, value in pairs or [(key_name(written), whole)]:
            if key in given:
                raise InvalidInputError("this key is given twice.", key)
            if value is not None:
                given[key] = value
    arrays, listed_keys = {}, [key for key, value in given.items() if _is_array(value)]
    catalogue = find_catalogue(given) if listed_keys else None
    for key in listed_keys:
        value, parameter = given[key], catalogue and catalogue.parameter(key)
        if parameter and parameter.kind == "number":
            arrays[key] = np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else value
        else:
            given[key] = list(value)
    if catalogue and arrays:
        return solve_arrays(catalogue, given, arrays)
    (result,) = solve_scenarios([Scenario(given)])
    if result.error:
        raise result.error.as_exception()
    return result


def run(*paths: Source, keep: Iterable[str] = (), encoding: str | None = None) -> Results:
    """Solve the sources, and return their results in order. A failed one has its ``error`` set.

    ``keep`` names columns of your own to carry to the results. ``encoding`` is the code page of
    files that are not Unicode.
    """
    return run_task(solving(), paths, keep, encoding)


def verify(
    *sources: Source,
    runs: int | None = None,
    seed: int = 0,
    resize: bool = False,
    keep: Iterable[str] = (),
    encoding: str | None = None,
) -> Results:
    """Solve and simulate the sources. Each result gains simulated rates and a ``verdict``.

    By default there are 10,000 ``runs``, and up to ten times as many if the verdict is unclear.
    With ``resize``, also find the size at which the simulated study reaches its target.
    """
    return run_task(verification(runs, seed, resize=resize), sources, keep, encoding)


def audit(*sources: Source, keep: Iterable[str] = (), encoding: str | None = None) -> Results:
    """Solve the sources, and judge their stated values. Each result gains an ``adequacy``."""
    return run_task(auditing(), sources, keep, encoding)


def report(
    source: Source,
    path: File,
    *,
    simulate: bool = True,
    keep: Iterable[str] = (),
    encoding: str | None = None,
) -> Results:
    """Write a protocol's sample size section as .docx, .html or .md, and return the results.

    With ``simulate``, a document of up to ten results checks each of them by simulation.
    """
    from designkit.presenting.documents.renderers import RENDERERS
    from designkit.presenting.documents.report import build_report

    render = RENDERERS[suffix_of(Path(path), RENDERERS)]
    results = _for_a_document(source, keep, encoding)
    _write(Path(path), render(build_report(results, simulate=simulate)), source)
    return results


def plot(
    source: Source,
    path: File | None = None,
    *,
    against: str | None = None,
    keep: Iterable[str] = (),
    encoding: str | None = None,
) -> "Figure":
    """Return a Matplotlib figure with a panel for each scenario, and save it if given a path.

    The path ends in .png, .svg or .pdf. ``against`` is the x axis: size, effect or a numeric key;
    by default, the unknown. Each scenario that is left out gives a `LeftOutWarning`.
    """
    from designkit.presenting.documents import plots

    suffix = path and suffix_of(Path(path), [f".{name}" for name in plots.FORMATS])
    results = _for_a_document(source, keep, encoding)
    panels, skipped = plots.all_panels(results, against and key_name(against))
    if not panels:
        raise InvalidInputError(skipped[0])
    failures = [] if results is source else [each.error.message for each in results if each.error]
    for text in dict.fromkeys([*failures, *skipped]):
        warnings.warn(text, LeftOutWarning, stacklevel=2)
    figure = plots.figure_of(panels)
    if path and suffix:
        _write(Path(path), plots.as_bytes(figure, suffix[1:]), source)
    return figure


class LeftOutWarning(UserWarning):
    """A scenario is missing from a figure, or a sheet or some of its cells were not used."""


def paragraph(source: Source, *, keep: Iterable[str] = (), encoding: str | None = None) -> str:
    """Return the protocol's sample size text, with any grid's table, errors and warnings."""
    from designkit.presenting.documents.report import plain_text

    return Text(plain_text(_for_a_document(source, keep, encoding)))


def describe(name: str, /, **settings: str) -> str:
    """Return a description of the keys of a test, a design or an aim.

    With ``design=``, it is of the test in that design.
    """
    from designkit.presenting.guidance.describe import description

    return Text("\n".join(description(name, settings)))


def solving() -> "Task":
    """Return the `Task` that solves each scenario and judges any stated size, as `run` does."""
    from designkit.running.chunks import Task

    return Task(solve_and_judge)


def solve_and_judge(scenarios: Sequence[Scenario]) -> list[Result]:
    """Solve the scenarios, and add the adequacy of any size that is stated."""
    if not _states_a_value(set().union(*(x.values for x in scenarios))):
        return solve_scenarios(scenarios)
    from designkit.checking.audit.verdict import solve_with_adequacy

    return solve_with_adequacy(scenarios)


def _states_a_value(keys: Iterable[str]) -> bool:
    """Return whether any key is a claim for an audit, such as ``stated_n_total``."""
    return any(key.startswith(STATED) for key in keys)


def verification(runs: int | None, seed: int, **options: Any) -> "Task":
    """Return the `Task` that solves each scenario and checks it by simulation, for `verify`.

    ``runs`` is the number of simulated studies, or None for the default. ``options`` go to
    `verify_scenarios`. Invalid runs or an invalid seed raise `InvalidInputError`.
    """
    from designkit.checking.verification import verify_scenarios
    from designkit.running.chunks import Task

    has_runs = runs is None or (isinstance(runs, int) and runs >= 1)
    if not (has_runs and isinstance(seed, int) and seed >= 0):
        raise InvalidInputError("runs is a whole number from 1, and seed one from 0.")
    return Task(partial(verify_scenarios, runs=runs, seed=seed, **options), chunk=4)


def auditing() -> "Task":
    """Return the `Task` that solves each scenario and judges its stated values, for `audit`."""
    from designkit.checking.audit.verdict import audit_scenarios
    from designkit.running.chunks import Task

    return Task(audit_scenarios, chunk=2000)


def suffix_of(path: Path, known: Collection[str]) -> str:
    """Return the path's suffix in lower case, or raise if it is not a known one."""
    if path.suffix.lower() not in known:
        text = f"{path.name} does not tell the format. End it in {listed(known, 'or')}."
        raise InvalidInputError(text)
    return path.suffix.lower()


def _is_array(value: Any) -> bool:
    """Return whether a value is a list, a tuple, a range or an array with some dimension."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def run_task(
    task: "Task", sources: Sequence[Source], keep: Iterable[str], encoding: str | None
) -> Results:
    """Read the sources, run the task on them in this process, and return all the results."""
    from designkit.running.chunks import solve_in_chunks

    read, again = tee(_scenarios(sources, keep, encoding))
    chunks = solve_in_chunks((scenario for scenario, _ in read), task)
    results = Results()
    for result, (_, row) in zip(chain.from_iterable(x.content for x in chunks), again, strict=True):
        result.frame_row = row
        results.append(result)
    return results


def _flattened(sources: Sequence[Any]) -> Iterator[Any]:
    """Yield the sources in nested lists. A list of dicts is one source."""
    for source in sources:
        is_list = isinstance(source, list | tuple)
        if is_list and not (source and all(isinstance(each, Mapping) for each in source)):
            yield from _flattened(source)
        else:
            yield source


def _scenarios(
    sources: Sequence[Source], keep: Iterable[str], encoding: str | None
) -> Iterator[tuple[Any, "FrameRow | None"]]:
    """Yield the scenarios of each source, whatever its type, each with any row of a data frame."""
    from designkit.reading import objects
    from designkit.reading.options import Reading
    from designkit.reading.sources import read_paths
    from designkit.solving.solution import scenario_of

    reading = Reading.of([keep] if isinstance(keep, str) else keep, encoding)
    reading = attrs.evolve(reading, left_out=partial(warnings.warn, category=LeftOutWarning))
    for number, source in enumerate(_flattened(sources), 1):
        ordinal = f" {number}" if number > 1 else ""
        if isinstance(source, str | PathLike):
            yield from zip(read_paths([fspath(source)], reading), repeat(None))
        elif isinstance(source, Result):
            yield from zip(map(scenario_of, source.elements()), repeat(source.frame_row))
        elif objects.is_frame(source):
            for scenario in objects.read_frame(source, f"table{ordinal}", reading):
                assert isinstance(scenario, Scenario), "only a file is read in blocks"
                yield scenario, objects.row_of(source, scenario)
        elif isinstance(source, Mapping | list | tuple):
            yield from zip(objects.read_object(source, f"spec{ordinal}", reading), repeat(None))
        else:
            kinds = "a path, a dict, a list of dicts or a data frame"
            raise InvalidInputError(f"a source is {kinds}, and not {type(source).__name__}.")


def _for_a_document(source: Source, keep: Iterable[str], encoding: str | None) -> Results:
    """Return the source's results, solving it unless it is solved already.

    Raise if every scenario fails, so that an earlier document is not replaced by errors.
    """
    if isinstance(source, Result) and source.state and not _states_a_value(source.inputs):
        results = Results([source])
    elif isinstance(source, Results) and all(each.errors is None for each in source):
        results = source
    else:
        results = run(source, keep=keep, encoding=encoding)
    if len(results) > MOST_IN_A_DOCUMENT:
        text = f"a document holds at most {MOST_IN_A_DOCUMENT:,} results. Use `run` for more."
        raise InvalidInputError(text)
    errors = [result.error for result in results if result.error]
    if len(errors) == len(results):
        raise errors[0].as_exception() if errors else InvalidInputError("there is no scenario.")
    return results


def _write(path: Path, content: bytes, source: Source) -> None:
    """Write a file atomically. Raise `InvalidInputError` if it is one of the source's files."""
    from designkit.presenting.tables.files import replacing

    inputs = (Path(each) for each in _flattened([source]) if isinstance(each, str | PathLike))
    if path.exists() and any(each.exists() and each.samefile(path) for each in inputs):
        raise InvalidInputError(f"{path} is an input, and is never overwritten. Name another.")
    with replacing(path) as stream:
        stream.write(content)
