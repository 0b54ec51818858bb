"""What the Cox and the Poisson regression on one normal predictor share."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.aims import aims_at_power
from designkit_plugins.common.drawing import check_drawable
from designkit_plugins.common.protocols import BuiltinTest
from designkit_plugins.common.refusals import WITH_OTHER_PREDICTORS
from designkit_plugins.common.scores import score_size


def r_squared_others_key() -> Any:
    """Declare the key `r_squared_others`: the tested predictor's R-squared on the others."""
    return dk.number(
        "share of the predictor's variance explained by the others, its R-squared on them",
        at_least=0,
        below=1,
        default=0,
        example=0.2,
    )


def tail_power(drift: Array, critical: Array, spread: Numbers) -> Array:
    """Return the power of one tail, where the information varies from one sample to another.

    ``drift`` is the expected z at the mean information, and ``critical`` the critical z. ``spread``
    is the squared coefficient of variation of the information.
    """
    return ndtr((drift * np.exp(-spread / 8) - critical) / np.sqrt(1 + drift**2 * spread / 4))


class NormalPredictor(BuiltinTest):
    """A Wald test of a log ratio for one SD, whose information is that of the events."""

    gives_way = True
    outcome_kind = "association"
    margins = True
    refused_designs = WITH_OTHER_PREDICTORS
    two_group_test: ClassVar[str]  # for a yes-or-no predictor
    doubt_reason: ClassVar[str]  # what the formula leaves out

    r_squared_others: Array

    @property
    def ratio(self) -> Array:
        """The ratio for one SD of the predictor."""
        raise NotImplementedError

    def expected_events(self, trial: Trial) -> Array:
        """Return the expected number of events in the study. Each regression defines it."""
        raise NotImplementedError

    def wald_power(self, trial: Trial) -> Array:
        """Return the Wald test's finite-sample power, against which `power` is checked."""
        raise NotImplementedError

    def mean_standard_error(self, trial: Trial) -> Array:
        """Return the log ratio's mean standard error in a finite sample, to check the width."""
        raise NotImplementedError

    @property
    def slope(self) -> Array:
        """The log ratio, or 0 where an interval is sized without one."""
        return np.nan_to_num(np.log(self.ratio))

    @property
    def predictor_count(self) -> Array:
        """The number of fitted predictors: 1, or 2 where one more stands for all the others."""
        return np.where(self.r_squared_others > 0, 2, 1)

    def information(self, trial: Trial) -> Array:
        """Return the information on the log ratio: the events times 1 - `r_squared_others`."""
        return self.expected_events(trial) * (1 - self.r_squared_others)

    def power(self, trial: Trial) -> Array:
        """Return the power of a z test of the log ratio, from its large-sample information."""
        return trial.normal_power(self.ratio, self.information(trial) ** -0.5, log=True)

    def inverse(self, key: str, trial: Trial) -> Array | None:
        """Return the size in closed form; None for other keys."""
        se = self.information(trial) ** -0.5
        return score_size(trial, np.log(self.ratio / trial.null), se, se) if key == "n" else None

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """State that the ratio is per SD; warn of an inaccurate power or width, or few events."""
        text = "The ratio is for one SD of a continuous predictor."
        remedy = (
            "A yes-or-no predictor can need several times as many subjects. It belongs in the "
            f"test {self.two_group_test}."
        )
        yield dk.Notice(True, text, kind="assumption", remedy=remedy)
        reason = "The normal approximation is doubtful with {count:.3g} events."
        few = dk.Notice.about_count(self.expected_events(trial), "events", reason)
        if aims_at_power(trial):
            # With few events in the real sample, the finite-sample power is inaccurate too.
            real = self.expected_events(trial) * np.maximum(trial.variance_factor, 1)
            holds = real >= few.values["minimum"]
            claimed, better = self.power(trial), self.wald_power(trial)
            yield dk.Notice.about_power(
                trial, claimed, better, self.doubt_reason, error="either", where=holds
            )
        else:
            widening = self.mean_standard_error(trial) * np.sqrt(self.information(trial))
            yield dk.Notice.about_width(widening, self.doubt_reason)
        yield few

    def draw_predictors(self, subjects: int, rng: Generator, runs: int) -> Array:
        """Draw the tested predictor and any other one, as (runs, predictors, subjects)."""
        check_drawable(subjects)
        x = rng.standard_normal((runs, int(self.predictor_count), subjects))
        if shared := self.r_squared_others:
            x[:, 0] = np.sqrt(shared) * x[:, 1] + np.sqrt(1 - shared) * x[:, 0]
        return x
