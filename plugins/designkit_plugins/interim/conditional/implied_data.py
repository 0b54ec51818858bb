"""The observed data that `z_interim` implies, given the planned control group and SD."""

from typing import TypeVar

import attrs
import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Numbers, Trial
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.shared.effects import effect_of
from designkit_plugins.interim.shared.roots import nearest_root

Test = TypeVar("Test", bound=Forecaster)


def with_implied_data(test: Test, trial: Trial) -> Test:
    """Return the interim analysis with `z_interim` replaced by the observed data it implies.

    The test is returned unchanged if no data follow from its z. The data are NaN in scenarios whose
    z is impossible.
    """
    if test.z_interim is None or test.standard_error is not None:
        return test
    basis, now, z = test.basis, test.now(trial), test.z_interim
    if isinstance(basis, Counted) and test.planned:
        rebuilt = _counts_with_z(basis, now, z, dk.abilities(test.basis).outcome_kind)
    elif (df := ask(basis, OwnStatistic.error_df, now)) is not None:
        t = np.sign(z) * dk.t_critical(ndtr(-np.abs(z)), df)
        distance = t / np.sqrt(basis.information(now))
        rebuilt = test.keys.with_effect_near(
            basis, effect_of(basis).at_distance(trial.null, distance)
        )
    else:
        return test
    no_z: Array = None  # type: ignore[assignment]
    return attrs.evolve(test, z_interim=no_z, rebuilt=rebuilt)


def _counts_with_z(planned: Counted, now: Trial, z: Array, kind: str | None) -> Counted:
    """Return the endpoint with its first proportion or rate moved until its statistic is z."""
    first, *others = planned.shares()
    of_one_group = not np.any(now.n2 > 0)
    most: Numbers = np.inf
    if kind == "binary":
        most = 1 - sum(others) if of_one_group else 1
    toward = now.but(side=np.where(z < 0, -1, 1))

    def excess(move: Array) -> Array:
        """Return the statistic less z, with the first share moved by this much."""
        share = np.where((first + move >= 0) & (first + move <= most), first + move, np.nan)
        return planned.with_shares([share, *others]).statistic(toward) - z

    step = np.sqrt(planned.share_covariance()[0][0] / now.n1)
    scale = np.broadcast_arrays(step * (1 + np.abs(z)), now.null)[0]
    return planned.with_shares([first + nearest_root(excess, scale), *others])
