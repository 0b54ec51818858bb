"""A JSON Schema of specs, for completion and checking in editors."""

from collections.abc import Sequence
from typing import Any

from designkit.contract.parameters import Parameter
from designkit.questions.priors import FAMILIES
from designkit.registry.catalogue import Catalogue, every_catalogue
from designkit.registry.plugins import registry
from designkit.version import FORMAT

Schema = dict[str, Any]

_NUMBER_AS_TEXT = {"type": "string", "pattern": "^\\s*[-+\u2212]?[0-9.]"}  # 80%, 2:1, 1e-3
_PRIOR = {"$ref": "#/definitions/prior"}
_RANGE = {"$ref": "#/definitions/range"}


def _single_value_schema(parameter: Parameter) -> Schema:
    """Return the schema of one value of a key, outside any grid."""
    if parameter.kind == "flag":
        return {"enum": [True, False, "yes", "no"]}
    if parameter.kind == "choice" and parameter.choices:
        choices = parameter.choices
        digits = [int(choice) for choice in choices if choice.isdigit()]
        synonyms = [word for word, choice in parameter.synonyms.items() if choice in choices]
        as_in_r = ["two.sided"] if "two-sided" in choices else []
        return {"enum": [*choices, *digits, *synonyms, *as_in_r]}
    if parameter.kind in ("choice", "text"):
        return {"type": ["string", "number", "boolean"]}
    bounds = {
        "exclusiveMinimum": parameter.above,
        "minimum": parameter.at_least,
        "exclusiveMaximum": parameter.below,
        "maximum": parameter.at_most,
    }
    kind = "integer" if parameter.whole is True else "number"
    number = {"type": kind} | {word: end for word, end in bounds.items() if end is not None}
    words = [{"enum": list(parameter.choices)}] if parameter.choices else []
    value: Schema = {"anyOf": [number, _NUMBER_AS_TEXT, *words]}
    return {"type": "array", "items": value} if parameter.kind == "numbers" else value


def _value_or_grid_schema(values: list[Schema], *, numeric: bool = False) -> Schema:
    """Return a schema that accepts one of the values, a list of them, or null.

    A numeric key also accepts a range or a prior.
    """
    each = [*values, _RANGE, _PRIOR] if numeric else values
    return {"anyOf": [*each, {"type": "array", "items": {"anyOf": each}}, {"type": "null"}]}


def _key_schemas(catalogues: Sequence[Catalogue]) -> Schema:
    """Return the schema of each key, which accepts whatever any plugin declares under its name."""
    declared: dict[str, list[Parameter]] = {}
    for catalogue in catalogues:
        for key, parameter in catalogue.parameters.items():
            declared.setdefault(key, []).append(parameter)
    keys: Schema = {}
    for key, parameters in declared.items():
        distinct = {repr(value): value for value in map(_single_value_schema, parameters)}
        helps = dict.fromkeys(parameter.help for parameter in parameters)
        numeric = parameters[0].kind.startswith("number")
        keys[key] = {"description": " | ".join(helps)}
        keys[key] |= _value_or_grid_schema(list(distinct.values()), numeric=numeric)
        if any(parameter.names_test for parameter in parameters):  # its keys may be nested in it
            keys[key]["anyOf"].append({"type": "object"})
    designs = registry().names("design")
    one_design = f"({'|'.join(designs)})"
    stack = {"type": "string", "pattern": f"^{one_design}( *\\+ *{one_design})+$"}
    keys["test"] |= _value_or_grid_schema([{"enum": registry().names("test")}])
    keys["design"] |= _value_or_grid_schema([{"enum": designs}, stack])
    keys |= {
        spelling: keys[key]
        for key, parameters in declared.items()
        for parameter in parameters
        for spelling in parameter.spellings
    }
    keys["sig.level"] = keys["alpha"]  # as in R
    return keys


def _method_conditions(catalogues: Sequence[Catalogue]) -> list[Schema]:
    """Return, for each test, an if-then rule that narrows `method` to that test's choices."""
    methods: dict[str, dict[str, None]] = {}
    for catalogue in catalogues:
        if "method" in catalogue.parameters:
            choices = _single_value_schema(catalogue.parameters["method"]).get("enum", ())
            methods.setdefault(catalogue.test.name, {}).update(dict.fromkeys(choices))
    return [
        {
            "if": {"properties": {"test": {"const": test}}, "required": ["test"]},
            "then": {"properties": {"method": _value_or_grid_schema([{"enum": list(choices)}])}},
        }
        for test, choices in methods.items()
    ]


def _closed_object(properties: Schema) -> Schema:
    """Return the schema of an object that must have exactly these properties."""
    return {
        "type": "object",
        "properties": properties,
        "required": list(properties),
        "additionalProperties": False,
    }


def spec_schema() -> Schema:
    """Build the JSON Schema of a spec file from the keys of all installed plugins."""
    catalogues = list(every_catalogue())
    keys = _key_schemas(catalogues)
    outcomes = {key: p.help for x in catalogues for key, p in x.own.items() if p.names_test}
    prefixes = {f"^{key}_": {"description": f"a key of the {x}"} for key, x in outcomes.items()}
    prefixes["^stated_"] = {"description": "what a protocol claims, for audit"}
    common: Schema = {
        "type": "object",
        "patternProperties": prefixes,
        "additionalProperties": False,
        "allOf": _method_conditions(catalogues),
    }
    references = {key: {"$ref": f"#/definitions/keys/definitions/{key}"} for key in keys}
    top_level = {
        "format": {"const": FORMAT},
        "scenarios": {"type": "array", "items": {"$ref": "#/definitions/scenario"}},
    }
    number = {"anyOf": [{"type": "number"}, _NUMBER_AS_TEXT]}
    priors = [
        _closed_object({"prior": {"const": name}} | dict.fromkeys(family.keys, number))
        for name, family in FAMILIES.items()
    ]
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "designkit study spec",
        **common,
        "properties": references | top_level,
        "definitions": {
            "keys": {"definitions": keys},
            "scenario": common | {"properties": references},
            "prior": {"anyOf": priors},
            "range": _closed_object(dict.fromkeys(("from", "to", "step"), number)),
        },
    }
