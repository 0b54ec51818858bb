"""Alternative keys that protocols use, such as `reduction`. The core adds those that apply."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.abilities import TestAbilities
from designkit.contract.layouts import Clusters
from designkit.contract.parameters import InsteadOf, Parameter
from designkit.contract.sizes import Sizes, TwoGroups, dropouts
from designkit.numerics.arrays import Array

RELATIVE_CHANGES = ("reduction", "increase")
CHANGES = (*RELATIVE_CHANGES, "vaccine_efficacy")
# The keys that give a margin as a reduction to exceed, each with its noun.
REDUCTION_MARGINS = {"reduction0": "reduction", "vaccine_efficacy0": "vaccine efficacy"}
GROUP_DROPOUTS = ("dropout1", "dropout2")

# Declares an optional key whose value is a fraction, and is shown as a percentage.
_share_key = partial(Parameter, kind="number", optional=True, unit="share", added=True)


def _relative_change_key(name: str, help: str, ratio: str, sign: float, side: float) -> Parameter:
    """Declare a key that gives the key ``ratio`` as 1 + sign * value.

    When it is solved for, the effect is sought on ``side`` of no effect.
    """
    instead = InsteadOf(ratio, lambda values: 1 + sign * values[name], side=side)
    bound: dict[str, Any] = {"below": 1} if sign < 0 else {"above": -1}
    return _share_key(name=name, help=help, example=0.25, instead_of=instead, **bound)


def relative_change_keys(test: TestAbilities) -> Iterator[Parameter]:
    """Yield `reduction`, `increase` and `vaccine_efficacy`, if the test's effect is a ratio."""
    ratio = next((p for p in test.parameters.values() if p.is_ratio and not p.observed), None)
    if ratio is None:
        return
    measure = ratio.label.removesuffix(" ratio")
    in_measure = f" in the {measure}" if measure != ratio.label else ""
    for name, label, sign in (
        ("reduction", f"reduction{in_measure}", -1),
        ("increase", f"increase{in_measure}", 1),
        ("vaccine_efficacy", "vaccine efficacy", -1),
    ):
        help = f"{label}: {ratio.name} is 1 {'plus' if sign > 0 else 'less'} this"
        key = _relative_change_key(name, help, ratio.name, sign, side=sign)
        yield attrs.evolve(key, role=ratio.role)


def reduction_margin_keys(test: TestAbilities) -> Iterator[Parameter]:
    """Yield the keys that give a margin as a reduction to exceed, if the effect is a ratio."""
    if test.margins is True and any(relative_change_keys(test)):
        for name, noun in REDUCTION_MARGINS.items():
            help = f"{noun} to exceed: margin is 1 less this, and the alternative is less"
            yield _relative_change_key(name, help, "margin", sign=-1, side=0)


_SHARE1 = _share_key(
    name="share1",
    help="share of the subjects in group 1, in place of ratio",
    example=0.4,
    above=0,
    below=1,
    instead_of=InsteadOf("ratio", lambda values: values["share1"] / (1 - values["share1"])),
)


def layout_keys(sizes: Sizes, own: Mapping[str, Parameter]) -> Iterator[Parameter]:
    """Yield the keys for allocation, dropout and enrolment that a layout adds.

    ``own`` holds the keys that the scenario's plugins declare.
    """
    if isinstance(sizes, TwoGroups):
        yield from _two_group_keys(sizes, own)
    yield from _enrolled_count_keys(sizes, own)  # last, as they are computed from the others


def _enrolled_count_keys(sizes: Sizes, own: Mapping[str, Parameter]) -> Iterator[Parameter]:
    """Yield the keys that give the size before dropout, such as `n_enrolled`."""
    keys = sizes.enrolled_keys()
    taken = own.keys() & {*keys, *GROUP_DROPOUTS, "cluster_dropout"}  # by a plugin's own keys

    def analysed(name: str, values: Mapping[str, Array]) -> Array:
        """Return the size after dropout for the key ``name``, ignoring the plugins' own keys."""
        return sizes.analysed(name, {key: x for key, x in values.items() if key not in taken})

    declared = {parameter.name: parameter for parameter in sizes.parameters()}
    for name, key in keys.items():
        label = declared[key].label_template
        label = label.replace("clusters", "subjects") if name.startswith("n") else label
        counted, _, where = label.partition(" in ")
        yield attrs.evolve(
            declared[key],
            name=name,
            help=f"{counted} enrolled{where and f' in {where}'}, before dropout",
            instead_of=InsteadOf(key, partial(analysed, name)),
            optional=True,
            added=True,
        )


def _two_group_keys(sizes: TwoGroups, own: Mapping[str, Parameter]) -> Iterator[Parameter]:
    """Yield the keys for allocation and dropout that a layout of two groups or of clusters adds."""
    if not sizes.arms:
        yield _SHARE1
    yield from _group_dropout_keys(sizes)
    if isinstance(sizes, Clusters):
        help = "share of the clusters that are lost; each group enrols more to allow for it"
        yield _share_key(name="cluster_dropout", help=help, example=0.1, at_least=0, below=1)
        if sizes.size[-1] in own:
            yield _enrolled_size_key(sizes.size[-1], own[sizes.size[-1]])
    elif sizes.treated_in and sizes.treated_in in own:
        yield _enrolled_size_key(sizes.treated_in, own[sizes.treated_in])


def _enrolled_size_key(key: str, cluster_size: Parameter) -> Parameter:
    """Declare the key that gives a cluster's size before dropout, in place of ``key``."""
    name = f"{key}_enrolled"
    return attrs.evolve(
        cluster_size,
        name=name,
        help=f"{cluster_size.label_template} at enrolment, before dropout",
        instead_of=InsteadOf(key, lambda values: values[name] * (1 - dropouts(values)[0])),
        optional=True,
        added=True,
    )


def _group_dropout_keys(sizes: TwoGroups) -> Iterator[Parameter]:
    """Yield `dropout1` and `dropout2`, which together replace `dropout`."""

    def overall_dropout(values: Mapping[str, Array]) -> Array:
        """Return the share of all enrolled subjects who are lost."""
        known = all(key in values for key in sizes.groups)
        ratio = values[sizes.groups[0]] / values[sizes.groups[1]] if known else 1.0
        if values.keys() >= {"n1_enrolled", "n2_enrolled"}:
            kept = [values[f"n{x}_enrolled"] * (1 - values[f"dropout{x}"]) for x in "12"]
            ratio = kept[0] / kept[1]
        first = values.get("ratio", ratio) * sizes.treatments(values)  # per control subject
        return 1 - (first + 1) / (first / (1 - values["dropout1"]) + 1 / (1 - values["dropout2"]))

    for name, other, label in (
        ("dropout1", "dropout2", "{group1 dropout}"),
        ("dropout2", "dropout1", "{group2 dropout}"),
    ):
        yield attrs.evolve(
            common_keys.DROPOUT,
            name=name,
            help=f"{label}, in place of dropout; 0 if only {other} is given",
            default=lambda given, other=other: 0.0 if other in given else None,
            instead_of=InsteadOf("dropout", overall_dropout),
            added=True,
        )
