"""The command `plugins new`, which writes an installable package with a working test."""

import re
from pathlib import Path
from string import Template

from designkit.contract.errors import InvalidInputError
from designkit.contract.names import choice_name
from designkit.registry.plugins import registry

_FILES = {
    "pyproject.toml.in": "pyproject.toml",
    "README.md.in": "README.md",
    "module.py.in": "src/$module/__init__.py",
    "spec.yaml.in": "specs/example.yaml",
    "test.py.in": "tests/test_$module.py",
}


def write_plugin(name: str, parent: Path) -> Path:
    """Write a new plugin package from the scaffold into ``parent``, and return its folder.

    Raise `InvalidInputError` if the name is invalid or taken, or if the folder exists.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise InvalidInputError(f"{name} will not do as a name. Use letters, digits and hyphens.")
    words, folder = choice_name(name).split("-"), parent / name
    if registry().owners("test", name) or words in (["power"], ["plugins"]):
        raise InvalidInputError(f"the name {name} is taken. Choose another.")
    if folder.exists():
        raise InvalidInputError(f"{folder} exists already. Choose another name, or move it.")
    names = {
        "name": name,
        "module": "_".join(["designkit", *words]),
        "title": "".join(word.capitalize() for word in words) + "Power",
    }
    for template, place in _FILES.items():
        text = Path(__file__).with_name("scaffold").joinpath(template).read_text("utf-8")
        target = folder / Template(place).substitute(names)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(Template(text).substitute(names), "utf-8")
    return folder
