"""One proportion as a sensitivity or a specificity, and the number that must be screened for it."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Protocol

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial

SIZES = dk.OneGroup(minimum=1)
_WHOM = {"sensitivity": " with the disease", "specificity": " without the disease"}


class Screened(Protocol):
    """A test with the keys that this module declares, and the core's keys for losses."""

    @property
    def prevalence(self) -> Array | None: ...
    @property
    def n_screened(self) -> Array | None: ...
    @property
    def accuracy(self) -> str | None: ...
    @property
    def dropout(self) -> Array | None: ...
    @property
    def n_enrolled(self) -> Array | None: ...


def example_of_accuracy(value: float) -> dict[str, dict[str, float]]:
    """Return a key's ``examples``: this value, where p is a sensitivity or a specificity."""
    return {"accuracy": dict.fromkeys(_WHOM, value)}


def proportion_key(role: Literal["effect"] | None = None) -> Any:
    """Declare `p`, which means the same for an interval and for a test."""
    return dk.number(
        "true {proportion}: in a survey, the prevalence; for a test's accuracy, its sensitivity or "
        "specificity, which is then named in accuracy",
        at_least=0,
        at_most=1,
        role=role,
        unit="share",
        example=0.4,
        examples=example_of_accuracy(0.9),
    )


def prevalence_key(*, added: bool) -> Any:
    """Declare the key `prevalence`: the share of those screened who have the disease."""
    return dk.number(
        "prevalence: the share of those screened who have the disease, as for a sensitivity",
        above=0,
        at_most=1,
        optional=True,
        unit="share",
        example=0.25,
        added=added,
    )


def screened_key() -> Any:
    """Declare the key `n_screened`, which gives the size in place of `n`."""
    return dk.number(
        "number of subjects screened, in place of n",
        at_least=1,
        at_most=1e15,
        whole=True,
        role="size",
        example=500,
        added=True,
        instead_of=dk.InsteadOf("n", _analysed_of_screened, ("prevalence",)),
    )


def accuracy_key() -> Any:
    """Declare the key `accuracy`, which says whether `p` is a sensitivity or a specificity."""
    return dk.choice(
        "measure of accuracy, which p is; by default sensitivity, in a diagnostic study",
        *_WHOM,
        default=_default_accuracy,
        optional=True,
        added=True,
    )


def _default_accuracy(given: Mapping[str, Any]) -> str | None:
    """Return "sensitivity" in a diagnostic study without an imperfect test; otherwise None."""
    has_imperfect_test = "sensitivity" in given or "specificity" in given
    is_diagnostic = given.get("study_type") == "diagnostic" and not has_imperfect_test
    return "sensitivity" if is_diagnostic else None


def _losses(keys: Mapping[str, Any]) -> list[Array]:
    """Return the shares that are lost in turn: at screening, and then by any dropout."""
    is_specificity = keys.get("accuracy") == "specificity"
    excluded = keys["prevalence"] if is_specificity else 1 - keys["prevalence"]
    return [excluded] if keys.get("dropout") is None else [excluded, keys["dropout"]]


def _analysed_of_screened(keys: Mapping[str, Any]) -> Array:
    """Return how many of `n_screened` have the required disease status and do not drop out."""
    count = keys["n_screened"]
    for share in _losses(keys):
        count = SIZES.analysed("n_enrolled", {"n_enrolled": count, "dropout": share})
    return count


def _screened_for(count: Array, keys: Mapping[str, Any]) -> Array:
    """Return how many must be screened for ``count`` to be analysed."""
    for share in reversed(_losses(keys)):
        count = SIZES.enrolled({"n_total": count}, {"dropout": share})["n_enrolled"]
    return count


def errors(test: Screened, trial: Trial) -> Iterator[dk.Notice]:
    """Refuse a screening that finds no subject with the required disease status."""
    if test.n_screened is not None:
        text = "this finds nobody who counts. Raise it."
        yield dk.Notice(trial.sample.subjects < 1, text, "n_screened")
    if test.accuracy == "specificity" and test.prevalence is not None:
        yield dk.Notice(test.prevalence == 1, "nobody is without the disease.", "prevalence")


def enrolled_warning(test: Screened) -> dk.Notice:
    """Return a warning that `n_enrolled` may mean `n_screened`; it applies with a `prevalence`."""
    text = "{Key n_enrolled} is taken to count only those whose result estimates {key p}."
    remedy = "If it counts everyone who is screened, write it as {key n_screened}."
    is_open = test.prevalence is not None and test.n_enrolled is not None
    return dk.Notice(is_open, text, kind="check", remedy=remedy)


def outputs(test: Screened, trial: Trial) -> dict[str, Array]:
    """Return `n_screened`, the number to screen; empty if it is given or there is no prevalence."""
    if test.prevalence is None or test.n_screened is not None:
        return {}
    keys = {"prevalence": test.prevalence, "accuracy": test.accuracy, "dropout": test.dropout}
    return {"n_screened": _screened_for(trial.sample.subjects, keys).astype(np.int64)}


def with_subjects(test: Screened, words: dk.Words) -> dk.Words:
    """Return the protocol's wording, with the subjects' disease status and its prevalence added."""
    accuracy = test.accuracy or ("sensitivity" if test.prevalence is not None else "")
    return attrs.evolve(
        words,
        subjects="subjects" + _WHOM.get(accuracy, ""),
        setting=("with an expected prevalence of {value prevalence}{for_outcome}",),
    )
