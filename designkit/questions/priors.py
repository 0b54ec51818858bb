"""A prior in place of a number: parsing it, and truncating it to its key's domain."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy.special import betainc, betaincinv, chdtrc, chdtri, ndtr, ndtri

from designkit.contract.errors import InvalidInputError, listed, near_or_all
from designkit.contract.names import choice_name, key_name
from designkit.contract.parameters import Parameter
from designkit.contract.values import DecimalMark, read_number
from designkit.numerics.arrays import Array

_LEAST_KEPT = 0.01  # of a prior; with less inside the domain, it was meant for something else


class Family(NamedTuple):
    """A family of distributions. Each function takes the family's two parameters last."""

    keys: tuple[str, str]
    positive: tuple[str, ...]
    cdf: Callable[..., Any]
    quantile: Callable[..., Any]
    draw: Callable[..., Array]  # independent of the quantile, so that a simulation checks it
    words: str


FAMILIES = {
    "normal": Family(
        ("mean", "sd"),
        ("sd",),
        lambda x, mean, sd: ndtr((x - mean) / sd),
        lambda u, mean, sd: mean + sd * ndtri(u),
        lambda rng, n, mean, sd: rng.normal(mean, sd, n),
        "normal, with mean {} and SD {}",
    ),
    "lognormal": Family(
        ("median", "sd_log"),
        ("median", "sd_log"),
        lambda x, median, sd: ndtr(np.log(x / median) / sd) if x > 0 else 0.0,
        lambda u, median, sd: median * np.exp(sd * ndtri(u)),
        lambda rng, n, median, sd: rng.lognormal(np.log(median), sd, n),
        "lognormal, with median {} and an SD of {} on the log scale",
    ),
    "beta": Family(
        ("a", "b"),
        ("a", "b"),
        lambda x, a, b: betainc(a, b, np.clip(x, 0, 1)),
        lambda u, a, b: betaincinv(a, b, u),
        lambda rng, n, a, b: rng.beta(a, b, n),
        "beta, with shapes {} and {}",
    ),
    "uniform": Family(
        ("low", "high"),
        (),
        lambda x, low, high: np.clip((x - low) / (high - low), 0, 1),
        lambda u, low, high: low + u * (high - low),
        lambda rng, n, low, high: rng.uniform(low, high, n),
        "uniform, from {} to {}",
    ),
    "estimated-sd": Family(
        ("value", "df"),
        ("value", "df"),
        lambda x, value, df: chdtrc(df, df * (value / x) ** 2) if x > 0 else 0.0,
        lambda u, value, df: value * np.sqrt(df / chdtri(df, u)),
        lambda rng, n, value, df: value * np.sqrt(df / rng.chisquare(df, n)),
        "based on an estimate of {} with {} degrees of freedom (a scaled inverse chi-square "
        "distribution for its square)",
    ),
}


@attrs.frozen
class Prior:
    """A prior distribution for one key, truncated to that key's domain."""

    name: str
    numbers: tuple[float, float]
    parameter: Parameter
    ends: tuple[float, float]  # the distribution function at each end of the key's domain

    @property
    def lost(self) -> float:
        """The probability that truncation to the key's domain removes."""
        return 1 - (self.ends[1] - self.ends[0])

    @property
    def median(self) -> float:
        """The median of the truncated prior, to 15 significant digits."""
        return float(f"{self.quantile(np.array(0.5)):.15g}")

    def quantile(self, share: Array) -> Array:
        """Return the quantiles of the truncated prior at these probabilities."""
        low, high = self.ends
        return FAMILIES[self.name].quantile(low + share * (high - low), *self.numbers)

    def draw(self, rng: "np.random.Generator", count: int) -> Array:
        """Draw ``count`` values from the truncated prior, by rejecting those outside the domain."""
        drawn = FAMILIES[self.name].draw(rng, int(2 * count / (1 - self.lost)) + 100, *self.numbers)
        return np.resize(drawn[self.parameter.admits(drawn)], count)

    def as_written(self) -> dict[str, Any]:
        """Return the prior as the mapping that a spec would give for it."""
        numbers = zip(FAMILIES[self.name].keys, self.numbers, strict=True)
        return {"prior": self.name, **dict(numbers)}


def is_prior(raw: Any) -> bool:
    """Return whether a value is a mapping with the key ``prior``."""
    return isinstance(raw, Mapping) and any(key_name(str(key)) == "prior" for key in raw)


def prior_in_words(written: Mapping[str, Any]) -> str:
    """Return a prior's mapping as a phrase, such as "normal, with mean 5 and SD 2"."""
    family = FAMILIES[written["prior"]]
    return family.words.format(*(f"{written[key]:g}" for key in family.keys))


def read_prior(parameter: Parameter, raw: Mapping[str, Any], mark: DecimalMark) -> Prior:
    """Parse and validate a key's prior. The errors that it raises do not yet name the key."""
    written = {key_name(str(key)): value for key, value in raw.items()}
    name = choice_name(str(written.pop("prior")))
    name = {"log-normal": "lognormal"}.get(name, name)
    if name not in FAMILIES:
        raise InvalidInputError(f"there is no prior called {name}. {near_or_all(name, FAMILIES)}")
    family = FAMILIES[name]
    if written.keys() != {*family.keys} or getattr(raw, "duplicates", None):
        shape = ", ".join(f"{key}: ..." for key in family.keys)
        raise InvalidInputError(
            f"a {name} prior has {listed(family.keys)}. Write {{prior: {name}, {shape}}}."
        )
    first, second = (read_number(written[key], mark) for key in family.keys)
    for key, value in zip(family.keys, (first, second), strict=True):
        if not np.isfinite(value) or (key in family.positive and value <= 0):
            rule = "above 0" if key in family.positive else "finite"
            raise InvalidInputError(f"the prior's {key} is {value:g}, and must be {rule}.")
    if name == "uniform" and first >= second:
        raise InvalidInputError("the prior's low must be below its high.")
    if parameter.whole is True:
        raise InvalidInputError(
            "this is a whole number, which takes no prior. Give a list, for a grid."
        )
    low, high = (float(family.cdf(end, first, second)) for end in (parameter.low, parameter.high))
    if not high - low >= _LEAST_KEPT:
        allowed = f"the values that are allowed, {parameter.bounds_in_words()}"
        raise InvalidInputError(f"this prior lies outside {allowed}. Check its units.")
    return Prior(name, (first, second), parameter, (low, high))
