"""The decorators that declare an optional member of a plugin, with its type and its default.

A member is declared once, in a group of `protocols`. A plugin that inherits the group sees an
ordinary method or property. `Abilities` inherits the same group, and sees a function whose first
argument is the plugin. The overloads of ``__get__`` give a type checker both views.
"""

from collections.abc import Callable
from typing import Any, Concatenate, Generic, Never, ParamSpec, TypeVar, overload

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Missing = TypeVar("Missing")


class MemberTable:
    """The base of a record that holds a plugin's optional members as functions of the plugin."""


class OptionalMethod(Generic[Arguments, Returned, Missing]):
    """The declaration of a method. A class that inherits its group does not gain the method."""

    def __init__(self, default: Callable[..., Returned] | None) -> None:
        self.default = default

    @overload
    def __get__(
        self, instance: MemberTable, owner: type
    ) -> Callable[Concatenate[Any, Arguments], Returned] | Missing: ...

    @overload
    def __get__(self, instance: object, owner: type) -> Callable[Arguments, Returned]: ...

    def __get__(self, instance: object, owner: type) -> Any:
        """Raise AttributeError, so that a plugin has the method only if it defines it."""
        raise AttributeError


class OptionalProperty(Generic[Returned]):
    """The declaration of an attribute or property. The decorated body gives its default."""

    def __init__(self, getter: Callable[[Any], Returned]) -> None:
        """Call ``getter`` once for the member's default value, and take its docstring."""
        self.default, self.__doc__ = getter(None), getter.__doc__

    @overload
    def __get__(self, instance: MemberTable, owner: type) -> Callable[[Any], Returned]: ...

    @overload
    def __get__(self, instance: object, owner: type) -> Returned: ...

    def __get__(self, instance: object, owner: type) -> Any:
        """Return the default, for a plugin that inherits the group and does not set the member."""
        return self if instance is None else self.default


def with_default(
    method: Callable[Concatenate[Any, Arguments], Returned],
) -> OptionalMethod[Arguments, Returned, Never]:
    """Declare an optional method whose body is called for a plugin that does not define it."""
    return OptionalMethod(method)


def without_default(
    method: Callable[Concatenate[Any, Arguments], Returned],
) -> OptionalMethod[Arguments, Returned, None]:
    """Declare an optional method whose entry in `Abilities` is None if a plugin lacks it."""
    return OptionalMethod(None)
