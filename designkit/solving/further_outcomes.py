"""The study of each further outcome that a design's key names."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import DesignAbilities, abilities_of
from designkit.contract.effects import effect_of
from designkit.contract.errors import InvalidInputError
from designkit.contract.events import Events, with_expected_events
from designkit.contract.outcome import Outcome
from designkit.contract.records import Notice
from designkit.contract.trial import Trial
from designkit.questions.sides import Sides
from designkit.registry.catalogue import Catalogue
from designkit.registry.outcome_keys import without_prefix
from designkit.registry.stack import Layer
from designkit.solving.study import Study


def outcome_study(
    key: str,
    catalogue: Catalogue,
    known: Mapping[str, Any],
    trial: Trial,
    layers: tuple[Layer, ...],
) -> Study:
    """Build a further outcome's study: the same subjects and designs, with its own test."""
    own = without_prefix(key, known)
    test = catalogue.test.declared(**{k: x for k, x in own.items() if k in catalogue.test.fields})
    if not trial.sample.subjects_known:
        text = "this outcome needs the number of subjects. Give the first one a timeline."
        raise InvalidInputError(text, key)
    sample = trial.sample.with_groups(*(x._replace(events=None) for x in trial.sample.groups))
    sample = sample._replace(counts={k: x for k, x in sample.counts.items() if k != "events"})
    if isinstance(catalogue.sizes, Events):
        if (expected := with_expected_events(sample, test)) is None:
            text = "this outcome needs its chance of an event. Add its survival and its follow-up."
            raise InvalidInputError(text, key)
        sample = expected
    sides = Sides.of(catalogue, own)
    has_limits = "margin" in own or own.keys() >= {"margin_lower", "margin_upper"}
    if sides.alternative == "equivalence" and not has_limits:
        raise InvalidInputError(f"equivalence needs {key}_margin. Add it.", f"{key}_alternative")
    if sides.written == "non-inferiority" and not (sides.better and "margin" in own):
        text = f"non-inferiority needs {key}_margin and {key}_better. Give both."
        raise InvalidInputError(text, f"{key}_alternative")
    own.setdefault("alpha", trial.tail_alpha * (2 if sides.alternative == "two-sided" else 1))
    trial = trial.but(sample=sample, hypothesis=sides.hypothesis(own, effect_of(test)), see=None)
    test = abilities_of(test).at_size(test, trial) or test
    others = tuple(x for x in layers if key not in x[0].parameters and not x[0].owns_power)
    return Study.of(test, others, trial, effect_of(test), 0.0)


def with_outcomes(abilities: DesignAbilities, design: Any, studies: Mapping[str, Study]) -> Any:
    """Return the design, with an `Outcome` in place of each test's name."""
    own = {
        key: Outcome(study.test, study.seen, study.achieved)
        for key, study in studies.items()
        if key in abilities.parameters
    }
    return attrs.evolve(design, **own) if own else design


def outcome_errors(
    key: str, catalogue: Catalogue, known: Mapping[str, Any], first: Study
) -> Iterator[Notice]:
    """Yield the errors of a further outcome, under its prefixed keys."""
    own, study = without_prefix(key, known), first.outcomes[key]
    paired = {bool(each.abilities.within_subjects(each.test)) for each in (first, study)}
    text = "one outcome compares groups, and the other compares within subjects. Name another test."
    yield Notice(len(paired) > 1 and len(study.trial.sample.groups) == 2, text, key)
    for notice in chain(Sides.of(catalogue, own).errors(own, study.effect), study.errors()):
        blamed = f"{key}_{notice.key}" if notice.key in catalogue.parameters else key
        blamed = key if notice.key == "design" else blamed
        yield attrs.evolve(notice, key=blamed, instead=[_prefixed(key, x) for x in notice.instead])


def _prefixed(key: str, choices: Mapping[str, str]) -> dict[str, str]:
    return {f"{key}_{name}": word for name, word in choices.items()}


def outcome_warnings(key: str, first: Study) -> Iterator[Notice]:
    """Yield the warnings of a further outcome, each starting with which outcome it is."""
    study, lead = first.outcomes[key], f"For the {key.replace('_', ' ')} outcome: "
    for notice in study.abilities.warnings(study.test, study.seen) or ():
        instead = [_prefixed(key, each) for each in notice.instead]
        sharper = _prefixed(key, notice.sharper)
        yield attrs.evolve(notice, text=lead + notice.text, instead=instead, sharper=sharper)
    changed = np.not_equal(study.seen.variance_factor, 1)
    text = f"{lead}the keys of the other designs are taken to hold as they do for the first."
    yield Notice(changed, text, kind="assumption")
