"""The data that a bare z implies, with the plan's control group and SD."""

from typing import TypeVar

import attrs
import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional.endpoint import effect_of
from designkit_plugins.interim.conditional.forecast import Chances
from designkit_plugins.interim.shared.roots import nearest_root

Test = TypeVar("Test", bound=Chances)


def with_data(test: Test, trial: Trial) -> Test:
    """The same look with an observed endpoint in place of its z, where one follows from it.

    The endpoint has NaN in scenarios whose z no data could give.
    """
    if test.z_interim is None or test.standard_error is not None:
        return test
    basis, now, z = test.basis, test.now(trial), test.z_interim
    if isinstance(basis, Counted) and test.planned:
        rebuilt = _counts_at(basis, now, z, dk.abilities(test.basis).outcome_kind)
    elif (df := ask(basis, OwnStatistic.error_df, now)) is not None:
        t = np.sign(z) * dk.t_critical(ndtr(-np.abs(z)), df)
        distance = t / np.sqrt(basis.information(now))
        rebuilt = test.keys.near(basis, effect_of(basis).at_distance(trial.null, distance))
    else:
        return test
    no_z: Array = None  # type: ignore[assignment]
    return attrs.evolve(test, z_interim=no_z, rebuilt=rebuilt)


def _counts_at(planned: Counted, now: Trial, z: Array, kind: str | None) -> Counted:
    first, *others = planned.shares()
    of_one_group = not np.any(now.n2 > 0)
    most = (1 - sum(others) * of_one_group) if kind == "binary" else np.inf
    toward = now.but(side=np.where(z < 0, -1, 1))

    def excess(move: Array) -> Array:
        share = np.where((first + move >= 0) & (first + move <= most), first + move, np.nan)
        return planned.with_shares([share, *others]).statistic(toward) - z

    step = np.sqrt(planned.share_covariance()[0][0] / now.n1)
    return planned.with_shares(
        [first + nearest_root(excess, np.asarray(step * (1 + np.abs(z)) + 0 * now.null)), *others]
    )
