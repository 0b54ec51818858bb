"""The values of a scenario's keys as noun phrases: its effect, its assumptions and its data.

A plugin's own phrases come first. Then two keys that give one quantity in each group share a
phrase, and any other key is given by its label. The placeholders of `names` are left in the
phrases, as the order of the sentences decides which of them names the outcome.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from attrs import evolve

from designkit.contract.abilities import abilities_of
from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.errors import listed
from designkit.contract.events import FOLLOW_UP
from designkit.contract.figures import figure
from designkit.contract.protocol_keys import REDUCTION_MARGINS, RELATIVE_CHANGES
from designkit.presenting import wording
from designkit.presenting.documents import enrolment
from designkit.presenting.documents.claims import detects_effect
from designkit.presenting.names import without_names
from designkit.presenting.wording import article
from designkit.questions.priors import prior_in_words
from designkit.solving.solution import Solution
from designkit.solving.study import Study

_VALUE = re.compile(r"\{(value|points|magnitude) (\w+)\}")
_OF_A_GROUP = re.compile(r"(observed )?\{group([12]) (.+)\}")  # the label of a key such as `p1`
# A label whose main noun, the last word before any preposition, is plural: "subjects in a ward".
_PREPOSITION = "(?:of|in|per|for|at|between|with|within|on|to|from|by)"
_PLURAL = re.compile(rf"((?!{_PREPOSITION} )\S+ )*\S*[^\Wsuia]s($| {_PREPOSITION} )")
_COMPUTED_DIGITS = 3
_LEVEL_ROLES = ("effect", "baseline")  # of the keys from which the effect follows
ACHIEVED = "{achieved}"  # in the claim of an aim: its value, such as the half-width


class Phrases(NamedTuple):
    """A scenario's values in words. Each key is in one phrase at most."""

    setting: list[str]  # these follow the number to enrol
    claim: str  # a plugin's own words for what the study is to show
    effect: str  # "a hazard ratio of 0.7"
    assumed: list[str]
    observed: list[str]  # at an interim analysis
    by_outcome: dict[str, tuple[str, list[str]]]  # each further outcome's effect and assumptions
    priors: list[str]  # each is a clause, such as "the prior for the SD is ..."
    choices: list[str]  # sentences on the choices of a plugin that gives no words


class _Levels(NamedTuple):
    """A risk or a rate in each of two groups, as text."""

    noun: str
    first: str
    second: str
    is_lower: bool  # in the first group


def phrases_of(
    solution: Solution,
    *,
    varying: Collection[str] = (),
    unworded: Collection[str] = (),
    by_labels: bool = False,
) -> Phrases:
    """Word the values of a scenario.

    The keys that are ``varying`` are left to a grid's table. A design's sentences give its keys,
    unless it is named in ``unworded``. With ``by_labels``, the plugins' own phrases for the
    assumptions are not used.
    """
    words, parameters = wording.words_of(solution), solution.catalogue.parameters
    values = _Values(solution, varying, {*unworded, *words.unworded})
    plugins = [words.test, *words.all_designs, *filter(None, [words.aim])]
    setting = [x for each in plugins for text in each.setting for x in _setting(values, text)]
    values.forget_outputs()
    claim = next((x.claim for x in ([words.aim] if words.aim else plugins[::-1]) if x.claim), "")
    claim = "" if varying and ACHIEVED in claim else values.fill(claim)  # a grid has several values
    if is_sentence(claim):
        values.forget_estimate()
    by_outcome = {
        each.key: values.of_outcome(each, () if by_labels else each.words.phrases)
        for each in wording.further_outcomes(solution)
    }
    observed = list(values.plain([key for key in values.unsaid if parameters[key].observed]))
    templates = [text for each in plugins for text in each.phrases if not by_labels]
    is_detected = detects_effect(solution) and bool(by_outcome or not claim)
    effect, assumed = values.effect_and_assumptions("", solution.study, templates, is_detected)
    priors, choices = list(values.priors()), list(values.choices())
    return Phrases(setting, claim, effect, assumed, observed, by_outcome, priors, choices)


def _setting(values: "_Values", template: str) -> list[str]:
    """Fill a phrase that follows the number to enrol, or leave it out.

    Where events end the study, the follow-up is only expected. The sentence on the events gives
    it, but a grid of sizes has no such sentence.
    """
    solution = values.solution
    if FOLLOW_UP not in _keys_in(template) or enrolment.follow_up_expected(solution) is None:
        text = values.fill(template)
    else:
        text = values.fill(
            f"and analyse after the required number of events, expected about "
            f"{{value {FOLLOW_UP}}} after the last {wording.terms(solution).participant} enters"
        )
        text = text if values.varying and solution.question.is_size else ""
    return [text] if text else []


def is_sentence(claim: str) -> bool:
    """Return whether an aim's claim is a whole sentence, which gives the assumed estimate."""
    return claim.endswith(".")


def _keys_in(template: str) -> list[str]:
    """Return the keys whose values a phrase's template asks for."""
    return [key for _, key in _VALUE.findall(template)]


class _Values:
    """The values of a scenario's numeric keys, and which of them no phrase has given yet."""

    def __init__(self, solution: Solution, varying: Collection[str], unworded: set[str]) -> None:
        self.solution, self.varying, self.unworded = solution, varying, unworded
        self.parameters, self.words = dict(solution.catalogue.own), wording.words_of(solution)
        for outcome, test in solution.catalogue.outcomes.items():  # its keys have no role there
            for name, own in test.parameters.items():
                if (key := f"{outcome}_{name}") in self.parameters:
                    self.parameters[key] = evolve(
                        self.parameters[key], role=own.role, null=own.null
                    )
        self._first_keys: dict[str, str] = {}  # of each phrase
        result, priors = solution.result, solution.model.priors
        found: dict[str, Any] = {}
        if not varying:
            found |= result.outputs | ({} if priors else dict(self.words.test.implied))
        self.known = {
            key: value
            for key, value in (found | result.inputs).items()
            if key in self.parameters and self.parameters[key].kind.startswith("number")
            if key not in (*varying, *priors)
        }
        given = (*result.inputs, result.solved)
        self.unsaid = [key for key in self.parameters if key in given and self._needs_mention(key)]

    def _needs_mention(self, key: str) -> bool:
        """Return whether a key has a value that the plugins' own sentences do not give."""
        catalogue, result = self.solution.catalogue, self.solution.result
        owner, words = catalogue.owners[key], self.words
        is_redundant = not result.reworded.get(key, key)  # it is only checked against the others
        stated = [key for each in (words.test, *words.all_designs) for key in each.stated]
        is_third_party = wording.is_third_party(self.solution, owner.name)
        if is_third_party and owner.name in self.unworded:  # a grid drops details that differ
            stated = []
        if key not in self.known or is_redundant or key in (*stated, *REDUCTION_MARGINS):
            return False
        if key == "confidence" or (key == "n_screened" and not self.varying):
            return False
        if outcome := self.outcome_of(key):  # its hypotheses give the others
            return key.removeprefix(f"{outcome}_") not in (*MARGIN_KEYS, "alpha")
        if owner is catalogue.test:
            return True
        if owner.name in words.unworded:
            return True
        own = words.by_plugin[owner.name]
        if is_third_party:
            return key not in result.defaults or any(key in _keys_in(x) for x in own.phrases)
        # The details of a built-in design give all its keys, also those that are not `stated`.
        is_left_out = owner.name in self.unworded or not own.details
        is_cluster_size = bool(self.varying) and self.parameters[key].role == "size"
        return key not in result.defaults and (is_left_out or is_cluster_size)

    def _take(self, key: str, form: str = "value") -> str:
        """Format a key's value with its unit, and record that it has been given.

        The ``form`` "points" gives percentage points, and "magnitude" leaves out the sign.
        """
        value, inputs = self.known.pop(key), self.solution.result.inputs
        if key in self.unsaid:
            self.unsaid.remove(key)
        digits = 6 if key in inputs else self._computed_digits(key, value)
        if form == "points":
            return wording.percentage_points(value, digits)
        parameter, unit = wording.declaration_and_unit(self.solution, key)
        return wording.in_full(
            parameter, abs(value) if form == "magnitude" else value, unit, digits
        )

    def _computed_digits(self, key: str, value: Any) -> int:
        """Return the digits for a computed value; a solved level shows two of the difference."""
        effect, is_solved = self.solution.study.effect, key == self.solution.result.solved
        if not (is_solved and self.parameters[key].role == "effect" and effect and value):
            return _COMPUTED_DIGITS
        if effect.ratio or not 0 < abs(effect.value) < math.inf:
            return _COMPUTED_DIGITS
        level, difference = (math.floor(math.log10(abs(x))) for x in (value, float(effect.value)))
        return min(max(_COMPUTED_DIGITS, level - difference + 2), 6)

    def fill(self, template: str) -> str:
        """Fill a plugin's phrase, or return "" if one of its values is unknown or given already."""
        keys = _keys_in(template)
        if not all(key in self.known for key in keys):
            return ""
        texts = {key: self._take(key, form) for form, key in set(_VALUE.findall(template))}
        text = wording.in_protocol(self.solution, _VALUE.sub(lambda x: texts[x[2]], template))
        self._first_keys[text] = keys[0] if keys else ""
        return text

    def forget_outputs(self) -> None:
        """Keep only the values that were given or solved for, and those of each group."""
        result = self.solution.result
        kept = (*result.inputs, result.solved)
        self.known = {
            k: x
            for k, x in self.known.items()
            if k in kept or self._group_label(k) or k in self.words.test.implied
        }

    def forget_estimate(self) -> None:
        """Record that the true value of the quantity that is estimated has been given."""
        effect = self.solution.study.effect
        if effect is None:
            return
        estimate = float(effect.value + (effect.absolute[1] if effect.absolute else 0))
        for key in list(self.unsaid):
            label = wording.label_of(self.solution, key)
            names = (effect.label, wording.terms(self.solution).proportion)
            is_effect = self.parameters[key].role == "effect" or label.endswith(names)
            if is_effect and not self._group_label(key) and math.isclose(self.known[key], estimate):
                self._take(key)

    def outcome_of(self, key: str) -> str:
        """Return the name of the further outcome that a key belongs to, or "" for the first."""
        return wording.outcome_of(self.solution, key)

    def of_outcome(
        self, outcome: wording.FurtherOutcome, templates: Iterable[str]
    ) -> tuple[str, list[str]]:
        """Word a further outcome's effect and assumptions, from the phrases of its own test."""
        own = [_VALUE.sub(lambda x: f"{{{x[1]} {outcome.key}_{x[2]}}}", x) for x in templates]
        stated = {f"{outcome.key}_{key}" for key in outcome.words.stated}
        self.unsaid = [key for key in self.unsaid if key not in stated]
        study = self.solution.study.outcomes[outcome.key]
        return self.effect_and_assumptions(outcome.key, study, own, not outcome.has_margin)

    def effect_and_assumptions(
        self, outcome: str, study: Study, templates: list[str], is_detected: bool
    ) -> tuple[str, list[str]]:
        """Word one outcome's effect, and list its other values in the order of their keys.

        An effect that ``is_detected`` is given with the level of each group, where that says more.
        """

        def unsaid() -> list[str]:
            return [key for key in self.unsaid if self.outcome_of(key) == outcome]

        effect_key = self._effect_key(unsaid())
        effect = self._derived_effect(study, unsaid()) if is_detected and not effect_key else ""
        value, levels, consequences = self.known.get(effect_key or ""), None, []
        if is_detected and (effect or effect_key):
            worded = {key for template in templates for key in _keys_in(template)}
            levels = self._levels(outcome, study, worded)
            consequences = [] if outcome else list(self._consequences(effect_key, worded))
        assumed = []
        for template in templates:
            keys = _keys_in(template)
            if keys and {*keys}.isdisjoint(self.unsaid):  # nothing in it is left to say
                continue
            if (text := self.fill(template)) and effect_key in keys:
                effect = text
            elif text:
                assumed.append(text)
        if effect_key in self.unsaid:
            in_units = self.parameters[effect_key].unit == "outcome"
            effect = next(self.plain([effect_key]))
            effect += "{in_outcome}" if in_units and " in " not in effect else "{for_outcome}"
        if levels and study.effect:
            if study.effect.of_shares and (not effect_key or value == study.effect.value):
                points = wording.percentage_points(abs(float(study.effect.value)), _COMPUTED_DIGITS)
                effect = f"a difference of {points}{{for_outcome}}"
            effect = self._with_levels(effect, levels, study)
        if consequences:
            effect += f" ({listed(consequences)})"
        order = [*self.parameters, ""]
        assumed = [*self.plain(unsaid()), *assumed]
        return effect, sorted(assumed, key=lambda x: order.index(self._first_keys.get(x, "")))

    def _effect_key(self, keys: list[str]) -> str | None:
        """Return the key among these that is the effect itself, and not the level of one group."""
        effects = (key for key in keys if self.parameters[key].role == "effect")
        is_tested = self.solution.model.aim.hypotheses
        own = (
            x for x in effects if self.parameters[x].null is not None or not self._group_label(x)
        )
        return next(own, None) if is_tested else None

    def _derived_effect(self, study: Study, keys: list[str]) -> str:
        """Word the effect as it follows from these keys, or return "" if it has no one value."""
        solution, effect = self.solution, study.effect
        by_row = [*self.varying, solution.result.solved] if self.varying else []
        open_keys = self.parameters.keys() & {*by_row, *solution.model.priors}
        if effect is None or any(self.parameters[key].role in _LEVEL_ROLES for key in open_keys):
            return ""
        has_levels = any(map(self._group_label, keys))  # they show the direction
        value = abs(effect.value) if has_levels and not effect.null else effect.value
        shown = wording.on_effect_scale(solution, value, _COMPUTED_DIGITS, study)
        return f"{article(effect.label)} of {shown}{{for_outcome}}"

    def _levels(self, outcome: str, study: Study, worded: set[str]) -> _Levels | None:
        """Take the risk or the rate of each of two groups, or return None for another outcome.

        Both levels must be known, and neither among the keys that a plugin has ``worded`` itself.
        """
        labels = {
            key: label
            for key in self.known
            if self.outcome_of(key) == outcome and key not in worded
            if self.parameters[key].role in _LEVEL_ROLES
            if (label := self._group_label(key)) and not label[1]
        }
        by_group = {label[2]: key for key, label in labels.items()}
        is_risk_or_rate = abilities_of(study.given_test).outcome_kind in ("binary", "count")
        if not (is_risk_or_rate and len(labels) == len(by_group) == 2):
            return None
        first, second = by_group["1"], by_group["2"]
        noun = wording.in_protocol(self.solution, labels[first][3])
        is_lower = self.known[first] < self.known[second]
        return _Levels(noun, self._take(first), self._take(second), is_lower)

    def _with_levels(self, effect: str, levels: _Levels, study: Study) -> str:
        """Join an effect and the two levels. In a trial, they are a change from the control's."""
        noun, treated, control, is_lower = levels
        if wording.terms(self.solution).groups:
            text = f"{effect} ({treated} among {{group1}} against {control} among {{group2}})"
            return wording.in_protocol(self.solution, text)
        change = f"from {control} in the control group to {treated} in the treatment group"
        if study.seen.dilution != 1:  # the groups as randomised have other levels
            change = (
                f"from {control} with {{name control|the control}} to {treated} with "
                "{name treatment|the treatment}"
            )
        direction = "a reduction" if is_lower else "an increase"
        return f"{direction} in the {noun} {change} ({without_names(effect)})"

    def _consequences(self, effect_key: str | None, worded: set[str]) -> Iterator[str]:
        """Yield each level that follows from a solved effect, unless a plugin has ``worded`` it."""
        result, catalogue = self.solution.result, self.solution.catalogue
        if result.solved not in catalogue.with_role("effect"):
            return
        labels = {key: label for key in self.known if (label := self._group_label(key))}
        given = {label[3] for key, label in labels.items() if key in result.inputs}
        for key, label in labels.items():
            is_level = self.parameters[key].role in _LEVEL_ROLES
            follows = key == result.solved or (is_level and label[3] in given)
            if follows and key not in (*result.inputs, effect_key, *worded):
                noun = wording.in_protocol(self.solution, label[3])
                where = f"{{trial in|among}} {{group{label[2]}}}"
                text = f"{article(noun)} of {self._take(key)} {where}"
                yield wording.in_protocol(self.solution, text)

    def _label(self, key: str) -> str:
        """Return a key's label with its placeholders, and without the name of its outcome."""
        outcome = self.outcome_of(key).replace("_", " ")
        return self.parameters[key].label_template.removeprefix(f"{outcome} outcome's ")

    def _group_label(self, key: str) -> re.Match[str] | None:
        """Match the label of a key for one group, as ("observed ", "1", "mean"); else None."""
        return _OF_A_GROUP.fullmatch(self._label(key))

    def plain(self, keys: Iterable[str]) -> Iterator[str]:
        """Yield a phrase for each of these keys, from its label."""
        for key in keys:
            if key not in self.unsaid:  # it was given with the other group's
                continue
            label = self._group_label(key)
            text = self._by_group(label, self.outcome_of(key)) if label else self._labelled(key)
            self._first_keys[text] = key
            yield text

    def _labelled(self, key: str) -> str:
        """Word one key: "a standard deviation of 12 mmHg", "3 visits", "a 20% reduction"."""
        parameter = self.parameters[key]
        label, value = wording.in_protocol(self.solution, self._label(key)), self._take(key)
        is_plural = parameter.kind == "numbers" or _PLURAL.match(label)
        if label.startswith("number of ") or (
            is_plural and parameter.kind == "number" and parameter.whole
        ):
            label = wording.label_in_protocol_nouns(self.solution, key, label)
            plural = label.removeprefix("number of ")
            singular = re.sub(r"s\b", "", plural, count=1)
            return f"{value} {singular if value == '1' else plural}"
        if key in RELATIVE_CHANGES and parameter.instead_of:
            return article(f"{value} relative {label}")
        is_analysed = parameter.role == "size" and not parameter.instead_of
        after = " after dropout" if is_analysed and "dropout" in self.solution.result.inputs else ""
        return f"{label if is_plural else article(label)} of {value}{after}"

    def _by_group(self, label: re.Match[str], outcome: str) -> str:
        """Word a quantity in each group that has a value: "a mean of 9 in ... and 4 in ..."."""
        values, is_list = {}, False
        for key in list(self.known):
            other = self._group_label(key) if self.outcome_of(key) == outcome else None
            if other and (other[1], other[3]) == (label[1], label[3]):
                is_list = self.parameters[key].kind == "numbers"
                values[other[2]] = self._take(key)
        noun = f"{label[1] or ''}{label[3]}"
        parts = [f"{values[x]} {{trial in|among}} {{group{x}}}" for x in sorted(values)]
        if len(values) == 2 and values["1"] == values["2"]:
            parts = [f"{values['1']} in each group"]
        noun = wording.in_protocol(self.solution, noun)
        text = f"{noun if is_list else article(noun)} of {' and '.join(parts)}"
        return wording.in_protocol(self.solution, text)

    def priors(self) -> Iterator[str]:
        """Yield a clause for each prior: "the prior for the mean is normal, with mean 5 ..."."""
        solution, inputs = self.solution, self.solution.result.inputs
        for key in (key for key in solution.model.priors if key not in self.varying):
            label = wording.label_of(solution, key)
            parameter, unit = wording.declaration_and_unit(solution, key)
            if parameter.unit == "outcome" and unit:
                label += f" (in {unit})"
            yield f"the prior for the {label} is {prior_in_words(inputs[key])}"

    def choices(self) -> Iterator[str]:
        """Yield a sentence for each choice or flag of a plugin that gives no words."""
        catalogue, inputs = self.solution.catalogue, self.solution.result.inputs
        for key, parameter in self.parameters.items():
            is_unworded = catalogue.owners[key].name in self.words.unworded
            is_choice = (
                key in inputs and parameter.kind in ("choice", "flag") and not parameter.names_test
            )
            if is_unworded and is_choice and not self.outcome_of(key):
                value = {True: "yes", False: "no"}.get(inputs[key], inputs[key])
                yield f'The choice of {wording.label_of(self.solution, key)} is "{figure(value)}".'
