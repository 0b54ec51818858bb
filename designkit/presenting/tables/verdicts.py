"""The results of `verify` and `audit`, for a person to read."""

from collections.abc import Callable, Iterable, Iterator

from designkit.contract.common_keys import STATED
from designkit.contract.figures import figure
from designkit.presenting import adequacy
from designkit.presenting.tables import layout
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.terminal import View, remark_lines, section
from designkit.presenting.tables.text import labelled, pairs, tabulated
from designkit.presenting.wording import sentence
from designkit.solving.results import Result

RESIZED = "resized_"


def _render(
    results: Iterable[Result],
    view: View,
    one: Callable[[Result], Iterator[str]],
    shown: Callable[[list[Result]], list[str]],
    below: Callable[[list[Result]], str] = lambda _: "",
) -> Iterator[str]:
    """Yield a section for each scenario: the lines of ``one``, or a grid's table of ``shown``."""
    for number, group in enumerate(layout.runs_of(results, layout.scenario_of)):
        solved = [result for result in group if "verdict" in result.outputs]
        if len(group) == 1:
            blocks = ["\n".join(one(group[0]))] if solved else []
        else:
            blocks = list(tabulated(layout.grid_table(group, shown(solved)))) if solved else []
            blocks += [below(group)] if solved else []
        yield section(group, [*blocks, remark_lines(group)], view, first=number == 0)


def _simulated(result: Result) -> Iterator[str]:
    """Yield the lines of one result of `verify`."""
    return (labelled(*pair) for pair in simulated_rates(result))


def simulated_rates(result: Result) -> Iterator[tuple[str, str]]:
    """Yield labels and texts: the verdict, and each simulated rate beside the computed one."""
    outputs = result.outputs
    yield "Verdict", outputs["verdict"]
    claims = {result.aim: 0.0} | outputs | {"coverage": result.inputs.get("confidence")}
    claims["alpha"] = outputs.get("claimed_under_null", result.inputs.get("alpha"))
    for key in (key for key in claims if f"simulated_{key}" in outputs):
        label = "Under null" if key == "alpha" else sentence(key.replace("_", "-"))
        found, error = (outputs.get(f"simulated_{key}{end}") for end in ("", "_se"))
        shown = f"{found:.4f} simulated" + (f" (SE {error:.4f})" if error is not None else "")
        yield label, f"{shown}, {claims[key]:.4f} claimed"
    resized = {k.removeprefix(RESIZED): x for k, x in outputs.items() if k.startswith(RESIZED)}
    if resized:
        found, error = resized.pop(result.aim), resized.pop(f"{result.aim}_se")
        level = f", and the level {resized.pop('alpha'):.4f}" if "alpha" in resized else ""
        sizes = (
            (
                key,
                f"{size:,}"
                + (f" (SE {resized[f'{key}_se']:,.1f})" if f"{key}_se" in resized else ""),
            )
            for key, size in resized.items()
            if not key.endswith("_se")
        )
        yield "Resized", pairs(sizes)
        yield "At that size", f"{result.aim} is {found:.4f} simulated (SE {error:.4f}){level}"


def resized_keys(results: Iterable[Result]) -> list[str]:
    """Return the resized outputs that have a standard error, each followed by that error."""
    errors = (key for each in results for key in each.outputs if key.startswith(RESIZED))
    names = (key.removesuffix("_se") for key in dict.fromkeys(errors) if key.endswith("_se"))
    return [key for name in names for key in (name, f"{name}_se")]


def render_verification(results: Iterable[Result], view: View) -> Iterator[str]:
    """Yield the sections of text that `verify` prints."""

    def shown(solved: list[Result]) -> list[str]:
        simulated = (key for each in solved for key in each.outputs if key.startswith("simulated_"))
        return [solved[0].aim, *dict.fromkeys(simulated), "verdict", *resized_keys(solved)]

    return _render(results, view, _simulated, shown)


def _claims(result: Result) -> dict[str, float]:
    """Return the stated values, by key without its prefix."""
    return {
        key.removeprefix(STATED): v for key, v in result.inputs.items() if key.startswith(STATED)
    }


def _audited(result: Result) -> Iterator[str]:
    """Yield the lines of one result of `audit`."""
    outputs, claims, name = result.outputs, _claims(result), f"{result.aim}_at_stated"
    if name in outputs:
        text = f"as stated, {result.aim} is {layout.output_text(result, name)}"
        if (target := result.inputs.get(result.aim, claims.get(result.aim))) is not None:
            text += f", for a target of {figure(target)}"
        later, analysed = f"{name}_after_dropout", f"{name}_if_analysed"
        if analysed in outputs:
            text += f"; {layout.output_text(result, analysed)} if that size is the number analysed"
        elif later in outputs:
            text += f"; {layout.output_text(result, later)} if dropout comes out of that size"
        if "alpha_at_stated" in outputs:
            text += f"; but the rule's level is {figure(outputs['alpha_at_stated'], 3)}"
        if more := adequacy.ample(result):
            text += f"; the study is {more}"
        judgement = f"{outputs['adequacy']}: " if "adequacy" in outputs else ""
        yield labelled("Adequacy", judgement + text)
        if "adequacy_in_doubt" in outputs:
            yield labelled("But", adequacy.in_doubt(result))
    how = f" ({outputs['reproduced_by']})" if "reproduced_by" in outputs else ""
    yield labelled("Verdict", one_line(outputs["verdict"] + how))
    yield labelled("Stated", pairs((key, figure(value)) for key, value in claims.items()))
    computed = (
        key for key in dict.fromkeys([*claims, "n1_enrolled", "n_enrolled"]) if key in outputs
    )
    if shown := pairs((key, layout.output_text(result, key)) for key in computed):
        yield labelled("Computed", shown)


def render_audit(results: Iterable[Result], view: View) -> Iterator[str]:
    """Yield the sections of text that `audit` prints."""

    def shown(solved: list[Result]) -> list[str]:
        first = ("adequacy", f"{solved[0].aim}_at_stated", "adequacy_in_doubt", "power_in_doubt")
        keys = (*first, *_claims(solved[0]), "verdict")
        return [key for key in keys if any(key in result.outputs for result in solved)]

    return _render(results, view, _audited, shown, _reasons)


def _reasons(group: list[Result]) -> str:
    """Return lines that say by which convention each row of a table was reproduced."""
    rows = layout.grid_table(group, ["verdict"]).rows
    return "\n".join(
        labelled(
            "Reproduced", one_line(f"{', '.join(row[:width])}: {each.outputs['reproduced_by']}")
        )
        for each, row in zip(group, rows, strict=True)
        for width in [1 if group[0].source != group[-1].source else max(len(row) - 1, 1)]
        if "reproduced_by" in each.outputs
    )
