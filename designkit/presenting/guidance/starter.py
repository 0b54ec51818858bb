"""The command `new`, which writes a commented spec that solves as it stands."""

import textwrap
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from designkit.contract import common_keys
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.figures import figure
from designkit.contract.parameters import Parameter
from designkit.presenting.guidance.describe import simulation_settings, summary
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue, find_catalogue
from designkit.registry.plugins import registry
from designkit.solving.scenarios import solve_scenarios

_COMMENT_COLUMN = 28


def example_keys(catalogue: Catalogue, given: Mapping[str, Any]) -> dict[str, Any]:
    """Complete the given keys to the smallest valid scenario, with example values."""
    plugins = (catalogue.test, *catalogue.designs)
    examples = {key: value for plugin in plugins for key, value in plugin.example.items()}
    examples = {key: value for key, value in examples.items() if key in catalogue.parameters}
    keys = {**given, **examples, **given}  # the given keys come first, and keep their values
    aim = catalogue.aim.parameter
    if not keys.keys() & catalogue.size_keys:  # then the size is the unknown
        if keys.get("solve") == aim.name:
            del keys["solve"]
        keys.setdefault(aim.name, aim.typical())
    target = {aim.name: keys.pop(aim.name)} if aim.name in keys else {}
    named = {*keys, keys.get("solve")}
    rules = catalogue.alternative_keys | catalogue.implying_keys
    alternatives = [each for key, each in rules.items() if key in named]
    replaced = {each.key for each in alternatives}
    present = {*keys, *replaced, *(key for each in alternatives for key in each.needs)}
    # Take the first form of each plugin that fits the keys so far.
    chosen = {key for forms in catalogue.forms for key in (forms.holding(present) or [()])[0]}
    chosen |= present - keys.keys()
    in_forms = {key for forms in catalogue.forms for key in forms.keys}
    for key, parameter in catalogue.own.items():
        if key in replaced or parameter.default is not None:
            continue
        is_required = not parameter.optional and key not in in_forms and parameter.applies(keys)
        if key in chosen or is_required:
            keys.setdefault(key, parameter.typical())
    return keys | _lacking_a_default(catalogue, keys, (in_forms - chosen) | replaced) | target


def _lacking_a_default(
    catalogue: Catalogue, keys: Mapping[str, Any], settled: set[str]
) -> dict[str, Any]:
    """Return example values for required keys whose computed default is None here.

    Keys that are given, or are in ``settled``, are left out.
    """
    defaults = {key: x.default for key, x in catalogue.parameters.items()}
    known = {key: x for key, x in defaults.items() if x is not None and not callable(x)} | {**keys}
    return {
        key: parameter.typical()
        for key, parameter in catalogue.own.items()
        if key not in (*keys, *settled) and not parameter.optional and parameter.applies(known)
        if callable(parameter.default) and parameter.default(known) is None
    }


def choose_starter_test(design: Mapping[str, Any]) -> str:
    """Return the name of the test for a starter spec that names only a design or an aim.

    Of the tests whose example solves with it, a plain comparison of two means is preferred. Raise
    `InvalidInputError` if there is none.
    """
    catalogues = {}
    for name in registry().names("test"):
        with suppress(DesignkitError):
            catalogues[name] = find_catalogue({"test": name, **design})
    candidates: list[tuple[tuple[int, ...], str]] = []
    for name, catalogue in sorted(catalogues.items(), key=lambda x: not x[1].test.has_formula):
        if candidates and not catalogue.test.has_formula:  # a simulation is slow, so comes last
            break
        given = {key: x for key, x in design.items() if key not in catalogue.simulation_keys}
        (result,) = solve_scenarios([Scenario(example_keys(catalogue, {"test": name} | given))])
        if not result.error and result.solved != result.aim:
            rank = (  # the least is chosen
                not catalogue.sizes.groups,
                len(result.warnings) > 1,
                catalogue.test.gives_way,
                catalogue.test.outcome_kind != "continuous",
                -len(catalogue.parameters),
            )
            candidates.append((rank, name))
    if not candidates:
        raise InvalidInputError("no test's example solves with this. Name one: test=NAME.")
    return min(candidates)[1]


def _spec_line(parameter: Parameter, value: Any, *, active: bool) -> str:
    """Return "key: value" with its help as a comment. An inactive line is commented out."""
    setting = f"{'' if active else '# '}{parameter.name}: {figure(value)}".rstrip()
    comment = parameter.help
    if parameter.kind == "choice" and parameter.choices:
        comment += f": {parameter.domain_in_words()}"
    return textwrap.fill(
        comment,
        80,
        initial_indent=f"{setting:<{_COMMENT_COLUMN - 1}} # ",
        subsequent_indent=" " * _COMMENT_COLUMN + "# ",
        break_on_hyphens=False,
    )


def _suggested_value(catalogue: Catalogue, parameter: Parameter) -> Any:
    """Return the default or an example for a commented-out key. A margin gets no example."""
    if parameter.default is not None and not callable(parameter.default):
        return parameter.default
    if parameter.name in catalogue.simulation_keys:
        return "simulation"
    if parameter.name in common_keys.MARGIN_KEYS:
        return None
    sizes = (*catalogue.size_keys, *catalogue.sizes.enrolled_keys())
    return 100 if parameter.name in sizes else parameter.typical()


def starter(given: Mapping[str, str]) -> str:
    """Return the text of a spec for a test, with example values and other keys commented out."""
    catalogue = find_catalogue(given)
    keys = example_keys(catalogue, given)
    about = summary(registry().find("test", given["test"])) or catalogue.title
    lines = [
        textwrap.fill(about, 80, initial_indent="# ", subsequent_indent="# "),
        "# Leave out one of size, power and effect, and `designkit run` solves for it.",
        "# The values are examples. A list, or {from: 1, to: 3, step: 1}, makes a grid.",
        "study: My study",
    ]
    lines += [
        _spec_line(catalogue.parameters[key], value, active=True)
        for key, value in keys.items()
        if key in catalogue.parameters
    ]
    lines.append("\n# Other keys, at their default or an example")
    lines += [
        _spec_line(parameter, _suggested_value(catalogue, parameter), active=False)
        for key, parameter in catalogue.parameters.items()
        if key not in (*keys, *catalogue.simulation_keys) and parameter.kind != "text"
    ]
    if settings := [x for key, x in simulation_settings(catalogue).items() if key not in keys]:
        is_chosen = "power_by" in keys or not catalogue.test.has_formula
        lines.append(
            "\n# The simulation" if is_chosen else "\n# To simulate, in place of the formula"
        )
        lines += [_spec_line(x, _suggested_value(catalogue, x), active=False) for x in settings]
    lines.append("\n# Words for `designkit report`")
    lines += [
        _spec_line(parameter, None, active=False)
        for key, parameter in common_keys.TEXT.items()
        if key in common_keys.FREE_TEXT - {"study", common_keys.STILL_EXAMPLES}
    ]
    return "\n".join(lines) + "\n"
