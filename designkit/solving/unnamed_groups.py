"""A design whose layout has unequal cells, and does not say which are the test's groups."""

from collections.abc import Iterator, Mapping

import numpy as np

from designkit.contract.abilities import DesignAbilities
from designkit.contract.layouts import Layout
from designkit.contract.records import Notice
from designkit.contract.sizes import Sizes
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array
from designkit.solving.seen_trial import through_designs
from designkit.solving.study import Study

_FAULT = "does not say which of its counts are the two groups"
_REMEDY = 'Its author can name them, as in Layout(..., groups=("n_treated", "n_control")).'


def layout_errors(layout: Sizes, values: Mapping[str, Array], study: Study) -> Iterator[Notice]:
    """Refuse a layout with unnamed, unequal groups, where its design does not allow for them."""
    if isinstance(layout, Layout) and np.any(unnamed := layout.hides_groups(values)):
        design, before, after = _through_layout_design(study)
        unchanged = (after.n1 == before.n1) & (after.n2 == before.n2) & (design.achieved is None)
        yield Notice(unnamed & unchanged, f"{design.name} {_FAULT}. {_REMEDY}", "design")


def layout_warnings(layout: Sizes, values: Mapping[str, Array], study: Study) -> Iterator[Notice]:
    """Warn where a layout has unnamed, unequal groups, and the test is given two equal ones."""
    if isinstance(layout, Layout) and np.any(unnamed := layout.hides_groups(values)):
        design, _, after = _through_layout_design(study)
        text = f"{design.name} {_FAULT}, so the test is given two equal ones. {_REMEDY}"
        yield Notice(unnamed & (after.n1 == after.n2), text, kind="assumption")


def _through_layout_design(study: Study) -> tuple[DesignAbilities, Trial, Trial]:
    """Return the design that has the layout, and the trial before and after that design alone."""
    layer = next(each for each in study.layers if isinstance(each[0].sizes, Layout))
    before = study.trial.without_designs()
    return layer[0], before, through_designs([layer], study.test, before)
