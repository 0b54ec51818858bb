"""The conditional-power plugin, which builds a test class with the keys of each endpoint."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import attrs

import designkit as dk
from designkit_plugins.interim.conditional.analysis import REESTIMATIONS, AtInterim
from designkit_plugins.interim.conditional.endpoint import ENDPOINT_HELP, NAME
from designkit_plugins.interim.conditional.forecast import ASSUMPTIONS
from designkit_plugins.interim.conditional.forms import every_form, plain_forms
from designkit_plugins.interim.conditional.keys import OBSERVED, PLANNED, EndpointKeys


@attrs.frozen
class ConditionalPower:
    """The chance of final success, given an interim look at another test."""

    name = NAME
    search_terms = ("interim analysis, predictive power, re-estimation, promising zone, adaptive",)

    endpoint: str = dk.choice(ENDPOINT_HELP, default="z-mean")

    @classmethod
    def specialise(cls, given: Mapping[str, Any]) -> type:
        """Return the test class for the endpoint that the scenario names."""
        return _class_for_endpoint(dk.find_test(given["endpoint"], "endpoint"))


@cache
def _class_for_endpoint(endpoint: Any) -> type:
    """Build the conditional-power test class whose keys and forms follow from this endpoint's.

    Raise `InvalidInputError` for an endpoint that conditional power cannot use.
    """
    abilities = dk.abilities(endpoint)
    if abilities.information is None or isinstance(abilities.sizes, dk.Layout):
        text = f"{endpoint.name} gives no effect and information, which conditional power needs."
        raise dk.InvalidInputError(text, "endpoint")
    if isinstance(abilities.sizes, dk.EventsInOneGroup):
        text = f"conditional power counts events in two groups, and {endpoint.name} has none."
        raise dk.InvalidInputError(text, "endpoint")
    keys = EndpointKeys.of(endpoint)
    replanned = {key + PLANNED: True for key in keys.size_keys}

    def default_assumption(given: Mapping[str, Any]) -> str:
        """Return the default of `assume`: the planned effect if there is one, or else the trend."""
        has_plan = any(key in given for key in keys.with_roles("effect"))
        return "planned" if has_plan and given.get("reestimation") != "promising-zone" else "trend"

    fields = keys.fields() | {
        "assume": dk.choice(
            "effect from here on; planned is the default where one is given",
            *ASSUMPTIONS,
            default=default_assumption,
            labels={"no-effect": "no effect"},
        ),
        "reestimation": dk.choice(
            "rule for a changed size", *REESTIMATIONS, default=lambda _: "weighted", when=replanned
        ),
        "max_increase": dk.number(
            "maximum size factor: the cap, as a multiple of the planned size",
            at_least=1,
            optional=True,
            example=2,
            when=replanned,
        ),
    }
    first, size = plain_forms(keys.original), keys.size_keys[0]
    sided = ("two-sided", "greater", "less")
    body = {
        "__doc__": ConditionalPower.__doc__,
        "keys": keys,
        "sizes": keys.sizes,
        "refused_designs": abilities.refused_designs,
        "forms": first,
        "added_forms": tuple(form for form in every_form(keys) if form not in first),
        "identities": (*abilities.identities, *keys.as_observed(abilities.identities)),
        "margins": abilities.margins is True,
        "alternatives": tuple(a for a in abilities.alternatives or sided if a in sided),
        "example": {"endpoint": endpoint.name, size + OBSERVED: 50, size: 120},
    }
    return attrs.make_class("AtInterim", fields, bases=(AtInterim,), class_body=body, frozen=True)


@dk.hookimpl
def designkit_tests() -> list[type]:
    return [ConditionalPower]
