"""Revising a scenario after a choice on the page.

Each value is filed under its meaning. The revised scenario takes the values whose meanings it has,
and the rest are stashed until a later one does. A key that it still needs is converted from the
user's values, taken from the last answer, or given an example.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy

import attrs

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.errors import DesignkitError, InvalidInputError, listed
from designkit.contract.figures import figure
from designkit.contract.protocol_keys import CHANGES
from designkit.contract.values import read_value
from designkit.presenting.study_types import terms_of
from designkit.questions.priors import is_prior
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue, selector_keys
from designkit.registry.forms import Forms
from designkit.solving.scenarios import solve_scenarios
from designkit.web import outline
from designkit.web.address import Keys, as_spec
from designkit.web.conversions import are_equal, derived_values, numeric_values
from designkit.web.draft import Draft
from designkit.web.example_values import (
    displaces,
    example_for,
    gives_unknown,
    quantity,
    required_keys,
)
from designkit.web.form_menus import Form, forms_of, implied_by
from designkit.web.labels import label_of, label_with_value
from designkit.web.messages import keys_named_in
from designkit.web.outline import SIZE, catalogue_for, inner_test, is_sided, new_error
from designkit.web.typing_aids import is_valid

_MOST_ROUNDS = 5  # a choice may bring in a key, and that key another
_MOST_FORMS_TRIED = 8  # of one test or design


@attrs.frozen
class Request:
    """What the user has chosen, beyond the keys themselves."""

    unknown: str = SIZE
    aim: str = POWER.key
    form: Form = ()  # of a test, a design or the size
    stated: str | None = None  # the key of a stated size; "" for the present or the usual one
    found: Keys = attrs.field(factory=dict)  # the last answer

    def with_aim(self, aim: str) -> "Request":
        """Return a copy with another aim, which finds that aim's value or else the size."""
        return attrs.evolve(self, aim=aim, unknown=aim if self.unknown == self.aim else SIZE)


def revised(draft: Draft, before: Keys, request: Request) -> Draft:
    """Return the draft with its values adapted to a new test, design, aim, unknown or form.

    ``draft`` already has the user's choice, and ``before`` is the scenario without it. If the
    result has a new error, the first variant that has none is returned in its place.
    """
    catalogue = catalogue_for(draft.values, request.aim)
    if catalogue is None:
        return draft.copy()
    revision = _Revision(catalogue, draft, before, request)
    first = revision.run()
    error = new_error(before, first.values)
    others = revision.variants(error) if error else ()
    return next((each for each in others if not new_error(before, each.values)), first)


def _meanings_of(catalogue: Catalogue, keys: Keys, unknown: str) -> dict[str, str]:
    """Map each key of the catalogue to its name, followed by all that decides what its value means.

    A margin, for example, means something else once the effect is a ratio and not a difference.
    So does any key under a choice for which it declares an example, as p does for a specificity.
    """
    known, test = outline.with_defaults(catalogue, keys), inner_test(catalogue, keys)
    effect = outline.example_effect(catalogue, keys, [unknown, "margin"])
    scale, alternative = effect.label if effect else test.name, known.get("alternative")
    hypothesis = "limit" if alternative in ("non-inferiority", "equivalence") else alternative
    is_one_proportion = test.outcome_kind == "binary" and not test.sizes.groups
    counted = terms_of(test, keys).alone if is_one_proportion else None  # those with a disease
    meanings = {}
    for key, parameter in catalogue.parameters.items():
        context: object = ""
        if key in MARGIN_KEYS:
            context = scale, hypothesis
        elif key in (catalogue.aim.key, "beta"):
            context = catalogue.test.conditional if catalogue.aim.is_chance else scale
        elif key in ("better", "direction") or (key in test.parameters and parameter.choices):
            context = test.name, counted, key == "direction" and is_sided(catalogue, keys, unknown)
        elif key in ("unit", *CHANGES):  # a vaccine efficacy is one, whichever ratio it reduces
            context = label_of(catalogue, keys, key)
        elif key in catalogue.own or parameter.instead_of:
            words = [known[k] for k, x in parameter.examples.items() if known.get(k) in [*x]]
            context = parameter.help, parameter.optional, key in test.parameters and counted, words
        elif key in catalogue.size_keys:
            context = known.get("accuracy", "")  # it counts those with the disease, or without
        meanings[key] = f"{key} {context}"
    for name in catalogue.outcomes:
        further = outline.outcome_alone(catalogue, keys, name)
        alone = _meanings_of(*further, unknown.removeprefix(f"{name}_"))
        shared = alone.keys() & {*MARGIN_KEYS, "unit"}
        meanings |= {f"{name}_{key}": f"{name}_{alone[key]}" for key in shared}
    return meanings


class _Revision:
    """Builds a new draft from the values of an old one, which it leaves unchanged."""

    def __init__(self, catalogue: Catalogue, old: Draft, before: Keys, request: Request) -> None:
        """Sort the old values into those that are `fixed`, and those `filed` by their meanings."""
        self.catalogue, self.old, self.before, self.request = catalogue, old, before, request
        self.old_catalogue = catalogue_for(before) or catalogue
        self.old_unknown = outline.unknown_of(self.old_catalogue, before)
        self.old_meanings = _meanings_of(self.old_catalogue, before, self.old_unknown)
        old_test = inner_test(self.old_catalogue, before)
        self.is_same_test = old_test is inner_test(catalogue, old.values)
        self.found = request.found if self.is_same_test else {}
        self.unknown = request.unknown if request.unknown in catalogue.parameters else SIZE
        self.requested_sizes = [x for x in request.form if x in outline.keys_of_size(catalogue)]
        self.form_keys: list[str] = []  # of the chosen forms
        self.supplied = self._supplied_values_to_keep()
        self.fixed: Keys = {}  # the choice itself, and any unknown key, which the answer reports
        self.filed: Keys = {}  # the other values, by their meanings
        self.draft = Draft({**old.values}, stash={**old.stash})
        for written, text in (self.supplied | old.user_values).items():
            key = self.old_catalogue.spellings.get(written, written)
            key = written if key in old.values else key
            meaning = f"{key} " if key.startswith(STATED) else self.old_meanings.get(key)
            if meaning is None or key in ("test", "design") or text != before.get(written):
                self.fixed[key] = text
            elif key != "solve":
                self.filed[meaning] = text
                self.draft.stash |= {} if written in self.supplied else {meaning: text}

    def _supplied_values_to_keep(self) -> Keys:
        """Return the old examples and answers that are offered again; the rest are made afresh.

        Answers and sizes stay while the test does. Other examples stay only if the study does, as
        when the user changes what to find.
        """
        old = self.old
        sizes = outline.keys_of_size(self.catalogue)
        lasting = {*old.answers, *sizes} if self.is_same_test else set()
        if self.catalogue is self.old_catalogue:
            is_same_study = old.values == self.before and {*self.request.form} <= {*sizes}
            lasting |= {key for key in old.examples if is_same_study or key.startswith(STATED)}
        return {k: x for k, x in old.values.items() if k in lasting and k not in old.user_values}

    def run(self) -> Draft:
        """Return the revised draft, with notes on what was converted and what was stashed."""
        draft = self.draft
        for _ in range(_MOST_ROUNDS):  # until the values and their meanings settle
            last = self.catalogue, draft.values, self.form_keys
            self._take_values_that_fit()
            if last == (self.catalogue, draft.values, self.form_keys):
                break
        taken_over = {key for key, x in draft.values.items() if x == self.supplied.get(key)}
        draft.answers = {key: x for key, x in self.old.answers.items() if key in taken_over}
        draft.examples = {key for key in self.old.examples if key in taken_over}
        converted = self._convert_to_requested_form() | self._keep_allocation()
        self._fill_required()
        self._keep_direction()
        self._sort_keys()
        if self.unknown not in (SIZE, POWER.key):
            draft.values["solve"] = self.unknown
        self._adapt_effects_to_aim()
        meanings = _meanings_of(self.catalogue, draft.values, self.unknown)
        for key in draft.values.keys() - draft.examples:
            draft.stash.pop(meanings.get(key, f"{key} "), None)
        self._add_notes(converted)
        return draft

    def _take_values_that_fit(self) -> None:
        """Choose the forms and the values again, by the meanings that the present ones give.

        A value that was in use comes before a stashed one.
        """
        values = self.draft.values
        catalogue = self.catalogue = catalogue_for(values, self.request.aim) or self.catalogue
        keys = dict.fromkeys([*self.form_keys, self.unknown], "") | values
        meanings = _meanings_of(catalogue, keys, self.unknown)
        known = outline.with_defaults(catalogue, keys)
        in_use, stashed = (
            {
                key: text
                for meaning, text in reversed(filed.items())
                if meanings.get(key := meaning.split()[0], f"{key} ") == meaning
                if self._can_take(key, text, known)
            }
            for filed in (self.filed, self.old.stash)
        )
        unchanged = {key for key, x in meanings.items() if x == self.old_meanings.get(key)}
        shown = unchanged & {*self.before, *implied_by(catalogue, self.before)}
        left_out = self._choose_forms({*in_use, *self.fixed}, stashed.keys() - unchanged, shown)
        taken = {**self.fixed}
        for key, text in (*in_use.items(), *stashed.items()):
            rivals = self.fixed if key in in_use else taken
            is_displaced = any(displaces(catalogue, values, rival, key) for rival in rivals)
            is_unknown = gives_unknown(catalogue, values, key, self.unknown)
            if not (is_displaced or is_unknown or key in left_out):
                taken.setdefault(key, text)
        self.draft.values = outline.default_outcomes(catalogue) | taken

    def _can_take(self, key: str, text: str, known: Keys) -> bool:
        """Return whether a key applies, given the ``known`` ones, and offers the word that it has.

        An invalid number is taken, so that the answer can explain the error.
        """
        if key.startswith(STATED):
            wanted = self.request.stated
            return wanted is not None and not displaces(self.catalogue, known, wanted, key)
        if key in outline.keys_of_size(self.catalogue) and self.requested_sizes:
            return key in self.requested_sizes
        parameter = self.catalogue.parameters.get(key)
        if parameter is None or key in outline.unoffered_keys(self.catalogue):
            return False
        is_word = parameter.kind == "choice" and not text.startswith("[")
        return parameter.applies(known) and (not is_word or is_valid(parameter, text))

    def _choose_forms(self, given: set[str], returning: set[str], shown: set[str]) -> set[str]:
        """Set `form_keys`, and move the unknown into them. Return the keys of the other forms.

        The forms keep the ``given`` keys if they can; then the stashed keys that are ``returning``,
        which the old scenario could not take; and then the examples that were ``shown``.
        """
        catalogue, every = self.catalogue, forms_of(self.catalogue, self.draft.values)
        given = {*given, *implied_by(catalogue, given), self.unknown}
        chosen = [key for x in every for key in self._best_form(x, given, returning, shown)]
        self.form_keys = [key for key in chosen if key not in implied_by(catalogue, chosen)]
        left_out = {key for forms in every for key in forms.keys}.difference(self.form_keys)
        if self.unknown in left_out:
            role = catalogue.role_of(self.unknown)
            alike = (key for key in self.form_keys if role and catalogue.role_of(key) == role)
            self.unknown = next((key for key in alike if key not in given), SIZE)
        return left_out

    def _best_form(self, forms: Forms, *wanted: set[str]) -> Form:
        """Return the requested form, or else the best for the three sets of `_choose_forms`."""
        if self.request.form and self.request.form in forms.ordered:
            return self.request.form
        given, returning, shown = (keys & forms.keys for keys in wanted)
        if not self.is_same_test:  # it starts from its usual form
            usual = inner_test(self.catalogue, self.draft.values).forms[:1]
            shown = set() if given or returning else {*"".join(usual).split()} & forms.keys
        # A new interim analysis asks for what was observed on the scale of the plan.
        # Beside a ratio whose precision the events give, the control's own result adds nothing.
        every = self.catalogue.parameters
        has_ratio = any(every[key].is_ratio or every[key].instead_of for key in given | shown)
        roles = ("effect",) if has_ratio and "events" in every else ("effect", "baseline")
        observed = {key for key in forms.keys if every[key].observed and every[key].role in roles}
        planned = () if observed & shown else (*given, *shown)
        matching = {key for key in observed if key.rpartition("_")[0] in planned}
        priorities = (given, returning, shown, matching)

        def misfit(form: Form) -> list[int]:
            """Count the wanted keys that a form lacks, by priority, and then its own keys."""
            return [*(len(wanted.difference(form)) for wanted in priorities), len(form)]

        if any(priorities):
            return min(forms.ordered, key=misfit)
        donors = self.catalogue.donors.items()  # a further outcome shares the first one's timeline
        inherited = {f"{name}_{key}" for name, donor in donors for key in donor.inherited}
        return next(form for form in forms.ordered if inherited.isdisjoint(form))

    def _convert_to_requested_form(self) -> Keys:
        """Give the requested form's new keys any values that follow from the user's. Return them.

        A stashed value that agrees with the conversion is kept as it was typed.
        """
        old, form = self.old, self.request.form
        if not form or self.unknown != self.old_unknown:  # a conversion would need the old unknown
            return {}
        known = {key: text for key, text in old.values.items() if key not in old.examples}
        derived = derived_values(self.catalogue, known, {*old.values, *form})
        sources = outline.keys_of_size(self.catalogue) if self.requested_sizes else old.values
        if old.examples.isdisjoint(sources) and self.old_unknown not in form:
            derived = self.found | derived  # the last answer's outputs follow from them too
        converted = {
            key: derived[key]
            for key in form
            if key in derived and key not in (*known, self.unknown)
            if not are_equal(self.catalogue, key, derived[key], self.draft.values.get(key, ""))
        }
        self.draft.values |= converted
        return converted

    def _keep_allocation(self) -> Keys:
        """Keep the allocation once: as two group sizes, or else as a ratio. Return a new ratio."""
        catalogue, values, pair = self.catalogue, self.draft.values, {"n1", "n2"}
        sizes = numeric_values(self.old_catalogue, self.old.user_values | values)
        if "ratio" not in catalogue.parameters or not (pair <= sizes.keys() and sizes["n2"]):
            return {}
        ratio = figure(float(sizes["n1"] / sizes["n2"]))
        chosen = (*values, *self.requested_sizes, self.unknown)
        if {*pair, "ratio"} <= values.keys():  # the sizes came back, and the ratio may be newer
            for key in {"ratio"} if are_equal(catalogue, "ratio", ratio, values["ratio"]) else pair:
                del values[key]
        elif {*pair, "ratio", catalogue.sizes.each}.isdisjoint(chosen) and ratio != "1":
            values["ratio"] = ratio
            return {"ratio": ratio}
        return {}

    def _fill_required(self) -> None:
        """Give each key that is still needed its value in the last answer, or else an example."""
        catalogue, draft, stated = self.catalogue, self.draft, self.request.stated
        required = required_keys(catalogue, draft.values, self.unknown, self.form_keys)
        if stated or (stated == "" and not any(key.startswith(STATED) for key in draft.values)):
            required.append(stated or STATED + required[0])  # the usual key of the size
        for key in (*self.requested_sizes, *required):
            given = {quantity(catalogue, draft.values, x) for x in (*draft.values, self.unknown)}
            is_given = quantity(catalogue, draft.values, key) in given
            if key in draft.values or (is_given and key not in self.requested_sizes):
                continue
            found = self.found.get(key.removeprefix(STATED))
            is_size = key.startswith(STATED) or key in outline.keys_of_size(catalogue)
            is_answered = key == self.old_unknown != catalogue.aim.key  # a power found is no target
            is_answered |= is_size and catalogue.designs == self.old_catalogue.designs
            if found and is_answered and not self.old.examples and stated is None:
                draft.values[key] = draft.answers[key] = found
            else:
                text = found if is_answered else None
                text = text or example_for(catalogue, draft.values, key, required)
                draft.put(key, text, example=True)

    def _keep_direction(self) -> None:
        """Look for a new unknown on the side of no effect on which the last answer's effect lay."""
        catalogue, values, side = self.catalogue, self.draft.values, self.found.get("direction")
        is_new = self.unknown != self.old_unknown and "direction" not in values
        if side and is_new and is_sided(catalogue, values, self.unknown):
            values["direction"] = self.draft.answers["direction"] = side

    def _sort_keys(self) -> None:
        """Put the draft's keys in the order of a usual spec, with any further outcomes last."""
        catalogue, values = self.catalogue, self.draft.values
        order = ["study", "test", *selector_keys(catalogue.test.name), "design", *self.form_keys]
        order += [*catalogue.own, "alternative", *MARGIN_KEYS, "better", *catalogue.parameters]
        outcomes = ["", *(key for key, each in catalogue.own.items() if each.names_test)]
        order = [key for key in dict.fromkeys([*outcomes, *order]) if key in values]
        order.sort(key=lambda key: outcomes.index(outline.outcome_of(catalogue, key)))
        self.draft.values = {key: values[key] for key in order} | values

    def _adapt_effects_to_aim(self) -> None:
        """Give an effect a prior for assurance. For precision, drop effects that do not matter."""
        catalogue, draft = self.catalogue, self.draft
        effects = [key for key in catalogue.with_role("effect") if key in draft.values]
        is_precision = not (catalogue.aim.hypotheses or catalogue.test.aim)
        for key in effects:
            has_prior = any(map(is_prior, as_spec(draft.values).values()))
            if catalogue.aim is ASSURANCE and not has_prior:
                with suppress(InvalidInputError):
                    mean = read_value(catalogue.parameters[key], draft.values[key])
                    sd = abs(mean or catalogue.parameters[key].typical()) / 10
                    draft.put(key, f"{{prior: normal, mean: {mean:g}, sd: {sd:.2g}}}", example=True)
            elif is_precision and not self.request.form and self._solves_without(key):
                draft.drop(key)

    def _solves_without(self, key: str) -> bool:
        """Return whether the formula solves the scenario without this key, and not for it."""
        if not self.catalogue.test.has_formula:
            return False
        left_out = {key, *self.catalogue.simulation_keys}
        rest = {other: x for other, x in self.draft.values.items() if other not in left_out}
        (result,) = solve_scenarios([Scenario(as_spec(rest))])
        return not result.error and result.solved != key

    def _add_notes(self, converted: Keys) -> None:
        """Tell the user which values were ``converted``, and which of theirs were stashed."""
        draft = self.draft
        stashed = {key.split()[0]: text for key, text in self.filed.items() if key in draft.stash}
        for opening, catalogue, scenario, keys in (
            ("Worked out from your values", self.catalogue, draft.values, converted),
            ("Set aside, until you go back", self.old_catalogue, self.before, stashed),
        ):
            each = [label_with_value(catalogue, scenario, key, x) for key, x in keys.items()]
            draft.notes += [f"{opening}: {listed(each)}."] if each else []

    def variants(self, error: DesignkitError) -> Iterator[Draft]:
        """Yield other revisions that keep the user's values, and may avoid the error of `run`.

        The first have one example fewer or more, as hazard_ratios needs hazard_breaks. The rest
        have another aim, unknown or form.
        """
        catalogue, named = self.catalogue, keys_named_in(error, self.catalogue)
        in_forms = {key for forms in catalogue.forms for key in forms.keys}
        optional = [k for k, p in catalogue.own.items() if p.optional and not p.instead_of]
        for key in dict.fromkeys([*named, *optional]) if error.key != "design" else ():
            other, parameter = deepcopy(self.draft), catalogue.parameters[key]
            if key == error.key and key in other.examples and parameter.observed:
                other.drop(key)
                yield other
            elif parameter.kind.startswith("number") and key not in (*in_forms, *other.values):
                # At an interim analysis, the final size that was given is the one first planned.
                size = next((x for x in catalogue.size_keys if key.startswith(f"{x}_")), "")
                text = self.old.values.get(size) or example_for(catalogue, other.values, key, ())
                of_outcomes = {f"{name}_{key}" for name in catalogue.outcomes} & {*optional}
                for each in (key, *sorted(of_outcomes - other.values.keys())):
                    other.put(each, text, example=size not in self.old.user_values)
                yield other
        for request in self._other_requests(error.key, in_forms.intersection(named)):
            aimed = catalogue_for(self.old.values, request.aim) or catalogue
            yield _Revision(aimed, self.old, self.before, request).run()

    def _other_requests(self, at_fault: str | None, form_keys: set[str]) -> Iterator[Request]:
        """Yield other requests for an error about the key ``at_fault`` that names ``form_keys``."""
        request, replaceable = self.request, (*self.draft.examples, *self.catalogue.outcomes)
        widths = [key for key, aim in outline.aims().items() if not aim.hypotheses]
        if at_fault == request.aim:  # a width has one key for a difference, and another for a ratio
            alike = widths if at_fault in widths else []
            yield from map(request.with_aim, [*alike, POWER.key])
        elif request.form and self.unknown == SIZE:  # a rule that is given in full needs its size
            yield attrs.evolve(request, unknown=request.aim)
        elif not request.form and (form_keys or at_fault in replaceable):
            for forms in reversed(self.catalogue.forms):  # those of the newest outcome first
                fitting = forms.holding({*self.draft.user_values, self.unknown})
                yield from (attrs.evolve(request, form=x) for x in fitting[:_MOST_FORMS_TRIED])
