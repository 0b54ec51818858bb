"""Stacks of designs: their order, their combined layout, and the combinations to refuse."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from designkit.contract.abilities import (
    Abilities,
    DesignAbilities,
    Need,
    TestAbilities,
    abilities_of,
    design_abilities,
)
from designkit.contract.effects import effect_of
from designkit.contract.errors import InvalidInputError, listed
from designkit.contract.fixed import Fixed
from designkit.contract.layouts import Arms, Clusters
from designkit.contract.protocols import Design, Test
from designkit.contract.records import Notice
from designkit.contract.sizes import OneGroup, Sizes, TwoGroups
from designkit.contract.trial import Trial

Layer = tuple[DesignAbilities, Design]


def design_names(written: str) -> list[str]:
    """Split the value of ``design``, such as "cluster + covariates", into names."""
    return [name.strip() for name in written.split("+")]


def in_order(declared: Iterable[type]) -> tuple[DesignAbilities, ...]:
    """Return the designs in the order in which they apply, or refuse a stack that is invalid.

    Designs with a layout come first, from the inside out. The others follow by name, and one that
    computes the answer comes last.
    """
    every = list(declared)
    designs = [design_abilities(each) for each in every if each is not Fixed]
    names = [design.name for design in designs]
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InvalidInputError(f"{listed(twice)} is named twice. Name it once.", "design")
    for design in designs:
        check_refusals(design, designs)
    owners = [design for design in designs if design.owns_power]
    if Fixed in every and any(design.stops_early for design in designs):
        raise InvalidInputError("a fixed design does not stop early. Drop fixed.", "design")
    if alone := [design.name for design in designs if design.search_size and len(designs) > 1]:
        text = f"{alone[0]} finds its own size, so it stacks with nothing."
        raise InvalidInputError(text, "design")
    if len(owners) > 1:
        both = listed(sorted(design.name for design in owners))
        raise InvalidInputError(f"{both} each compute the answer, so they do not stack.", "design")
    if owners and len(designs) > 1 and not owners[0].stacks:
        raise InvalidInputError(
            f"{owners[0].name} stacks with no other design: it computes its own power, and does "
            "not say that this allows for other designs. Use it alone.",
            "design",
        )
    return tuple(sorted(designs, key=lambda d: (d.owns_power, _layout_depth(d), d.name)))


def _layout_depth(design: DesignAbilities) -> float:
    """Return the sort position of a design's layout, which is last if it has none."""
    return np.inf if design.sizes is None else design.sizes.depth


def check_refusals(plugin: Abilities, designs: Sequence[DesignAbilities]) -> None:
    """Raise `InvalidInputError` if the plugin lists one of the designs in ``refused_designs``."""
    for design in designs:
        if reason := plugin.refused_designs.get(design.name):
            text = f"{design.name} does not stack with {plugin.name}. {reason}"
            raise InvalidInputError(text, "design")


def layout_of(test: TestAbilities, designs: Sequence[DesignAbilities]) -> Sizes:
    """Return the test's layout wrapped in that of each design, or refuse those that do not fit."""
    sizes, laid_out_by = test.sizes, None
    for design in designs:
        if design.sizes is None:
            continue
        outer = design.sizes.around(sizes)
        if outer is None:
            text = f"{design.name} needs a test of two groups, which {test.name} is not."
            if isinstance(design.sizes, Clusters) and isinstance(sizes, OneGroup):
                text += " For a sample of clusters, the survey design takes its design_effect."
            if laid_out_by:
                text = f"{laid_out_by} and {design.name} each lay out the sizes: they do not stack."
            raise InvalidInputError(text, "design")
        sizes, laid_out_by = outer, design.name
    return sizes


def designs_without_alpha(layers: Sequence[Layer], test: Test, trial: Trial) -> Iterator[Notice]:
    """For a test without an alpha, yield error notices that refuse the designs that need one."""
    for abilities, design in () if abilities_of(test).has_alpha else layers:
        text = (
            f"{abilities.name} needs a significance level, and {test.name} has none: it decides "
            "by a rule of its own. Leave that design out."
        )
        yield Notice(_depends_on_alpha(abilities, design, test, trial), text, "design")


def _depends_on_alpha(abilities: DesignAbilities, design: Design, test: Test, trial: Trial) -> bool:
    """Return whether a design spends alpha over looks or arms, changes it, or tests at it."""
    if abilities.stops_early or isinstance(abilities.sizes, Arms):
        return True
    seen = abilities.analysed and abilities.analysed(design, test, trial.without_designs())
    if seen and np.any(seen.alpha != trial.alpha):
        return True
    if not abilities.achieved or np.isnan(trial.size).any():
        return False
    usual, strict = (
        abilities.achieved(design, test, x) for x in (trial, trial.but(alpha=trial.alpha / 10))
    )
    return bool(np.any(np.abs(usual - strict) > 0))


def unmet_needs(layers: Sequence[Layer], test: Test) -> Iterator[Notice]:
    """Yield an error notice for each need of a design that the test or the stack does not meet."""
    for abilities, design in layers:
        others = [other for other, _ in layers if other is not abilities]
        for need in abilities.needs(design):
            if refusal := _unmet_need(need, abilities.name, test, others):
                yield refusal


def _unmet_need(need: Need, name: str, test: Test, others: list[DesignAbilities]) -> Notice | None:
    """Return an error notice if this need of the design ``name`` is not met, and else None."""
    abilities = abilities_of(test)
    match need:
        case Need.LARGE_SAMPLE if abilities.sawtoothed(test):
            reason = "an exact method counts independent subjects at one analysis"
            key = "method" if abilities.methods else "design"
            text = f"{reason}, so {name} cannot use it."
            return Notice(True, text, key, instead=abilities.methods)
        case Need.INFORMATION if abilities.simulated or not (
            abilities.conditional or (abilities.information and effect_of(test))
        ):
            text = f"{test.name} gives no effect and information in a formula, which {name} needs."
        case Need.PARALLEL_GROUPS if not isinstance(
            abilities.sizes, TwoGroups
        ) or abilities.within_subjects(test):
            text = (
                f"{name} needs a test of two groups of different subjects, which {test.name} is "
                "not."
            )
        case Need.MEANS if not (abilities.outcome_kind == "continuous" and abilities.group_moments):
            text = f"{name} needs a test of one or two means, which {test.name} is not."
        case Need.MOMENTS if not abilities.group_moments:
            text = (
                f"{name} needs each group's mean and variance here, which {test.name} does not "
                "give."
            )
        case Need.MIXTURES if not abilities.takes_mixtures(test):
            text = (
                f"{name} needs a test with a formula for mixed groups here, which {test.name} "
                "lacks."
            )
        case Need.WHOLE_STUDY if abilities.conditional:
            text = (
                f"{name} describes a study still to be run, and not the data that {test.name} "
                "has seen."
            )
        case Need.ONE_ANALYSIS if stopping := [x.name for x in others if x.stops_early]:
            text = (
                f"{name} holds for one analysis at the end, so it does not stack with "
                f"{listed(stopping)}."
            )
        case _:
            return None
    return Notice(True, text, "design")
