"""Rewriting a scenario after a choice.

An own value is kept while it means the same. Otherwise it is converted, or set aside until it has
that meaning again. A key that is required and has no value gets an example, which is marked.
"""

from collections.abc import Collection
from contextlib import suppress

import attrs

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.common_keys import MARGIN_KEYS, STATED
from designkit.contract.errors import InvalidInputError, listed
from designkit.contract.values import read_value
from designkit.questions.priors import is_prior
from designkit.questions.scenario import Scenario
from designkit.registry.catalogue import Catalogue, selector_keys
from designkit.registry.forms import Forms
from designkit.solving.scenarios import solve_scenarios
from designkit.web.address import Keys, as_spec, as_text
from designkit.web.conversions import are_equal, consequences
from designkit.web.draft import Draft
from designkit.web.example_values import displaces, example_for, required_keys
from designkit.web.form_menus import Form, form_in_use, forms_of
from designkit.web.meanings import meanings_of
from designkit.web.outline import (
    SIZE,
    as_declared,
    catalogue_for,
    inner_test,
    label_of,
    needs_a_margin,
    no_effect_values,
    refusals,
    unknown_of,
    with_defaults,
)

_FREE_FIRST = {None: 0, "size": 0, "baseline": 1, "effect": 2}  # an effect may follow from the rest


@attrs.frozen
class Request:
    """What the user has chosen, beyond the keys themselves."""

    unknown: str = SIZE
    aim: str = POWER.key
    form: Form | None = None
    stated: str | None = None  # the key of a stated size; "" for the usual one
    found: Keys = attrs.field(factory=dict)  # the last answer


def rewritten(draft: Draft, before: Keys, request: Request) -> Draft:
    """``draft`` has the new test, designs and choices, and ``before`` is the scenario till now."""
    draft = draft.copy()
    draft.drop("solve")
    if catalogue := catalogue_for(draft.values, request.aim):
        _Rewriter(catalogue, draft, before, request).rewrite()
    return draft


class _Rewriter:
    def __init__(self, catalogue: Catalogue, draft: Draft, before: Keys, request: Request) -> None:
        self.catalogue, self.draft, self.request = catalogue, draft, request
        self.before, self.old = before, catalogue_for(before) or catalogue
        self.earlier = draft.copy()
        self.old_unknown = unknown_of(self.old, before)
        self.old_meanings = meanings_of(self.old, before, self.old_unknown)
        self.same_test = inner_test(self.old, before) is inner_test(catalogue, draft.values)
        self.unknown = request.unknown if request.unknown in catalogue.parameters else SIZE
        if catalogue.aim is ASSURANCE and self.old.aim is not ASSURANCE:  # the effect gets a prior
            self.unknown = SIZE if self.unknown in catalogue.with_role("effect") else self.unknown
        self.converted: list[str] = []

    @property
    def values(self) -> Keys:
        return self.draft.values

    def rewrite(self) -> None:
        self._restore_choices()
        self._retire_examples()
        self._set_aside_changed(self._scaled_keys())
        in_forms = [key for forms in self._forms() for key in self._choose_form(forms)]
        self._set_aside_the_unknown()
        self._set_aside_changed((), in_forms)
        self._restore_optional(in_forms)
        self._fill(in_forms)
        self._suit_the_aim(in_forms)
        if self.unknown not in (SIZE, POWER.key):
            self.values["solve"] = self.unknown
        self._add_what_is_called_for()
        self._write_notes()

    def _forms(self) -> list[Forms]:
        return forms_of(self.catalogue, self.values)

    def _meanings(self, further: Collection[str] = ()) -> dict[str, str]:
        return meanings_of(self.catalogue, dict.fromkeys(further, "") | self.values, self.unknown)

    def _scaled_keys(self) -> list[str]:
        """Their meaning depends on the form, which is not yet chosen."""
        return [*MARGIN_KEYS, self.catalogue.aim.key]

    def _set_aside(self, *keys: str) -> None:
        own = self.draft.own
        for key in keys:
            if key in own and key in self.old_meanings:
                self.draft.aside[self.old_meanings[key]] = own[key]
            self.draft.drop(key)

    def _can_be_read(self, key: str, text: str) -> bool:
        """False for a word that is no choice here. A wrong number stays, for the answer to show."""
        parameter = self.catalogue.parameters.get(key)
        if parameter and parameter.kind == "choice" and not text.startswith("["):
            try:
                read_value(parameter, text)
            except InvalidInputError:
                return False
        return True

    def _restore_choices(self) -> None:
        """Before all else, as they decide which other keys apply."""
        for key, meaning in self._meanings().items():
            text = self.draft.aside.get(meaning, "")
            is_choice = (p := self.catalogue.parameters.get(key)) and p.kind == "choice"
            is_free = key not in (*self.values, "better")
            if text and is_choice and is_free and self._can_be_read(key, text):
                self.draft.put(key, self.draft.aside.pop(meaning))

    def _retire_examples(self) -> None:
        catalogue, draft = self.catalogue, self.draft
        if not self.same_test:
            draft.drop(*draft.examples, *draft.answers.keys() - draft.own.keys())
        if self.unknown == "ratio" and catalogue.sizes.each:  # equal groups would settle it
            self._set_aside(catalogue.sizes.each)
        had_margin = needs_a_margin(self.old, self.before)
        if had_margin != needs_a_margin(catalogue, self.values):
            ours = draft.examples & catalogue.own.keys()
            draft.drop(
                *(k for k in ours if as_declared(catalogue, self.values, k).role == "effect")
            )
        if had_margin and not self._is_non_inferiority():
            self._set_aside("better")
        if catalogue.aim is not ASSURANCE:
            spec = as_spec(self.values)
            draft.drop(*(key for key in list(draft.examples) if is_prior(spec[key])))

    def _is_non_inferiority(self) -> bool:
        return with_defaults(self.catalogue, self.values).get("alternative") == "non-inferiority"

    def _set_aside_changed(self, but: Collection[str], further: Collection[str] = ()) -> None:
        now = self._meanings(further)
        selectors = selector_keys(self.catalogue.test.name, self.catalogue.design_name)
        for key, text in list(self.values.items()):
            if key in (*but, *selectors) or not self.old.parameter(key):
                continue  # one that was no key stays, for the answer to say so
            name = self.old.spellings.get(key, key)
            is_new = text != self.before.get(key)
            is_same = name in now and (is_new or now[name] == self.old_meanings.get(name))
            is_unwanted = key.startswith(STATED) and self.request.stated not in ("", key)
            if is_unwanted or not (is_same and self._can_be_read(key, text)):
                self._set_aside(key)

    def _choose_form(self, forms: Forms) -> Form:
        given = forms.keys & {*self.values, self.unknown}
        if self.request.form in forms.ordered:
            form = self.request.form
        elif self.same_test and given and not forms.holding(set(given)):
            return tuple(given)  # a spec may give more effects than are needed
        else:
            form = self._usual_form(forms, given)
        assert form is not None
        if self.unknown in given.difference(form):
            role = self.catalogue.parameters[self.unknown].role
            alike = (
                k for k in form if k not in given and self.catalogue.parameters[k].role == role
            )
            self.unknown = next(alike, SIZE) if role else SIZE
        self._set_aside(*given.difference(form))
        return form

    def _usual_form(self, forms: Forms, given: Collection[str]) -> Form:
        """One that holds the values in use, and then as many as it can of those set aside."""
        catalogue, meanings = self.catalogue, self._meanings()
        declared = {key: as_declared(catalogue, self.values, key) for key in forms.keys}
        has_effect = any(declared[key].role == "effect" for key in given)
        if self.old.test is catalogue.test and forms.keys <= self.old.parameters.keys():
            in_use = form_in_use(forms, forms.keys & {*self.before, *given})
            if has_effect or not needs_a_margin(catalogue, self.values):
                return in_use
        aside = {key for key in forms.keys if meanings.get(key) in self.draft.aside}
        observed = {key for key in forms.keys if catalogue.parameters[key].observed}
        inner = inner_test(catalogue, self.values)
        signed = forms.keys.intersection(no_effect_values(inner))
        signed = (
            signed if needs_a_margin(catalogue, self.values) and not has_effect else frozenset()
        )
        plans = Forms.of(inner.forms or ("",), inner.added_forms)
        plan = {*form_in_use(plans, {*given} or aside)} if observed else set()
        # What was seen is asked for as the plan gives it.
        planned_effects = tuple(f"{key}_" for key in plan if inner.parameters[key].role)

        def misfit(form: Form) -> tuple[int, ...]:
            return (
                len({*given}.difference(form)),
                bool(signed) and signed.isdisjoint(form),
                len(plan.difference(form)),
                -len(aside.intersection(form)),
                -len([x for x in observed.intersection(form) if x.startswith(planned_effects)]),
                len(form) if given or aside else 0,
            )

        return min(forms.ordered, key=misfit)

    def _says_the_unknown(self, key: str) -> bool:
        unknown = self.catalogue.size_keys[0] if self.unknown == SIZE else self.unknown
        if self.unknown in self.catalogue.sizes.groups:  # the other group's size is given
            return key == unknown
        return key == unknown or displaces(self.catalogue, self.values, key, unknown)

    def _set_aside_the_unknown(self) -> None:
        self._set_aside(*filter(self._says_the_unknown, list(self.values)))

    def _is_said(self, key: str) -> bool:
        said = (displaces(self.catalogue, self.values, given, key) for given in self.values)
        return key in self.values or self._says_the_unknown(key) or any(said)

    def _restore_optional(self, in_forms: Collection[str]) -> None:
        of_forms = {key for forms in self._forms() for key in forms.keys}
        required = {*required_keys(self.catalogue, self.values, self.unknown, in_forms)}
        for key, meaning in self._meanings(in_forms).items():
            fits = key in {*in_forms} - required or key not in of_forms
            fits &= key != "better" or self._is_non_inferiority()
            fits &= key not in self.catalogue.size_keys or self.unknown not in (SIZE, "ratio")
            text = self.draft.aside.get(meaning)
            if text and fits and self._can_be_read(key, text) and not self._is_said(key):
                self.draft.put(key, self.draft.aside.pop(meaning))

    def _fill(self, in_forms: Collection[str]) -> None:
        catalogue, meanings = self.catalogue, self._meanings(in_forms)
        required = [*required_keys(catalogue, self.values, self.unknown, in_forms)]
        if self.request.stated is not None:
            counted = "events" if "events" in catalogue.size_keys else "n_total"
            required.append(self.request.stated or STATED + counted)

        def freedom(key: str) -> int:
            if key in catalogue.own:
                return _FREE_FIRST[as_declared(catalogue, self.values, key).role]
            return -1 if key in catalogue.size_keys else 3

        for key in sorted(required, key=freedom):
            if not self._is_said(key):
                self._fill_one(key, meanings.get(key, f"{key} "), required)
        order = ["study", "test", *selector_keys(catalogue.test.name), "design", *in_forms]
        order += [*catalogue.own, "alternative", *MARGIN_KEYS, "better", *catalogue.parameters]
        in_order = {key: self.values[key] for key in order if key in self.values}
        self.draft.values = in_order | self.values

    def _fill_one(self, key: str, meaning: str, required: Collection[str]) -> None:
        draft, found = self.draft, self.request.found if self.same_test else {}
        aside = draft.aside.pop(meaning, None)
        typed, was_unknown = self.earlier.own | draft.own, {self.old_unknown} - {self.unknown}
        solved = {each: found[each] for each in was_unknown & found.keys()}
        own = self._converted(key, typed | solved, required)
        if solved and self.earlier.examples and own != self._converted(key, typed, required):
            own = None  # it rests on an answer that rests on examples
        from_examples = self._converted(key, self.earlier.values | self.values | solved, required)
        if own and aside and are_equal(self.catalogue, key, own, aside):
            draft.put(key, aside)
        elif own:
            draft.put(key, own)
            self.converted.append(key)
        elif aside:
            draft.put(key, aside)
        elif not from_examples and (answer := self._answer_for(key, found)):
            draft.put(answer, found[answer], example=bool(self.earlier.examples))
            draft.answers[answer] = found[answer]
        else:
            text = from_examples or example_for(self.catalogue, self.values, key, required)
            draft.put(key, text, example=True)

    def _answer_for(self, key: str, found: Keys) -> str | None:
        """The power that a size happens to reach is no target."""
        sizes = self.catalogue.size_keys
        if key in sizes:
            return next((each for each in (key, *sizes) if each in found), None)
        is_wanted = key == self.old_unknown or key in (self.request.form or ())
        return key if key in found and is_wanted and key != self.catalogue.aim.key else None

    def _converted(self, key: str, keys: Keys, required: Collection[str]) -> str | None:
        if self.request.form is None or key not in self.request.form:
            return None
        return consequences(self.catalogue, keys, {*self.earlier.values, *required}).get(key)

    def _add_what_is_called_for(self) -> None:
        """A key that is optional in general may be required here, as breaks are for pieces."""
        catalogue, draft = self.catalogue, self.draft
        optional = {
            key: parameter
            for key, parameter in catalogue.own.items()
            if parameter.optional and parameter.kind in ("number", "numbers")
            if not (parameter.instead_of or key in catalogue.owners[key].example)
        }
        draft.drop(*draft.examples & optional.keys())
        is_new = self.request.form or self.unknown != self.old_unknown
        tried = [key for key in optional if is_new or key in self.earlier.examples]
        errors = len(refusals(self.values)) if tried else 0
        for key in tried if errors else ():
            # At a look, the final size that was given is the one first planned.
            size = next((x for x in catalogue.size_keys if key.startswith(f"{x}_")), key)
            text = self.earlier.values.get(key) or self.earlier.values.get(size)
            is_own = size in self.earlier.values.keys() - self.earlier.examples
            text = text or as_text(optional[key].typical())
            if key not in self.values and len(refusals(self.values | {key: text})) < errors:
                draft.put(key, text, example=not is_own)
                return

    def _suit_the_aim(self, in_forms: Collection[str]) -> None:
        catalogue, aim = self.catalogue, self.catalogue.aim
        effects = [key for key in catalogue.with_role("effect") if key in self.values]
        if aim is ASSURANCE and not any(map(is_prior, as_spec(self.values).values())):
            self._give_a_prior(effects)
        if not (
            aim.hypotheses or catalogue.test.aim or catalogue.test.simulated or self.request.form
        ):
            for key in effects:
                rest = {k: x for k, x in self.values.items() if k != key}
                rest |= {} if self.unknown == SIZE else {"solve": self.unknown}
                if key in in_forms or not catalogue.forms:
                    (result,) = solve_scenarios([Scenario(as_spec(rest))])
                    if not result.error and result.solved != key:
                        self._set_aside_as_new(key)

    def _set_aside_as_new(self, key: str) -> None:
        self.old_meanings |= {key: self._meanings()[key]}
        self._set_aside(key)

    def _give_a_prior(self, effects: list[str]) -> None:
        for key in effects:
            parameter = self.catalogue.parameters[key]
            with suppress(InvalidInputError):
                mean = read_value(parameter, self.values[key])
                spread = abs(mean or parameter.typical()) / 10
                self._set_aside_as_new(key)
                prior = f"{{prior: normal, mean: {mean:g}, sd: {spread:.2g}}}"
                self.draft.put(key, prior, example=True)
                return

    def _write_notes(self) -> None:
        draft, own = self.draft, self.draft.own
        kept = own | consequences(self.catalogue, own if self.request.form else {}, self.values)
        lost = {k: x for k, x in self.earlier.own.items() if k not in (*kept, "solve")}
        lost |= {k: x for k, x in self.earlier.own.items() if k in draft.examples}

        def in_words(catalogue: Catalogue, keys: Keys) -> str:
            return listed(f"{label_of(catalogue, self.values, k)} ({x})" for k, x in keys.items())

        if self.converted:
            worked_out = {key: self.values[key] for key in self.converted}
            draft.notes.append(
                f"Worked out from your values: {in_words(self.catalogue, worked_out)}."
            )
        if lost:
            draft.notes.append(f"Set aside, until you go back: {in_words(self.old, lost)}.")
