"""Showing how far a simulation has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]  # is given the share that is done
Bar: TypeAlias = Callable[[], AbstractContextManager[Progress]]


@contextmanager
def terminal_bar(label: str = "Simulating") -> Iterator[Progress]:
    """Yield a function that moves a progress bar, which appears after a second.

    Nothing is shown outside a terminal or a notebook, or in a worker, whose batch has its own bar.
    """
    from multiprocessing import parent_process

    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if not watched or parent_process():
        yield lambda _share: None
        return
    from tqdm import tqdm

    form = label + " {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=form, delay=1, leave=False) as bar:

        def advance(share: float) -> None:
            bar.update(share - bar.n)

        yield advance


BAR: ContextVar[Bar] = ContextVar("bar", default=terminal_bar)  # the page sets its own


@contextmanager
def counting_runs(expected: float) -> Iterator[Callable[[int], None]]:
    """Yield a function that adds finished runs to a bar. Past those expected, the bar slows."""
    done = 0.0
    with BAR.get()() as show:

        def advance(runs: int) -> None:
            nonlocal done
            done += runs / expected
            show(0.9 * done if done < 1 else 1 - 0.1 / done)

        yield advance
