"""A plugin gets everything, and a broken one costs only itself."""

import ast
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from statistics import NormalDist

import attrs
import numpy as np
import pytest
from support import COMMAND, MINE, PLUGIN, ROOT, TRIAL, TRIAL_YAML, flat, outputs

import designkit as dk


def test_parameters_and_power_alone_get_everything(cli, cli_results, write):
    plugin = ("--plugin", write("mine.py", PLUGIN))
    write("s.yaml", f"{MINE}dropout: 10%\n---\n{MINE.replace('0.5', '[0.5, 1]')}")
    single, _, other = cli_results("run", "s.yaml", *plugin)
    assert (single["outputs"]["n1_enrolled"], other["outputs"]["n1"]) == (70, 16)
    assert single["plugins"]["mine"] == "mine.py 2.5"
    assert outputs(test="mine", shift=0.5, n_per_group=63, power=0.8, solve="noise")[
        "noise"
    ] == pytest.approx((63 / 62.79) ** 0.5, abs=1e-4)
    assert "shift in location" in cli("describe", "mine", *plugin).stdout
    assert "shift: 0.5" in cli("new", "mine", *plugin).stdout
    assert "noise" in json.loads(cli("schema", *plugin).stdout)["properties"]
    assert cli("plot", "s.yaml", "-o", "p.svg", *plugin).exit_code == 0
    assert cli("report", "s.yaml", "-o", "r.md", *plugin).exit_code == 0
    assert "a mine test" in Path("r.md").read_text("utf-8")
    clustered = outputs(
        test="mine", shift=0.5, power=0.8, design="cluster", cluster_size=11, icc=0.1
    )
    assert clustered["clusters1"] == math.ceil(62.8 * 2 / 11)


def test_a_spec_never_loads_code_and_can_require_a_plugin(run_spec, write):
    write("mine.py", "open('ran', 'w')")
    (result,) = run_spec(f"requires: mine.py\n{MINE}")
    assert result.error.code == "plugin"
    assert "s.yaml:1: requires: the plugin mine.py is not installed" in result.error.message
    assert not Path("ran").exists()


def declare(power, **methods):
    body = {"name": "own", "shift": dk.number("shift", null=0), "power": power, **methods}
    return dk.register_test(attrs.frozen(type("Own", (), body)))


def z_power(self, trial):
    return trial.normal_power(self.shift, trial.n**-0.5)


def test_power_written_for_scalars():
    def power(self, trial):
        if self.shift <= 0:
            return 0.0
        normal = NormalDist()
        return normal.cdf(self.shift * math.sqrt(trial.n) + normal.inv_cdf(trial.alpha))

    declare(power, alternatives=("greater",))
    assert outputs(test="own", shift=[0.5, 0.25], power=0.8)["n"].tolist() == [25, 99]
    assert outputs(test="own", n=[25, 100], power=0.8)["shift"] == pytest.approx(
        [2.486475 / 5, 2.486475 / 10]
    )


def test_a_wrong_inverse_is_not_believed():
    declare(z_power, inverse=lambda self, key, trial: 3.0)
    assert outputs(test="own", shift=0.5, power=0.8)["n"] == 32
    assert outputs(test="own", n=100, power=0.8)["shift"] == pytest.approx(0.280158, abs=1e-6)


def test_information_opens_interim_analyses_to_a_third_party():
    declare(z_power, information=lambda self, trial: trial.n)
    for keys in (
        {"design": "group-sequential", "looks": 3, "power": 0.9, "test": "{}"},
        {"test": "conditional-power", "endpoint": "{}", "n": 90, "n_interim": 40, "z_interim": 1},
    ):
        own, built_in = (
            outputs({k: name if v == "{}" else v for k, v in keys.items()}, {effect: 0.2})
            for name, effect in (("own", "shift"), ("z-mean", "effect_size"))
        )
        assert (own["n"], own["power"]) == pytest.approx((built_in["n"], built_in["power"]))


def test_abilities_give_a_members_own_value_or_default_or_none():
    body = {"size_guess": lambda self, trial: trial + 1, "t_based": True}
    bare = attrs.frozen(type("Bare", (dk.protocols.Estimates, dk.protocols.Searched), {}))()
    full = attrs.frozen(type("Full", (type(bare),), body))()
    assert dk.abilities(full).size_guess(full, 2) == 3
    assert dk.abilities(full).t_based(full) is True
    assert dk.abilities(bare).size_guess(bare, 2) is None
    assert dk.abilities(bare).t_based(bare) is False
    assert dk.abilities(bare).largest_size(bare) == math.inf  # of a group that it does not inherit
    assert dk.abilities(bare).search_size is None
    assert bare.keeps_alpha is True
    assert not hasattr(bare, "size_guess")


def test_a_custom_design():
    @dk.register_design
    @attrs.frozen
    class Adjusted:
        name = "adjusted"
        r_squared = dk.number("variance explained", at_least=0, below=1)

        def power(self, test, trial):
            return test.power(trial.scaled(1 / (1 - self.r_squared)))

    found = outputs(test="z-mean", effect_size=0.1, power=0.8, design="adjusted", r_squared=0.5)
    assert found["n"] == math.ceil(784.89 / 2)


def test_registering_again_replaces_the_class_but_cannot_take_anothers_name():
    declare(lambda self, trial: 0.5)
    declare(z_power)
    assert outputs(test="own", shift=0.5, power=0.8)["n"] == 32
    with pytest.raises(dk.PluginError, match=r"two-sample \(designkit-power .* and Own"):
        declare(z_power, name="two-sample")


def raises(self, trial):
    if np.any(self.shift == 1):
        raise RuntimeError("no good")
    return z_power(self, trial)


@pytest.mark.parametrize(
    "power",
    [
        raises,
        lambda self, trial: np.where(self.shift == 1, np.nan, z_power(self, trial)),
        lambda self, trial: np.where(self.shift == 1, 1.5, z_power(self, trial)),
    ],
)
@pytest.mark.parametrize("question", ["power: 0.8", "n: 20"])
def test_a_fault_while_computing_costs_only_its_scenarios(run_spec, power, question):
    declare(power)
    results = run_spec(f"test: own\nshift: [0.5, 1, 0.25]\n{question}\n---\n{TRIAL_YAML}")
    assert [result.error and result.error.code for result in results] == [
        None,
        "plugin",
        None,
        None,
    ]
    assert "the plugin Own" in results[1].error.message


BROKEN = {
    "No module named 'absent'": "import absent",
    "SystemExit": "raise SystemExit(3)",
    "SyntaxError": "def (",
    "extra": PLUGIN.replace("designkit_tests()", "designkit_tests(extra)"),
    "unknown hook": PLUGIN.replace("designkit_tests", "designkit_test"),
    "has no power method": PLUGIN.replace("def power", "def powr"),
    "offers no test": PLUGIN.replace("@dk.hookimpl", ""),
}


@pytest.mark.parametrize("reason", BROKEN)
def test_a_plugin_that_fails_to_load_costs_only_its_scenarios(cli, cli_results, write, reason):
    plugin = ("--plugin", write("mine.py", BROKEN[reason]))
    lost, solved = cli_results("run", write("s.yaml", f"{MINE}---\n{TRIAL_YAML}"), *plugin)
    assert solved["outputs"]["n1"] == 123
    assert lost["error"]["code"] == "plugin"
    assert "mine.py" in lost["error"]["message"]
    assert reason in lost["error"]["message"]
    assert reason in flat(cli("plugins", "list", *plugin).stdout)


def test_two_installed_plugins_with_one_name_are_both_named(write):
    for package in ("first", "second"):
        write(f"site/{package}.py", PLUGIN)
        about = f"site/{package}-1.0.dist-info"
        write(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        write(f"{about}/entry_points.txt", f"[designkit]\nmine = {package}\n")
    command = [*COMMAND, "run", write("s.yaml", f"{MINE}---\n{TRIAL_YAML}"), "--format", "json"]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": "site"})
    clash, solved = json.loads(run.stdout)["results"]
    assert "(first 1.0)" in clash["error"]["message"]
    assert "(second 1.0)" in clash["error"]["message"]
    assert solved["error"] is None


def test_what_a_plugin_prints_stays_out_of_the_results(cli_results, write):
    noisy = "print('loading')\n" + PLUGIN.replace("return trial", "print('hi'); return trial")
    (result,) = cli_results("run", write("s.yaml", MINE), "--plugin", write("mine.py", noisy))
    assert result["outputs"]["n1"] == 63


def test_importing_test_raises_no_pytest_warning(write):
    write("test_user.py", "from designkit import Test\ndef test_it(): assert Test")
    run = subprocess.run([sys.executable, "-m", "pytest", "-W", "error", "-q"], capture_output=True)
    assert run.returncode == 0, run.stdout


def imports_of(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def test_the_core_imports_no_plugin_and_built_ins_only_the_public_api():
    assert not [name for name in imports_of(ROOT / "designkit") if "designkit_plugins" in name]
    used = set(imports_of(ROOT / "plugins" / "designkit_plugins"))
    assert {name for name in used if name.split(".")[0] == "designkit"} == {"designkit"}
    assert dk.solve(**TRIAL).plugins["two-sample"].startswith("designkit-power")
