"""A cached property without the lock that slows `functools.cached_property` in Python 3.11."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached(Generic[Value]):
    """A property that is computed at its first use, and then stored on the instance."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        found = self.compute(instance)
        if found is not instance:  # in a cycle, its arrays would wait for the garbage collector
            instance.__dict__[self.compute.__name__] = found
        return found
