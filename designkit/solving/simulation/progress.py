"""Showing how far a search by simulation has come."""

import multiprocessing
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]  # is given the share that is done
Bar: TypeAlias = Callable[[], AbstractContextManager[Progress]]


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a function that moves a progress bar, which appears after a second.

    Nothing is shown outside a terminal or a notebook, or in a worker, whose batch has its own bar.
    """
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if not watched or multiprocessing.parent_process():
        yield lambda _share: None
        return
    from tqdm import tqdm

    form = "Resizing {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=form, delay=1, leave=False) as bar:

        def advance(share: float) -> None:
            bar.update(share - bar.n)

        yield advance
