"""The core knows no plugin by its strings."""

import ast

from support import ROOT, SPECS

import designkit as dk
from designkit.registry.catalogue import vocabulary
from designkit.registry.plugins import registry

# Names that the contract itself gives a meaning, or that are ordinary words in the core.
OF_THE_CONTRACT = {
    *("method", "confidence", "cluster_size", "arms", "actual_alpha", "assurance_ceiling"),
    *("events_expected", "events_continuous", "n_continuous", "n_stable", "n_lower", "n_upper"),
    *("power_lower", "power_upper", "variance_factor", "covariates", "dilution", "df", "r"),
    *("sd", "groups", "shape", "summary", "means", "dropout", "structure", "p", "deviation"),
    *("adequacy", "excess", "power_at_stated", "n_screened", "design_effect", "half_width"),
    *("reduction", "increase", "reduction0", "vaccine_efficacy0"),
    *("exposure", "parameters", "median", "sd_log", "limit", "coverage"),
}


def test_no_module_of_the_core_names_a_plugins_key_or_output():
    names = {key for result in dk.run(SPECS) for key in result.outputs}
    for kind in ("test", "design", "aim"):
        names |= {key for each in registry().classes(kind) for key in dk.parameters_of(each)}
    own = {key for each in registry().classes("test") for key in dk.parameters_of(each)}
    own |= {key for each in registry().classes("design") for key in dk.parameters_of(each)}
    names -= {key for key in vocabulary() if key not in own} | OF_THE_CONTRACT
    names = {name for name in names if not name.endswith("_enrolled")}
    assert {"z_efficacy", "n_at_look", "accrual_time"} <= names
    found = {
        (file.name, node.value)
        for file in (ROOT / "designkit").rglob("*.py")
        if file.name != "foreign_keys.py"  # which translates the names of other tools
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Constant) and node.value in names
    }
    assert not found
