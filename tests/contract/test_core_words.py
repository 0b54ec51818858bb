"""The core knows no plugin by its strings."""

import ast

import pytest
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
    *("width_probability", "vaccine_efficacy"),  # they change what a report calls a figure
    "r_squared_cluster",  # an argument of Trial.with_covariates
    *("sides", "better"),  # keys of the core, which a test may replace with its own
    # Like design_effect, these are steps of the calculation by hand that an audit retraces.
    *("population", "prevalence", "accuracy"),
}
# What the core calls its mappings of a scenario's keys.
MAPPINGS = {"inputs", "outputs", "keys", "values", "given", "columns", "parameters", "own", "found"}


def lookups(node):
    """Yield (mapping, key) if a node is `mapping[key]`, `mapping.get(key)` or `key in mapping`."""
    match node:
        case ast.Subscript(value=mapping, slice=key):
            yield mapping, key
        case ast.Call(func=ast.Attribute(value=mapping, attr="get" | "pop"), args=[key, *_]):
            yield mapping, key
        case ast.Compare(left=key, ops=[ast.In() | ast.NotIn()], comparators=[mapping]):
            yield mapping, key


def strings_that_name_keys(source):
    """Return the strings in Python source that can only be meant as a scenario's keys.

    A name with an underscore or a digit counts wherever it stands. A plain word, such as "items",
    has other meanings, so it counts only where it is looked up among a scenario's keys.
    """
    nodes = list(ast.walk(ast.parse(source)))
    looked_up = {
        key
        for node in nodes
        for mapping, key in lookups(node)
        if isinstance(key, ast.Constant) and ast.unparse(mapping).split(".")[-1] in MAPPINGS
    }
    strings = (x for x in nodes if isinstance(x, ast.Constant) and isinstance(x.value, str))
    return {x.value for x in strings if not x.value.isalpha() or x in looked_up}


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ('schema = {"items": rule}; schema["items"]', set()),
        ('result.inputs["items"]', {"items"}),
        ('outputs.get("looks", 1); "icc" in keys', {"looks", "icc"}),
        ('TIMES = ("accrual_time", "median2")', {"accrual_time", "median2"}),
    ],
)
def test_a_plain_word_counts_only_as_a_key_of_a_scenario(source, names):
    assert strings_that_name_keys(source) == names


def test_no_module_of_the_core_names_a_plugins_key_or_output():
    def keys_of(*kinds):
        plugins = (each for kind in kinds for each in registry().classes(kind))
        return {key for each in plugins for key in dk.parameters_of(each)}

    names = keys_of("test", "design", "aim") | {x for each in dk.run(SPECS) for x in each.outputs}
    common = {*vocabulary()} - keys_of("test", "design")
    names = {name for name in names - common - OF_THE_CONTRACT if not name.endswith("_enrolled")}
    assert {"z_efficacy", "n_at_look", "accrual_time", "icc"} <= names
    # other_names.py translates the names that other tools use.
    files = [x for x in (ROOT / "designkit").rglob("*.py") if x.name != "other_names.py"]
    assert files
    found = {str(x): names & strings_that_name_keys(x.read_text("utf-8")) for x in files}
    # A report keeps a calendar's events and moves its end, so the contract names that end, once.
    found[str(ROOT / "designkit" / "contract" / "events.py")] -= {"follow_up", "study_duration"}
    assert {name: keys for name, keys in found.items() if keys} == {}
