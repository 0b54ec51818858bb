"""The results of `verify` and `audit`, for a person to read."""

from collections.abc import Callable, Iterable, Iterator

from designkit.contract.common_keys import STATED
from designkit.presenting.tables import layout
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.terminal import View, remark_lines, section
from designkit.presenting.tables.text import labelled, pairs, tabulated, wrap
from designkit.presenting.wording import figure, probability
from designkit.solving.results import Result


def _render(
    results: Iterable[Result],
    view: View,
    one: Callable[[Result], Iterator[str]],
    shown: Callable[[list[Result]], list[str]],
) -> Iterator[str]:
    for number, group in enumerate(layout.by_scenario(results)):
        solved = [result for result in group if "verdict" in result.outputs]
        if len(group) == 1:
            blocks = ["\n".join(one(group[0]))] if solved else []
        else:
            blocks = list(tabulated(layout.grid_table(group, shown(solved)))) if solved else []
        yield section(group, [*blocks, remark_lines(group)], view, first=number == 0)


def _simulated(result: Result) -> Iterator[str]:
    outputs = result.outputs
    yield labelled("Verdict", outputs["verdict"])
    claims = {
        "power": outputs["power"],
        "alpha": outputs.get("power_no_effect", result.inputs["alpha"]),
    }
    for key, label in (("power", "Power"), ("alpha", "Under null")):
        if f"simulated_{key}" in outputs:
            rate, error = outputs[f"simulated_{key}"], outputs[f"simulated_{key}_se"]
            yield labelled(
                label, f"{rate:.4f} simulated (SE {error:.4f}), {probability(claims[key])} claimed"
            )


def render_verification(results: Iterable[Result], view: View) -> Iterator[str]:
    shown = [
        "power",
        "simulated_power",
        "simulated_power_se",
        "simulated_alpha",
        "simulated_alpha_se",
        "verdict",
    ]
    return _render(results, view, _simulated, lambda _: shown)


def _claims(result: Result) -> dict[str, float]:
    return {
        key.removeprefix(STATED): v for key, v in result.inputs.items() if key.startswith(STATED)
    }


def _audited(result: Result) -> Iterator[str]:
    outputs, claims = result.outputs, _claims(result)
    how = f" ({outputs['reproduced_by']})" if "reproduced_by" in outputs else ""
    yield labelled("Verdict", one_line(outputs["verdict"] + how))
    yield labelled("Stated", pairs((key, figure(value)) for key, value in claims.items()))
    computed = [*claims, *(key for key in ("n1_enrolled", "n_enrolled") if key in outputs)]
    yield labelled(
        "Computed", pairs((key, layout.output_text(key, outputs[key])) for key in computed)
    )
    if "power_at_stated" in outputs:
        later = outputs.get("power_at_stated_after_dropout")
        after = "" if later is None else f", or {probability(later)} if dropout comes out of it"
        yield wrap(f"The stated size has power {probability(outputs['power_at_stated'])}{after}.")


def render_audit(results: Iterable[Result], view: View) -> Iterator[str]:
    def shown(solved: list[Result]) -> list[str]:
        extras = [
            key
            for key in ("reproduced_by", "power_at_stated")
            if any(key in r.outputs for r in solved)
        ]
        return [*_claims(solved[0]), "verdict", *extras]

    return _render(results, view, _audited, shown)
