"""What every test and design must have. There is nothing to inherit.

Each is an attrs class whose fields are its keys. `abilities` lists what else it may do.
"""

from typing import ClassVar, Protocol

from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array


class Test(Protocol):
    """What is tested, and its power."""

    name: ClassVar[str]

    def power(self, trial: Trial) -> Array: ...


# Keeps pytest from collecting it. Set outside the body, so that it is no part of the protocol.
Test.__test__ = False  # type: ignore[attr-defined]


class Design(Protocol):
    """How a study is run: what the test sees, how sizes are laid out, or when it stops."""

    name: ClassVar[str]
