"""`new`: a commented spec that solves as it stands."""

import textwrap
from collections.abc import Mapping
from typing import Any

from designkit.contract import common_keys
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.figures import figure
from designkit.contract.parameters import Parameter
from designkit.presenting.guidance.describe import summary
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue, find_catalogue
from designkit.registry.plugins import registry
from designkit.solving.scenarios import solve_scenarios

_COMMENT_COLUMN = 28


def example_keys(catalogue: Catalogue, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fewest keys that make a scenario, at their example values."""
    plugins = (catalogue.test, *catalogue.designs)
    examples = {key: value for plugin in plugins for key, value in plugin.example.items()}
    examples = {key: value for key, value in examples.items() if key in catalogue.parameters}
    keys = {**given, **examples, **given}
    aim = catalogue.aim.parameter
    if keys.get("solve") == aim.name and not keys.keys() & catalogue.size_keys:
        del keys["solve"]
    if not keys.keys() & catalogue.size_keys:
        keys.setdefault(aim.name, aim.typical())
    target = {aim.name: keys.pop(aim.name)} if aim.name in keys else {}
    in_forms = {key for forms in catalogue.forms for key in forms.keys}
    named = {*keys, keys.get("solve")}
    given_by = [each for key, each in catalogue.alternative_keys.items() if key in named]
    replaced = {each.key for each in given_by}
    present = {*keys, *replaced, *(key for each in given_by for key in each.needs)}
    chosen = {key for forms in catalogue.forms for key in (forms.holding(present) or [()])[0]}
    chosen |= present - keys.keys()
    chosen -= {key for key, parameter in catalogue.own.items() if parameter.default is not None}
    for key, parameter in catalogue.own.items():
        required = parameter.default is None and not parameter.optional and key not in in_forms
        if key not in replaced and (key in chosen or (required and parameter.applies(keys))):
            keys.setdefault(key, parameter.typical())
    return keys | target


def test_for(design: Mapping[str, Any]) -> str:
    """The first test whose example solves in this design or for this aim, two groups before one."""
    solving = []
    for name in registry().names("test"):
        given = {"test": name, **design}
        try:
            catalogue = find_catalogue(given)
        except DesignkitError:
            continue
        (result,) = solve_scenarios([Scenario(example_keys(catalogue, given))])
        if not result.error and result.solved != result.aim:
            solving.append(
                (
                    not catalogue.sizes.groups,
                    len(result.warnings) > 1,
                    catalogue.test.gives_way,
                    catalogue.test.outcome_kind != "continuous",
                    -len(catalogue.parameters),
                    name,
                )
            )
    if not solving:
        raise InvalidInputError("no test's example solves with this. Name one: test=NAME.")
    return min(solving)[-1]


def _line(parameter: Parameter, value: Any, *, active: bool) -> str:
    setting = f"{'' if active else '# '}{parameter.name}: {figure(value)}".rstrip()
    choices = (
        f": {parameter.domain_in_words()}"
        if parameter.kind == "choice" and parameter.choices
        else ""
    )
    lead = " " * _COMMENT_COLUMN + "# "
    first = f"{setting:<{_COMMENT_COLUMN - 1}} # "
    return textwrap.fill(
        parameter.help + choices,
        80,
        initial_indent=first,
        subsequent_indent=lead,
        break_on_hyphens=False,
    )


def starter(given: Mapping[str, str]) -> str:
    catalogue = find_catalogue(given)
    keys = example_keys(catalogue, given)
    about = summary(registry().find("test", given["test"])) or catalogue.title
    lines = [
        textwrap.fill(about, 80, initial_indent="# ", subsequent_indent="# "),
        "# Leave out one of size, power and effect, and `designkit run` solves for it.",
        "# The values are examples. A list, or {from: 1, to: 3, step: 1}, makes a grid.",
        "study: My study",
        *(
            _line(catalogue.parameters[k], v, active=True)
            for k, v in keys.items()
            if k in catalogue.parameters
        ),
        "\n# Other keys, at their default or an example",
    ]
    for key, parameter in catalogue.parameters.items():
        if key not in keys and parameter.kind != "text":
            has_default = parameter.default is not None and not callable(parameter.default)
            value = 100 if key in catalogue.size_keys else parameter.typical()
            value = None if key in common_keys.MARGIN_KEYS else value
            lines.append(
                _line(parameter, parameter.default if has_default else value, active=False)
            )
    lines.append("\n# Words for `designkit report`")
    lines += [
        _line(p, None, active=False)
        for k, p in common_keys.TEXT.items()
        if k in common_keys.FREE_TEXT - {"study", common_keys.STILL_EXAMPLES}
    ]
    return "\n".join(lines) + "\n"
