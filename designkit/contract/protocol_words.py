"""Keys in a protocol's own words, which the core adds wherever they have a meaning."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from designkit.contract import common_keys
from designkit.contract.abilities import TestAbilities
from designkit.contract.layouts import Clusters
from designkit.contract.parameters import InsteadOf, Parameter
from designkit.contract.sizes import Sizes, TwoGroups
from designkit.numerics.arrays import Array

CHANGES = ("reduction", "increase", "vaccine_efficacy")
LEAST_REDUCTIONS = ("reduction0", "vaccine_efficacy0")


def _share(name: str, help: str, example: float, **more: Any) -> Parameter:
    usual: dict[str, Any] = {"optional": True, "unit": "share", "added": True}
    return Parameter(name=name, kind="number", help=help, example=example, **usual | more)


def _from_one(name: str, help: str, key: str, sign: float, role: str | None) -> Parameter:
    """A ratio, written as its change from 1."""
    instead = InsteadOf(key, lambda values: 1 + sign * values[name], side=sign * bool(role))
    bound = {"below": 1} if sign < 0 else {"above": -1}
    return _share(name, help, 0.25, role=role, instead_of=instead, **bound)


def changes_of_a_ratio(test: TestAbilities) -> Iterator[Parameter]:
    ratio = next((p for p in test.parameters.values() if p.is_ratio and not p.observed), None)
    if ratio is None:
        return
    noun = f" in the {ratio.label.removesuffix(' ratio')}" * ratio.label.endswith(" ratio")
    key, role = ratio.name, ratio.role
    for name, label, sign in (
        ("reduction", f"reduction{noun}", -1),
        ("increase", f"increase{noun}", 1),
        ("vaccine_efficacy", "vaccine efficacy", -1),
    ):
        help = f"{label}: {key} is 1 {'plus' if sign > 0 else 'less'} this"
        yield attrs.evolve(_from_one(name, help, key, sign, "effect"), role=role)


def least_reductions(test: TestAbilities) -> Iterator[Parameter]:
    if test.margins is True and any(changes_of_a_ratio(test)):
        for name, label in zip(LEAST_REDUCTIONS, ("reduction", "vaccine efficacy"), strict=True):
            help = f"{label} to exceed: margin is 1 less this, and the alternative is less"
            yield _from_one(name, help, "margin", -1, None)


SHARE1 = _share(
    "share1",
    "share of the subjects in group 1, in place of ratio",
    0.4,
    above=0,
    below=1,
    instead_of=InsteadOf("ratio", lambda values: values["share1"] / (1 - values["share1"])),
)
GROUP_DROPOUTS = ("dropout1", "dropout2")


def of_the_layout(sizes: Sizes, own: Mapping[str, Parameter]) -> Iterator[Parameter]:
    if not isinstance(sizes, TwoGroups):
        return
    if not sizes.arms:
        yield SHARE1
    yield from _group_dropouts(sizes)
    if isinstance(sizes, Clusters):
        help = "share of the clusters that are lost; each group enrols more to allow for it"
        yield _share("cluster_dropout", help, 0.1, at_least=0, below=1)
        key, name = sizes.size[-1], f"{sizes.size[-1]}_enrolled"
        if key in own:
            instead = InsteadOf(key, lambda values: values[name] * (1 - values.get("dropout", 0.0)))
            help = f"{own[key].label} at enrolment, before dropout"
            yield attrs.evolve(
                own[key], name=name, help=help, instead_of=instead, optional=True, added=True
            )


def _group_dropouts(sizes: TwoGroups) -> Iterator[Parameter]:
    def overall(values: Mapping[str, Array]) -> Array:
        known = all(key in values for key in sizes.groups)
        ratio = values[sizes.groups[0]] / values[sizes.groups[1]] if known else 1.0
        first = values.get("ratio", ratio) * sizes.treatments(values)
        return 1 - (first + 1) / (first / (1 - values["dropout1"]) + 1 / (1 - values["dropout2"]))

    for name, other, group in zip(
        GROUP_DROPOUTS, GROUP_DROPOUTS[::-1], ("treatment", "control"), strict=True
    ):
        yield attrs.evolve(
            common_keys.DROPOUT,
            name=name,
            help=f"{group} dropout, in place of dropout; 0 if only {other} is given",
            default=lambda given, other=other: 0.0 if other in given else None,
            instead_of=InsteadOf("dropout", overall),
            added=True,
        )
