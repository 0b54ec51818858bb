"""A further outcome that is measured on the same subjects, such as a co-primary one."""

from collections.abc import Callable

import attrs

from designkit.contract.protocols import Test
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array


@attrs.frozen(eq=False)
class Outcome:
    """What a design receives for a key that it declares with `outcome`."""

    test: Test
    trial: Trial  # the scenario's sample and other designs, with this test's own hypothesis
    power: Callable[[], Array]
