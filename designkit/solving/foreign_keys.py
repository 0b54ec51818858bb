"""What to say of a key that a scenario cannot use."""

from designkit.contract.abilities import design_abilities
from designkit.contract.errors import DesignkitError, listed, nearest
from designkit.solving.catalogue import Catalogue, catalogue_of, vocabulary
from designkit.solving.registry import registry

_OTHER_TOOLS = {
    "d": "effect_size",
    "sigma": "sd",
    "hr": "hazard_ratio",
    "rr": "risk_ratio",
    "or": "odds_ratio",
    "nobs": "n",
    "allocation_ratio": "ratio",
    "standard_deviation": "sd",
}
_SOME_SIZE = ("n", "sample_size", "size", "subjects", "patients", "participants")


def foreign_key_message(catalogue: Catalogue, key: str) -> str:
    keys = catalogue.parameters
    if key in _SOME_SIZE and "n_per_group" in keys:
        return "this is ambiguous with more than one group. Write n_per_group or n_total."
    if key in _SOME_SIZE:
        return f"{catalogue.title} cannot use this key. {_size_hint(catalogue)}"
    every = f"`designkit describe {catalogue.test.name}` lists the keys."
    if key not in vocabulary():
        close = _OTHER_TOOLS[key] if _OTHER_TOOLS.get(key) in keys else nearest(key, keys)
        return f"there is no such key. {f'Did you mean {close}?' if close else every}"
    if designs := _designs_with(catalogue, key):
        every = f"It goes with design: {listed(designs, 'or')}; add that line."
    elif vocabulary()[key].role == "size":
        every = _size_hint(catalogue)
    elif key.startswith("margin") and catalogue.aim.hypotheses:
        every = "It tests no margin: its formula holds only against no effect."
    elif key in ("power", "beta"):
        every = f"It aims at {catalogue.aim.key}, and a study has one target. Drop one."
    elif not catalogue.aim.hypotheses and key in ("alpha", "alternative", "sides"):
        every = f"It aims at {catalogue.aim.key}, and has no hypotheses. Drop {key}."
    elif aims := [
        aim.key
        for each in registry().classes("aim")
        if key in (can := design_abilities(each)).parameters and (aim := can.aim)
    ]:
        every = f"It goes with {listed(aims, 'or')}, in place of power."
    return f"{catalogue.title} cannot use this key. {every}"


def _size_hint(catalogue: Catalogue) -> str:
    return f"Give the size as {listed(catalogue.size_keys, 'or')}."


def _designs_with(catalogue: Catalogue, key: str) -> list[str]:
    """The stacks, each one design longer than the scenario's, that have this key."""
    stacked = tuple(each.declared for each in catalogue.designs if each.aim is None)
    found = []
    for design in registry().classes("design"):
        can = design_abilities(design)
        sizes = [p.name for p in can.sizes.parameters() if p.role] if can.sizes else []
        if key in (*can.parameters, *sizes) and not (key.startswith("n_") and key in sizes):
            try:
                found.append(catalogue_of(catalogue.test.declared, (*stacked, design)).design_name)
            except DesignkitError:
                continue
    return found
