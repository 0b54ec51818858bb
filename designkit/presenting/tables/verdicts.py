"""The results of `verify` and `audit`, for a person to read."""

from collections.abc import Iterable, Iterator

from designkit.contract.common_keys import STATED
from designkit.contract.figures import figure
from designkit.presenting import adequacy
from designkit.presenting.tables import layout
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.terminal import View, input_lines, sections, shared_wording
from designkit.presenting.tables.text import labelled, pairs, tabulated
from designkit.presenting.wording import sentence
from designkit.solving.results import Result

RESIZED = "resized_"


def simulated_rates(result: Result) -> Iterator[tuple[str, str]]:
    """Yield labels and texts: the verdict, and each simulated rate beside the computed one.

    If the study was resized by simulation, the new size and what it achieves follow.
    """
    outputs = result.outputs
    yield "Verdict", outputs["verdict"]
    claims = {result.aim: 0.0} | outputs | {"coverage": result.inputs.get("confidence")}
    claims["alpha"] = outputs.get("claimed_under_null", result.inputs.get("alpha"))
    for key in (key for key in claims if f"simulated_{key}" in outputs and not key.endswith("_se")):
        label = "Under null" if key == "alpha" else sentence(key.replace("_", "-"))
        found, error = (outputs.get(f"simulated_{key}{end}") for end in ("", "_se"))
        shown = f"{found:.4f} simulated" + (f" (SE {error:.4f})" if error is not None else "")
        yield label, shown if claims[key] is None else f"{shown}, {claims[key]:.4f} claimed"
    resized = {k.removeprefix(RESIZED): x for k, x in outputs.items() if k.startswith(RESIZED)}
    if resized:
        found, error = resized.pop(result.aim), resized.pop(f"{result.aim}_se")
        name = "level" if "alpha" in result.inputs else "type I error"
        level = f", and the {name} {resized.pop('alpha'):.4f}" if "alpha" in resized else ""
        sizes = {key: f"{size:,}" for key, size in resized.items() if not key.endswith("_se")}
        for key in sizes:
            if f"{key}_se" in resized:
                sizes[key] += f" (SE {resized[f'{key}_se']:,.1f})"
        yield "Resized", pairs(sizes.items())
        yield "At that size", f"{result.aim} is {found:.4f} simulated (SE {error:.4f}){level}"


def resized_keys(results: Iterable[Result]) -> list[str]:
    """Return the names of the `resized_` outputs that have an SE, each followed by its SE's."""
    errors = (key for each in results for key in each.outputs if key.startswith(RESIZED))
    names = (key.removesuffix("_se") for key in dict.fromkeys(errors) if key.endswith("_se"))
    return [key for name in names for key in (name, f"{name}_se")]


def render_verification(results: Iterable[Result], view: View) -> Iterator[str]:
    """Yield the terminal's text for the results of `verify`, a section for each scenario."""
    return sections(results, view, _verification_blocks)


def _verification_blocks(group: list[Result]) -> Iterator[str]:
    """Yield a single result's verdict and simulated rates as text, or a table of a grid's."""
    judged = [result for result in group if "verdict" in result.outputs]
    if judged and len(group) == 1:
        yield "\n".join(labelled(*pair) for pair in simulated_rates(group[0]))
    elif judged:
        simulated = (key for each in judged for key in each.outputs if key.startswith("simulated_"))
        shown = [judged[0].aim, *dict.fromkeys(simulated), "verdict", *resized_keys(judged)]
        yield from tabulated(layout.grid_table(group, shown))


def _audit_lines(result: Result) -> Iterator[str]:
    """Yield an audited result's block for the terminal: adequacy, verdict, values and inputs."""
    outputs, claims, name = result.outputs, adequacy.claims(result), f"{result.aim}_at_stated"
    if name in outputs:
        text = f"as stated, {result.aim} is {layout.output_text(result, name)}"
        if (target := result.inputs.get(result.aim, claims.get(result.aim))) is not None:
            text += f", for a target of {figure(target)}"
        later, analysed = f"{name}_after_dropout", f"{name}_if_analysed"
        if analysed in outputs:
            text += f"; {layout.output_text(result, analysed)} if that size is the number analysed"
        elif later in outputs:
            text += f"; {layout.output_text(result, later)} if dropout comes out of that size"
        for ending, condition in adequacy.OTHER_MEANINGS.items():
            if f"{name}_{ending}" in outputs:
                text += f"; {layout.output_text(result, f'{name}_{ending}')} {condition}"
        if "alpha_at_stated" in outputs:
            text += f"; but the rule's level is {figure(outputs['alpha_at_stated'], 3)}"
        if missed := adequacy.shortfall(result):
            text += f"; {missed}"
        if more := adequacy.ample(result):
            text += f"; the study is {more}"
        judgement = f"{outputs['adequacy']}: " if "adequacy" in outputs else ""
        yield labelled("Adequacy", judgement + text)
        if "adequacy_in_doubt" in outputs:
            yield labelled("But", adequacy.in_doubt(result))
    how = f" ({outputs['reproduced_by']})" if "reproduced_by" in outputs else ""
    yield labelled("Verdict", one_line(outputs["verdict"] + how))
    yield labelled("Stated", pairs((key, figure(value)) for key, value in claims.items()))
    keys = dict.fromkeys([*claims, "n1_enrolled", "n_enrolled"])
    if shown := pairs((key, layout.output_text(result, key)) for key in keys if key in outputs):
        yield labelled("Computed", shown)
    yield from shared_wording([result])
    yield from input_lines(result, _stated_keys(result))


def _stated_keys(result: Result) -> list[str]:
    """Return the `stated_` keys among a result's inputs."""
    return [STATED + key for key in adequacy.claims(result)]


def render_audit(results: Iterable[Result], view: View) -> Iterator[str]:
    """Yield the terminal's text for the results of `audit`, a section for each scenario."""
    return sections(results, view, _audit_blocks)


def _audit_blocks(group: list[Result]) -> Iterator[str]:
    """Yield the lines of a single result, or a grid's table and how each row was reproduced."""
    judged = [result for result in group if "verdict" in result.outputs]
    if judged and len(group) == 1:
        yield "\n".join(_audit_lines(group[0]))
    elif judged:
        aim = judged[0].aim
        first = ("adequacy", f"{aim}_at_stated", "adequacy_in_doubt", f"{aim}_in_doubt")
        keys = (*first, *adequacy.claims(judged[0]), "verdict")
        shown = [key for key in keys if any(key in result.outputs for result in judged)]
        yield from tabulated(layout.grid_table(group, shown))
        yield "\n".join(_convention_lines(group))
        differing = layout.differing_keys(judged) + layout.varying_keys(group)
        shared = [
            *shared_wording(judged),
            *input_lines(judged[0], differing + _stated_keys(judged[0])),
        ]
        yield "\n".join(shared)


def _convention_lines(group: list[Result]) -> Iterator[str]:
    """Yield lines that say by which convention each row of a table was reproduced."""
    table = layout.grid_table(group, ["verdict"])
    for result, row in zip(group, table.rows, strict=True):
        if convention := result.outputs.get("reproduced_by"):
            yield labelled("Reproduced", one_line(f"{', '.join(row[: table.stub])}: {convention}"))
