"""Caches that differ from those of `functools` in how they behave in threads."""

from collections.abc import Callable, Hashable
from functools import cache, wraps
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


def interned(function: Callable[..., Value]) -> Callable[..., Value]:
    """Cache a function whose results are compared by identity.

    Threads that call it together all get one object. With `cache` alone, each gets its own.
    """
    results: dict[tuple[Hashable, ...], Value] = {}

    @wraps(function)
    def first_result(*arguments: Hashable) -> Value:
        """Call the function, and return whichever result was stored first for these arguments."""
        return results.setdefault(arguments, function(*arguments))

    return cache(first_result)


class cached(Generic[Value]):
    """A property that is computed at its first use, and then stored on the instance.

    It lacks the lock that slows `functools.cached_property` in Python 3.11.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type) -> Value:
        """Compute the value, and store it on the instance unless it is the instance itself."""
        if instance is None:
            return self  # type: ignore[return-value]
        found = self.compute(instance)
        if found is not instance:  # in a cycle, its arrays would wait for the garbage collector
            instance.__dict__[self.compute.__name__] = found
        return found
