"""Simon's two-stage design for a phase II trial."""

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.random import Generator

import designkit as dk
from designkit import Array, Trial, protocols
from designkit_plugins.proportions import screening, simon
from designkit_plugins.proportions.binomial import at_least, critical_count
from designkit_plugins.proportions.proportion import PHRASES, Proportion

_CRITERIA = {"optimal": "expected size under the null", "minimax": "maximum size"}
_ADMISSIBLE = {
    "n_stage1": "Subjects in the first stage",
    "r_stage1": "Stops with at most",
    "n": "Subjects in all",
    "r": "Rejects with more than",
    "expected_n_h0": "Expected size, under the null",
}
_SIMON = (
    "Simon R (1989). Optimal two-stage designs for phase II clinical trials. "
    "Control Clin Trials 10, 1-10."
)


@attrs.frozen
class _Responses:
    """Stands in for the test of one proportion, whose own statistic is not used."""

    name: ClassVar[str] = "proportion"
    stated: dk.Effect
    screened: screening.Screened | None = None  # the test, if it says who is counted

    def effect(self) -> dk.Effect:
        return self.stated

    def shares(self, trial: Trial) -> tuple[Array, Array]:
        """Return the true and the null response rate; under `less`, those of non-response."""
        assert self.stated.absolute is not None
        reference, side = self.stated.absolute[1], trial.side
        true = reference + self.stated.value * (side if self.stated.unsigned else 1)
        if side > 0:
            return true, reference + trial.null
        return 1 - true, 1 - reference - trial.null

    def power(self, trial: Trial) -> Array:
        """Return the power of the exact binomial test with a single stage."""
        true, null = self.shares(trial)
        return at_least(critical_count(trial.n, null, trial.alpha), trial.n, true)

    def warnings(self, trial: Trial) -> Iterator[dk.Notice]:
        """Warn where `n_enrolled` may have been meant as the number screened."""
        if self.screened:
            yield screening.enrolled_warning(self.screened)

    def outputs(self, trial: Trial) -> dict[str, Array]:
        """Return the number to screen; empty if it is given or there is no prevalence."""
        return screening.outputs(self.screened, trial) if self.screened else {}

    def words(self, trial: Trial) -> dk.Words:
        """Return the report's description of the exact two-stage test, and of any screening."""
        words = dk.Words(
            "exact two-stage binomial test",
            "the exact binomial chances of every outcome of the two stages",
            phrases=PHRASES,
        )
        return screening.with_subjects(self.screened, words) if self.screened else words


def _count_key(help: str, least: int, example: int) -> Any:
    """Declare a key whose value is a whole number of subjects or responses."""
    return dk.number(help, at_least=least, at_most=100_000, whole=True, example=example)


@attrs.frozen
class TwoStage(
    protocols.ChangesSample,
    protocols.GivesAnswer,
    protocols.DescribedDesign,
    protocols.SimulatedDesign,
):
    """One arm with a binary outcome, which stops early if too few respond (Simon's design)."""

    name = "two-stage"
    search_terms = ("Simon, Simon two-stage, phase II, minimax",)
    gives_way = True
    alternatives = ("greater", "less")
    forms = ("criterion", "r_stage1 n_stage1 r")

    criterion: str | None = dk.choice(
        "criterion: the least expected size under p0, or the least greatest size",
        *_CRITERIA,
        default=lambda _: "optimal",
    )
    r_stage1: Array = _count_key(
        "first-stage limit: the study stops if at most this many respond", 0, 1
    )
    n_stage1: Array = _count_key("first-stage size", 1, 17)
    r: Array = _count_key("final limit: the null is rejected if more than this many respond", 0, 8)
    method: str | None = None  # the test's
    better: str | None = None  # the scenario's

    @property
    def conventions(self) -> list[tuple[str, dict[str, str]]]:
        """The minimax criterion, for an audit to try; empty unless the criterion is optimal."""
        if self.criterion != "optimal":
            return []
        return [("criterion: minimax", {"criterion": "minimax"})]

    def substitute_test(self, test: dk.Test) -> dk.Test | None:
        """Return the exact test that replaces a test of one proportion; None for any other."""
        effect, abilities = dk.effect_of(test), dk.abilities(test)
        is_binary = abilities.outcome_kind == "binary" and not abilities.conditional
        screened = test if isinstance(test, Proportion) else None
        return _Responses(effect, screened) if is_binary and effect and effect.absolute else None

    def _rejection_probability(self, p: Array, trial: Trial) -> Array:
        """Return the probability that this design rejects the null at response rate p."""
        return simon.rejection_probability(self.r_stage1, self.n_stage1, self.r, trial.n, p)

    def power(self, test: _Responses, trial: Trial) -> Array:
        """Return the exact probability of passing the first stage and then rejecting the null."""
        return self._rejection_probability(test.shares(trial)[0], trial)

    def search_size(self, test: _Responses, trial: Trial) -> dict[str, Any]:
        """Return the sizes and limits of the optimal or the minimax design.

        Raise `UnreachableError` if no design within the search's limit has the power.
        """
        true, null = test.shares(trial)
        found = simon.search(float(null), float(true), float(trial.alpha), float(trial.target))
        if not found.admissible:
            raise dk.UnreachableError(
                f"no two-stage design reaches power {trial.target:g} within the search's limit of "
                f"{simon.LARGEST:,} subjects. Assume a larger effect, or {{use design: fixed}}."
            )
        rule = found.admissible[0 if self.criterion == "minimax" else -1]
        return {"r_stage1": rule.r_stage1, "n_stage1": rule.n_stage1, "r": rule.r, "n": rule.n}

    def errors(self, test: dk.Test, trial: Trial) -> Iterator[dk.Notice]:
        """Refuse a test that is not of one proportion, and an aim, size or limits that conflict."""
        text = f"two-stage needs a test of one proportion, which {test.name} is not."
        yield dk.Notice(self.substitute_test(test) is None, text, "design")
        text = "two-stage is searched for a power. Give power, and its assurance is reported."
        yield dk.Notice(trial.aim != "power" and trial.solved == "n", text, trial.aim)
        if self.criterion is not None:
            text = (
                "two-stage finds its own size. Leave {key n} out, or add {key r_stage1}, "
                "{key n_stage1} and {key r}."
            )
            yield dk.Notice(trial.solved != "n", text)
            return
        text = "with its limits given, the design needs its size too. Add n, or drop the limits."
        yield dk.Notice(trial.solved == "n", text)
        yield dk.Notice(self.r_stage1 >= self.n_stage1, "this is not below n_stage1.", "r_stage1")
        yield dk.Notice(self.n_stage1 >= trial.n, "this is not below n.", "n_stage1")
        outside = (self.r >= trial.n) | (self.r < self.r_stage1)
        yield dk.Notice(outside, "this is from r_stage1 to below n.", "r")

    def _searches(self, test: _Responses, trial: Trial) -> list[simon.SearchResult]:
        """Return Simon's search result for each scenario; none if the limits were given."""
        true, null = test.shares(trial)
        rows = np.broadcast(null, true, trial.alpha, trial.target) if self.criterion else ()
        return [simon.search(*map(float, row)) for row in rows]

    def warnings(self, test: _Responses, trial: Trial) -> Iterator[dk.Notice]:
        """Warn of a type I error rate above alpha, an unused `method`, or an incomplete search."""
        level = self._rejection_probability(test.shares(trial)[1], trial)
        reason = "This design rejects a true null too often."
        remedy = "Raise {key r}, or give a criterion and let the search choose the rule."
        yield dk.Notice.about_level(trial, level, reason, accuracy="exact", key="r", remedy=remedy)
        text = "{Key method} was not used: a two-stage design is exact."
        yield dk.Notice(self.method in ("wald", "arcsine"), text, kind="unused")
        if searches := self._searches(test, trial):
            text = (
                f"The search met its limit of {simon.LARGEST:,} subjects. A larger design may "
                "expect fewer than the last admissible one here."
            )
            yield dk.Notice(np.array([not found.complete for found in searches]), text)

    def outputs(self, test: _Responses, trial: Trial) -> dict[str, Array]:
        """Return the expected size, early stopping and rejection probabilities under the null.

        Where the design was searched for, the admissible designs are added.
        """
        null = test.shares(trial)[1]
        continues = at_least(self.r_stage1 + 1, self.n_stage1, null)
        found = {
            "expected_n_h0": self.n_stage1 + continues * (trial.n - self.n_stage1),
            "early_stop_h0": 1 - continues,
            "actual_alpha": self._rejection_probability(null, trial),
        }
        for row, searched in enumerate(self._searches(test, trial)):
            for key in _ADMISSIBLE:
                column = found.setdefault(f"admissible_{key}", np.empty(trial.rows, dtype=object))
                column[row] = [getattr(rule, key) for rule in searched.admissible]
        return found

    def words(self, test: _Responses, trial: Trial) -> dk.Words:
        """Return the protocol's wording for the stopping rule."""
        found = self.outputs(test, trial)
        one, many = "responds", "respond"
        if trial.side < 0:
            one, many = "is free of the event", "are free of the event"
        few = "none" if self.r_stage1 == 0 else f"at most {self.r_stage1:g}"
        success = "The null hypothesis is rejected"
        is_benefit = self.better in (None, "higher" if trial.side > 0 else "lower")
        if is_benefit and not (test.screened and screening.outputs(test.screened, trial)):
            success = f"{{trial The treatment merits further study|{success}}}"
        name = f"{self.criterion or ''} two-stage design".strip()
        details = (
            f"We will use Simon's {name}. The {{trial trial|study}} stops for futility if {few} "
            f"of the first {self.n_stage1:g} evaluable {{subjects}} "
            f"{one if self.r_stage1 <= 1 else many}. {success} if {self.r + 1:g} or more of all "
            f"{trial.n:g} {many}. Under the null hypothesis, the probability of stopping early is "
            f"{found['early_stop_h0']:.0%}, the expected number of evaluable {{subjects}} is "
            f"{found['expected_n_h0']:.1f}, and the type I error rate is "
            f"{100 * found['actual_alpha']:.3g}%."
        )
        notes = ""
        if self.criterion:
            least = _CRITERIA[self.criterion]
            notes = f"Of the designs with this level and power, this one has the lowest {least}."
        return dk.Words(name, details=details, references=(_SIMON,), may_stop=True, notes=notes)

    def findings(self, test: _Responses, trial: Trial, answer: dk.Answer) -> dk.Findings:
        """Return the report's table of the admissible designs."""
        labels = {f"admissible_{key}": label for key, label in _ADMISSIBLE.items()}
        rows = [dk.Row(labels[key], x) for key, x in answer.outputs.items() if key in labels]
        table = dk.Table("Admissible designs, from the minimax to the optimal", "Design", rows)
        return dk.Findings(tables=[table], said=list(labels))

    def simulate(
        self, test: _Responses, truth: _Responses, trial: Trial, rng: Generator, runs: int
    ) -> Array:
        """Return whether each simulated trial passes the first stage and rejects the null."""
        responds = rng.random((runs, int(trial.n))) < truth.shares(trial)[0]
        continues = responds[:, : int(self.n_stage1)].sum(axis=1) > self.r_stage1
        return continues & (responds.sum(axis=1) > self.r)


@dk.hookimpl
def designkit_designs() -> list[type]:
    return [TwoStage]
