"""A design whose layout has unequal cells, and does not say which are the test's groups."""

from collections.abc import Iterator, Mapping

import numpy as np

from designkit.contract.own_layout import Layout
from designkit.contract.records import Notice
from designkit.contract.sizes import Sizes
from designkit.numerics.arrays import Array
from designkit.solving.seen_trial import through_designs
from designkit.solving.study import Study

REMEDY = 'Its author can name them, as in Layout(..., groups=("n_treated", "n_control")).'


def _notices(layout: Sizes, values: Mapping[str, Array], study: Study) -> tuple[Notice, ...]:
    """An error where nothing allows for the groups; a warning where the design itself may."""
    if not isinstance(layout, Layout) or not np.any(hidden := layout.hides_groups(values)):
        return ()
    layer = next(each for each in study.layers if isinstance(each[0].sizes, Layout))
    plain = study.trial.but(see=None)
    changed = through_designs([layer], study.test, plain)
    untouched = (changed.n1 == plain.n1) & (changed.n2 == plain.n2) & (layer[0].achieved is None)
    fault = f"{layer[0].name} does not say which of its counts are the two groups"
    return (
        Notice(hidden & untouched, f"{fault}. {REMEDY}", "design"),
        Notice(
            hidden & (changed.n1 == changed.n2),
            f"{fault}, so the test is given two equal ones. {REMEDY}",
            kind="assumption",
        ),
    )


def layout_errors(layout: Sizes, values: Mapping[str, Array], study: Study) -> Iterator[Notice]:
    yield from _notices(layout, values, study)[:1]


def layout_warnings(layout: Sizes, values: Mapping[str, Array], study: Study) -> Iterator[Notice]:
    yield from _notices(layout, values, study)[1:]
