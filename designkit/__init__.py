"""Sample size, power and detectable effect, from study specs and plugins."""

from designkit.public import *  # noqa: F403
from designkit.public import __all__ as __all__
