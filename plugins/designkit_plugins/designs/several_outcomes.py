"""Several outcomes on the same subjects, tested by a graphical procedure."""

from collections.abc import Callable, Iterator
from itertools import combinations, pairwise
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy.special import ndtri

import designkit as dk
from designkit import Array, Outcome, Trial, protocols
from designkit_plugins.designs.testing_graph import Graph, rejection_chances, rejection_slack

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_ROUNDED_TOTAL = 0.98  # shares that were rounded, as 0.33 for each of three, still reach this
_BRETZ = (
    "Bretz F, Maurer W, Brannath W, Posch M (2009). A graphical approach to sequentially rejective "
    "multiple test procedures. Stat Med 28, 586-604."
)
_SIGNED = "For their correlation, the test statistics are signed so that a benefit is positive."
_METHOD = "The outcomes' test statistics are taken to be jointly normal."
_NAMES = tuple(f"{{name_of {ordinal}}}" for ordinal in _ORDINALS)  # the user's, if there are any
_NUMBERS = dict(enumerate(("two", "three", "four", "five", "six"), start=2))
_NO_INTERVAL = (
    "the interval for the power is computed for the first outcome alone. Drop this, and for an "
    "uncertain SD give a prior, or list several values."
)
_REFUSED = {  # the keys that a further outcome cannot use, with the reasons
    "alpha": "the outcomes share the one level in alpha. To divide it, give "
    "{key alpha_shares}, with {key_of testing} bonferroni, holm or graph.",
    "sd_df": _NO_INTERVAL,
    "confidence": _NO_INTERVAL,
    "summaries": "these are outputs of a test alone. Drop this, and run that test by itself.",
}


def _outcome_key(ordinal: str) -> Any:
    """Declare the key that names a further outcome's test. Only `second` is required."""
    optional = ordinal != "second"
    return dk.outcome(f"test of the {ordinal} outcome", optional=optional, inherits=True)


def _shares_key(help: str, example: tuple[float, ...], *procedures: str, optional: bool) -> Any:
    """Declare a list of shares of alpha, which applies only under these procedures."""
    when = {"testing": procedures}
    return dk.numbers(help, at_least=0, at_most=1, optional=optional, example=example, when=when)


@attrs.frozen
class SeveralOutcomes(protocols.GivesAnswer, protocols.DescribedDesign, protocols.SimulatedDesign):
    """Up to six outcomes of any tests, on the same subjects, which share one level."""

    name = "several-outcomes"
    search_terms = (
        "co-primary, multiple endpoints, multiple outcomes, secondary endpoint",
        "hierarchical testing, fixed sequence, gatekeeping",
        ("Holm, graphical procedure, dual primary", {"testing": "holm"}),
    )
    gives_way = True
    stacks = True
    needs = (dk.Need.WHOLE_STUDY,)
    replaces = ("critical_", "actual_alpha", "acceptance_", "n1_text", "n2_text", "power_profile")
    shown = dk.Shown(("power_by_outcome", "power_all", "power_any"), lists=("power_by_outcome",))
    refused_designs: ClassVar = {
        "group-sequential": "Each outcome would need boundaries at every level that it can be "
        "given. Size the first outcome's looks without this design.",
        "multi-arm": "The level would have to be shared among arms and outcomes together. Size one "
        "comparison, with its share of alpha.",
    }
    refused_keys: ClassVar = {
        f"{ordinal}_{key}": reason for ordinal in _ORDINALS[1:] for key, reason in _REFUSED.items()
    }

    second: Outcome = _outcome_key("second")
    third: Outcome | None = _outcome_key("third")
    fourth: Outcome | None = _outcome_key("fourth")
    fifth: Outcome | None = _outcome_key("fifth")
    sixth: Outcome | None = _outcome_key("sixth")
    testing: str | None = dk.choice(
        "testing procedure; by default in-order, a fixed sequence with each outcome at full alpha",
        *("in-order", "bonferroni", "holm", "graph"),
        optional=True,
        synonyms={"fixed-sequence": "in-order", "hierarchical": "in-order"},
        labels={"": "in order, or co-primary", "in-order": "in order"},
        added=True,
    )
    alpha_shares: tuple[float, ...] | None = _shares_key(
        "shares of alpha at the start, one for each outcome; by default, equal",
        (0.6, 0.4),
        *("bonferroni", "holm", "graph"),
        optional=True,
    )
    transitions: tuple[float, ...] | None = _shares_key(
        "transitions: row by row, the share of a rejected outcome's level that each outcome gets",
        (0, 1, 1, 0),
        "graph",
        optional=False,
    )
    success: str = dk.choice(
        "rule for success: the outcomes that must be significant", "all", "any", "first", added=True
    )
    outcome_correlation: tuple[float, ...] | Array | None = dk.numbers(
        "correlation of the test statistics, each signed toward benefit: one for all pairs, or one "
        "for each in the order 12, 13, ..., 23, ...; by default, 0",
        above=-1,
        below=1,
        optional=True,
        example=(0.3,),
        one_for_all=True,
    )

    @property
    def _further(self) -> list[Outcome]:
        """The outcomes after the first, in order."""
        return [x for ordinal in _ORDINALS[1:] if (x := getattr(self, ordinal)) is not None]

    @property
    def _count(self) -> int:
        """The number of outcomes, with the first."""
        return 1 + len(self._further)

    def _outcomes(self, test: dk.Test, trial: Trial) -> list[Outcome]:
        """Return every outcome in order, with the scenario's own test as the first."""
        return [Outcome(test, trial.seen, lambda: test.power(trial.seen)), *self._further]

    @property
    def _graph(self) -> Graph:
        """The testing procedure as a graph: the initial shares of alpha, and the transitions."""
        count = self._count
        shares = np.array(self.alpha_shares or np.full(count, 1 / count))
        edges = np.array(self.transitions or np.zeros(count * count))
        if self.testing == "holm":  # to the others, in proportion to their shares
            others = shares * (1 - np.eye(count))
            edges = others / np.maximum(others.sum(axis=1, keepdims=True), 1e-300)
        elif self.testing in (None, "in-order"):
            shares, edges = np.eye(count)[0], np.eye(count, k=1)
        return Graph(tuple(shares.tolist()), tuple(edges.ravel().tolist()))

    @property
    def _pairs(self) -> Array:
        """The correlation of each pair of outcomes: (pairs), or (rows, pairs) if it is solved."""
        given = 0.0 if self.outcome_correlation is None else self.outcome_correlation
        pairs = np.asarray(given) if isinstance(given, tuple) else np.asarray(given)[..., None]
        return pairs + np.zeros(self._count * (self._count - 1) // 2)

    def _matrix(self, pairs: Array) -> Array:
        """Return the outcomes' correlation matrix from its ``pairs``, or one for each row."""
        upper = np.zeros((*pairs.shape[:-1], self._count, self._count))
        upper[..., *np.triu_indices(self._count, 1)] = pairs
        return np.eye(self._count) + upper + upper.swapaxes(-1, -2)

    def _chances(self, test: dk.Test, trial: Trial) -> Array:
        """Return the power for each outcome, then for all of them, then for at least one.

        These are along the last axis.
        """
        columns: list[Any] = []
        for outcome, weights in zip(
            self._outcomes(test, trial), self._graph.weights().T, strict=True
        ):
            level = outcome.trial.tail_alpha
            powers = {x: outcome.power_at(x * level) if x else 0.0 for x in set(weights)}
            columns += [powers[x] for x in weights]
        *columns, _ = np.broadcast_arrays(*columns, self._pairs[..., 0])
        shape, count = columns[0].shape, self._count
        limits = ndtri(np.clip(columns, 0, 1)).reshape(count, 2**count, -1).T
        pairs = np.broadcast_to(self._pairs, (len(limits), self._pairs.shape[-1]))
        found = np.full((len(limits), count + 2), np.nan)
        for own in np.unique(pairs[~np.isnan(pairs[:, 0])], axis=0):
            rows = (pairs == own).all(axis=1)
            found[rows] = rejection_chances(limits[rows], self._matrix(own))
        return found.reshape(*shape, count + 2)

    def power(self, test: dk.Test, trial: Trial) -> Array:
        """Return the probability that the outcomes which `success` names are significant."""
        return self._chances(test, trial)[..., {"first": 0, "all": -2, "any": -1}[self.success]]

    def outputs(self, test: dk.Test, trial: Trial) -> dict[str, Array]:
        """Return the chances that the procedure rejects each outcome, all of them and any."""
        chances = np.atleast_2d(self._chances(test, trial))
        each = np.fromiter(chances[:, :-2].tolist(), dtype=object)
        return {"power_by_outcome": each, "power_all": chances[:, -2], "power_any": chances[:, -1]}

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a gap in the outcomes, several arms, and an outcome that cannot be tested here.

        Also refuse a sensitivity beside a specificity, and invalid shares or correlations.
        """
        for before, ordinal in pairwise(_ORDINALS[1:]):
            is_skipped = getattr(self, before) is None and getattr(self, ordinal) is not None
            text = f"there is no {before} outcome. Number the outcomes without a gap."
            yield dk.Notice(is_skipped, text, ordinal)
        text = "the level would have to be shared among arms too. Size one comparison."
        yield dk.Notice(trial.treatments > 1, text, "design")
        for ordinal, outcome in zip(_ORDINALS, self._outcomes(test, trial), strict=False):
            yield from _outcome_errors(ordinal, outcome)
            whom = getattr(outcome.test, "accuracy", None)
            text = (
                "every outcome is measured in the same subjects, but a sensitivity and a "
                "specificity count different ones. Size each alone, at a power whose product "
                "with the other's is the target, and screen the larger number."
            )
            differs = whom is not None and whom != getattr(test, "accuracy", None)
            yield dk.Notice(differs, text, f"{ordinal}_accuracy")
        yield from self._graph_errors()
        yield from self._correlation_errors()

    def _graph_errors(self) -> Iterator[dk.Notice]:
        """Yield errors for shares of alpha and transitions that make no valid graph."""
        count = self._count
        text = f"{count} outcomes need {count} shares. Give one for each."
        yield dk.Notice(len(self.alpha_shares or range(count)) != count, text, "alpha_shares")
        text = f"{count} outcomes need {count**2} numbers. Give them row by row, in one list."
        yield dk.Notice(len(self.transitions or range(count**2)) != count**2, text, "transitions")
        graph = self._graph
        total, edges = sum(graph.shares), np.reshape(graph.transitions, (count, count))
        text = f"these add up to {total:.4g}, which would raise the level. Keep the sum to 1."
        yield dk.Notice(total > 1 + 1e-9, text, "alpha_shares")
        most = graph.weights().max(axis=0)
        for index, ordinal in enumerate(_ORDINALS[:count]):
            text = f"the {ordinal} outcome cannot pass its level to itself. Write 0 there."
            yield dk.Notice(bool(edges[index, index]), text, "transitions")
            text = f"the {ordinal} row adds up to {edges[index].sum():.4g}. Keep its sum to 1."
            yield dk.Notice(bool(edges[index].sum() > 1 + 1e-9), text, "transitions")
            text = f"the {ordinal} outcome never gets any of alpha. Give it a share, or drop it."
            yield dk.Notice(not most[index], text, "alpha_shares")

    def _correlation_errors(self) -> Iterator[dk.Notice]:
        """Yield errors for correlations that are missing, of the wrong number, or impossible."""
        key, given, count = "outcome_correlation", self.outcome_correlation, self._count
        text = (
            "this is needed where any one outcome is enough, since independent outcomes would be a "
            "hopeful assumption. Add it, and if in doubt give a high value."
        )
        yield dk.Notice(given is None and self.success == "any", text, key)
        pairs = list(combinations(range(count), 2))
        each = f", or one for each of the {len(pairs)} pairs" if count > 2 else ""
        text = f"{count} outcomes take one number{each}. For a grid, write as in [[0.2], [0.5]]."
        yield dk.Notice(isinstance(given, tuple) and len(given) not in (1, len(pairs)), text, key)
        least = np.linalg.eigvalsh(self._matrix(np.nan_to_num(self._pairs)))[..., 0]
        text = (
            f"no {count} outcomes have these correlations together: their matrix is not positive "
            "definite. Bring them nearer to 0, or to each other."
        )
        yield dk.Notice(least < 1e-9, text, key)

    def outcome_correlations(self) -> tuple[str, Array]:
        """Return the name of the key for the outcomes' correlations, and their matrix."""
        return "outcome_correlation", self._matrix(self._pairs)

    def warnings(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """State that the outcomes are taken as independent, if no correlation is given.

        Also warn where `alpha_shares` adds up to clearly less than 1.
        """
        text = "The outcomes' test statistics are taken to be independent."
        remedy = "If they are correlated, add {key outcome_correlation}."
        yield dk.Notice(self.outcome_correlation is None, text, kind="assumption", remedy=remedy)
        total = sum(self._graph.shares)
        text = f"The outcomes' shares add up to only {100 * total:.3g}% of alpha."
        remedy = "The numbers in alpha_shares are shares, not levels, so they usually add up to 1."
        yield dk.Notice(total < _ROUNDED_TOTAL, text, kind="check", remedy=remedy)

    @property
    def _is_co_primary(self) -> bool:
        """Whether every outcome must be significant, and no testing procedure is named."""
        return self.testing is None and self.success == "all"

    @property
    def _all(self) -> str:
        """The report's word for all the outcomes, as "both" or "all three"."""
        return "both" if self._count == 2 else f"all {_NUMBERS[self._count]}"

    def words(self, test: dk.Test, trial: Trial) -> dk.Words:
        """Return the report's sentences on the outcomes, their correlation and the procedure."""
        kind = f"{_NUMBERS[self._count]} {'co-primary ' if self._is_co_primary else ''}outcomes"
        every = f"both {kind.removeprefix('two ')}" if self._count == 2 else f"all {kind}"
        needed = {"all": every, "any": f"at least one of {kind}", "first": f"the first of {kind}"}
        return dk.Words(
            f"design with {kind}",
            details=self._correlation_in_words(),
            notes=_SIGNED if trial.simulation else f"{_METHOD} {_SIGNED}",
            references=(_BRETZ,) if self.testing == "graph" else (),
            claim=f"{self._success_in_words(test, trial)} on {needed[self.success]}",
            level=f"{self._procedure_in_words(trial)}{self._one_sided_level_in_words(trial)}"
            + ("" if self._is_co_primary else " Each outcome's power allows for this procedure."),
            stated=("testing", "alpha_shares", "transitions", "success", "outcome_correlation"),
        )

    def _correlation_in_words(self) -> str:
        """Return the report's sentence on the correlations of the test statistics."""
        pairs = self._pairs
        if not pairs.any():
            return "We assume that the outcomes' test statistics are independent."
        statistics = "the outcomes' test statistics"
        if not np.ptp(pairs):
            return f"We assume a correlation of {pairs[0]:.3g} between {statistics}."
        named = zip(pairs, combinations(_ORDINALS[: self._count], 2), strict=True)
        each = dk.listed(f"{x:.3g} ({one} with {other})" for x, (one, other) in named)
        return f"For {statistics}, we assume correlations of {each}."

    def _success_in_words(self, test: dk.Test, trial: Trial) -> str:
        """Return "show a benefit", "show an effect" (with harm) or "meet the objective" (margin).

        The report puts it after the power, as in "90% power to show a benefit".
        """
        outcomes = self._outcomes(test, trial)
        effects = [(x.trial, effect) for x in outcomes if (effect := dk.effect_of(x.test))]
        if any(own.null != effect.null for own, effect in effects):
            return "meet the objective"
        has_harm = any(
            dk.benefit_side(effect, own) * own.stated_side < 0 for own, effect in effects
        )
        return "show an effect" if has_harm else "show a benefit"

    def _one_sided_level_in_words(self, trial: Trial) -> str:
        """Return the sentence for one-sided outcomes in a study whose level is two-sided."""
        if not trial.two_sided or all(each.trial.two_sided for each in self._further):
            return ""
        return " An outcome with a one-sided hypothesis is tested at half of its two-sided level."

    def _procedure_in_words(self, trial: Trial) -> str:
        """Return the protocol's sentences on how the level is shared."""
        if self._is_co_primary:
            return (
                f"Each outcome is tested at {{level}}; as {self._all} must be significant, no "
                "adjustment for multiplicity is needed."
            )
        graph, alpha = self._graph, float(trial.alpha)
        sides = "two-sided" if trial.two_sided else "one-sided"
        controls = f"controls the familywise error rate at {_level(alpha)} ({sides})"
        if self.testing in (None, "in-order"):
            return (
                f"A fixed sequence {controls}: the outcomes are tested in order at that level, "
                "until one is not significant."
            )
        is_equal, share = not np.ptp(graph.shares), graph.shares[0]
        levels = _by_place([alpha * x for x in graph.shares], "for") + " outcome"
        if self.testing == "bonferroni":
            each = f"testing each outcome at {_level(alpha * share)}"
            how = each if is_equal else f"with levels of {levels}"
            return f"Bonferroni's procedure {controls}, {how}."
        if self.testing == "holm" and is_equal:
            total = alpha * share * self._count
            steps = dk.listed(_level(total / left) for left in range(self._count, 0, -1))
            return f"Holm's procedure {controls}, testing the ordered p-values at {steps}."
        if self.testing == "holm":
            onward = "the other" if self._count == 2 else "the others in proportion to theirs"
            return (
                f"A weighted Holm procedure {controls}, with initial levels of {levels}. The level "
                f"of a significant outcome passes to {onward}."
            )
        rows = zip(_ORDINALS, np.reshape(graph.transitions, (self._count, -1)), strict=False)
        passes = "; ".join(
            f"the {ordinal} passes {_by_place(x, 'to')}" for ordinal, x in rows if x.any()
        )
        return (
            f"A graphical procedure (Bretz and others, 2009) {controls}, with initial levels of "
            f"{levels}."
        ) + (passes and f" Once significant, an outcome passes on its level: {passes}.")

    def findings(self, test: dk.Test, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the sentences and the table of each outcome's power.

        Co-primary outcomes have no order, so the outputs of a fixed sequence are not shown.
        """
        if "power_by_outcome" not in answer.outputs:
            return dk.Findings()

        def by_name(powers: list[float]) -> list[str]:
            """Return each power with its outcome's name, as "90% for pain"."""
            return [
                f"{answer.percent(x)} for {name}" for x, name in zip(powers, _NAMES, strict=False)
            ]

        outcomes, each = self._outcomes(test, trial), answer.outputs["power_by_outcome"]
        alone = [x.power_at(x.trial.tail_alpha).item() for x in outcomes]
        source = ", by formula" if trial.simulation else ""
        rows = [dk.Row(f"Power alone, at the full level{source}", alone, "chance")]
        every, some = (answer.percent(answer.outputs[key]) for key in ("power_all", "power_any"))
        said, notes = ["power_by_outcome"], []
        powers = [f"{answer.percent(x)} power" for x in (alone if self._is_co_primary else each)]
        if self._is_co_primary:
            text = f"The power is {dk.listed([*by_name(alone), f'{every} for {self._all}'])}."
            if trial.simulation:
                text = f"By formula, the power for each alone is {dk.listed(by_name(alone))}."
                powers = [f"{x} (by formula)" for x in powers]
            said += ["power_all", "power_any"]
        else:
            in_order = self.testing in (None, "in-order")
            label = "Power with all before it" if in_order else "Power under the procedure"
            rows.append(dk.Row(label, each, "chance"))
            condition = ", as each needs those before it to be significant" if in_order else ""
            text = f"Under this procedure, the power is {dk.listed(by_name(each))}{condition}."
            if not in_order:  # in a sequence, these two are the powers of the last and the first
                notes.append(
                    f"The chance of a significant result is {every} on {self._all} outcomes, and "
                    f"{some} on at least one."
                )
        table = dk.Table("Power by outcome", "Outcome", rows, columns=_NAMES[: self._count])
        return dk.Findings(
            after_size=[" ".join([text, *notes])],
            notes=notes,
            tables=[table],
            said=said,
            by_outcome=powers,
        )

    def simulate_outcomes(
        self, test: dk.Test, trial: Trial, p_values: Callable[[Array], Array]
    ) -> tuple[Array, dict[str, Array]]:
        """Apply the testing procedure to simulated p-values.

        Return which outcomes it rejects in each run, and for each power among the outputs, whether
        each run counts toward it. ``p_values`` draws them, given their correlation matrix.
        """
        levels = np.array([each.trial.tail_alpha for each in self._outcomes(test, trial)])
        weights = self._graph.weights()
        limits = np.where(weights > 0, weights * levels, -np.inf)
        rejected = rejection_slack(limits[None], p_values(self._matrix(self._pairs))[None])[0] >= 0
        every, some = rejected.all(axis=1), rejected.any(axis=1)
        success = {"first": rejected[:, 0], "all": every, "any": some}[self.success]
        events = {"power_by_outcome": rejected, "power_all": every, "power_any": some}
        return rejected, events | {"power": success}


def _level(share: float) -> str:
    """Return a share as a percentage, as "2.5%"."""
    return f"{100 * share:.3g}%"


def _by_place(shares: Any, preposition: str) -> str:
    """List the shares that are not 0: "3% for the first and 2% for the second"."""
    named = zip(shares, _ORDINALS, strict=False)
    return dk.listed(f"{_level(x)} {preposition} the {ordinal}" for x, ordinal in named if x)


def _outcome_errors(ordinal: str, outcome: Outcome) -> Iterator[dk.Notice]:
    """Refuse an outcome whose test has no sides, has no power formula, or is of equivalence."""
    abilities, is_first = dk.abilities(outcome.test), ordinal == "first"
    key, prefix = ("design", "") if is_first else (ordinal, f"{ordinal}_")
    sides = {"greater", "less"} if abilities.alternatives is None else {*abilities.alternatives}
    text = f"{abilities.name} has no sides, and each of several outcomes needs a side of benefit."
    yield dk.Notice(not sides & {"greater", "less"}, f"{text} Name another test.", key)
    text = f"{abilities.name} has no formula for its power at a share of alpha. Name another test."
    yield dk.Notice(not abilities.has_alpha or bool(abilities.simulated), text, key)
    text = (
        "equivalence has two statistics for one outcome, and the procedure takes one. Size the "
        "equivalence test without this design."
    )
    yield dk.Notice(outcome.trial.alternative == "equivalence", text, f"{prefix}alternative")


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [SeveralOutcomes]
