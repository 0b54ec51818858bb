"""A JSON Schema of specs, for completion and checking in editors."""

from typing import Any

from designkit.contract.parameters import Parameter
from designkit.questions.priors import FAMILIES
from designkit.registry.catalogue import every_catalogue
from designkit.registry.plugins import registry
from designkit.version import FORMAT

Schema = dict[str, Any]

_NUMBER_AS_TEXT = {"type": "string", "pattern": "^\\s*[-+\u2212]?[0-9.]"}  # 80%, 2:1, 1e-3
_PRIOR = {"$ref": "#/definitions/prior"}
_RANGE = {"$ref": "#/definitions/range"}


def _one_value(parameter: Parameter) -> Schema:
    if parameter.kind == "flag":
        return {"enum": [True, False, "yes", "no"]}
    if parameter.kind == "choice" and parameter.choices:
        return {
            "enum": [
                *parameter.choices,
                *(int(choice) for choice in parameter.choices if choice.isdigit()),
                *(
                    other
                    for other, choice in parameter.synonyms.items()
                    if choice in parameter.choices
                ),
                *(["two.sided"] if "two-sided" in parameter.choices else []),
            ]
        }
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


def _swept(values: list[Schema], *, numeric: bool) -> Schema:
    each = [*values, *([_RANGE, _PRIOR] if numeric else [])]
    return {"anyOf": [*each, {"type": "array", "items": {"anyOf": each}}, {"type": "null"}]}


def spec_schema() -> Schema:
    declared: dict[str, list[Parameter]] = {}
    methods: dict[str, dict[str, None]] = {}
    for catalogue in every_catalogue():
        for key, parameter in catalogue.parameters.items():
            declared.setdefault(key, []).append(parameter)
        if "method" in catalogue.parameters:
            methods.setdefault(catalogue.test.name, {}).update(
                dict.fromkeys(_one_value(catalogue.parameters["method"]).get("enum", ()))
            )
    keys: Schema = {}
    for key, parameters in declared.items():
        values = list({repr(value): value for value in map(_one_value, parameters)}.values())
        helps = dict.fromkeys(parameter.help for parameter in parameters)
        numeric = parameters[0].kind.startswith("number")
        keys[key] = {"description": " | ".join(helps)} | _swept(values, numeric=numeric)
    designs = registry().names("design")
    one_design = f"({'|'.join(designs)})"
    stack = {"type": "string", "pattern": f"^{one_design}( *\\+ *{one_design})+$"}
    keys["test"] |= _swept([{"enum": registry().names("test")}], numeric=False)
    keys["design"] |= _swept([{"enum": designs}, stack], numeric=False)
    keys |= {
        other: keys[key] for key, each in declared.items() for p in each for other in p.spellings
    }
    keys["sig.level"] = keys["alpha"]
    common: Schema = {
        "type": "object",
        "patternProperties": {"^stated_": {"description": "what a protocol claims, for audit"}},
        "additionalProperties": False,
        "allOf": [
            {
                "if": {"properties": {"test": {"const": test}}, "required": ["test"]},
                "then": {
                    "properties": {"method": _swept([{"enum": list(choices)}], numeric=False)}
                },
            }
            for test, choices in methods.items()
        ],
    }
    references = {key: {"$ref": f"#/definitions/keys/definitions/{key}"} for key in keys}
    step = {"anyOf": [{"type": "number"}, _NUMBER_AS_TEXT]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "designkit study spec",
        **common,
        "properties": references
        | {
            "format": {"const": FORMAT},
            "scenarios": {"type": "array", "items": {"$ref": "#/definitions/scenario"}},
        },
        "definitions": {
            "keys": {"definitions": keys},
            "scenario": common | {"properties": references},
            "prior": {
                "anyOf": [
                    {
                        "type": "object",
                        "properties": {
                            "prior": {"const": name},
                            **dict.fromkeys(family.keys, step),
                        },
                        "required": ["prior", *family.keys],
                        "additionalProperties": False,
                    }
                    for name, family in FAMILIES.items()
                ]
            },
            "range": {
                "type": "object",
                "properties": dict.fromkeys(("from", "to", "step"), step),
                "required": ["from", "to", "step"],
                "additionalProperties": False,
            },
        },
    }
