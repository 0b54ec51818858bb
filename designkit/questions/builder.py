"""Building a scenario's question: which keys count, their defaults, and the unknown."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import partial
from math import prod
from typing import Any

from designkit.contract import common_keys
from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.errors import InvalidInputError, listed, near_or_all, nearest
from designkit.contract.names import choice_name, key_name
from designkit.contract.parameters import Parameter
from designkit.contract.placeholders import for_specs, listed_keys
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.contract.sizes import OneGroup
from designkit.contract.values import DecimalMark, TimeScale, is_percentage, read_text, read_value
from designkit.questions.candidates import candidates, candidates_in_words, choice_hint, method_hint
from designkit.questions.examples import misnamed_examples, named_examples
from designkit.questions.given_keys import GivenKeys
from designkit.questions.other_names import LACKING, advice_on
from designkit.questions.priors import Prior, is_prior, read_prior
from designkit.questions.question import Question, is_choice, minds_percent_sign
from designkit.questions.stray_words import with_key_for_words
from designkit.questions.times import time_scale, unit_is_of_time, with_dimension
from designkit.questions.unusable_keys import inapplicable_key_message, unusable_key_errors
from designkit.registry.catalogue import Catalogue
from designkit.registry.forms import Forms

MOST_PRIORS = 3
_SIZE = "the size"  # stands for any of the size keys, as the unknown and in messages
_MARGIN_FORMS = Forms.of(("margin", "margin_lower margin_upper"))


def _marked(key: str) -> str:
    """Return the placeholder by which a message names a key, or else the words for the size."""
    return key if key == _SIZE else f"{{key {key}}}"


def _dropout_forms(catalogue: Catalogue) -> Forms:
    """Return the alternative ways in which a scenario can give its loss to follow-up."""
    forms = ["dropout"]
    if catalogue.has(common_keys.LOSSES):
        forms.append("losses")
    if GROUP_DROPOUTS[0] in catalogue.alternative_keys:
        forms.append(" ".join(GROUP_DROPOUTS))
    return Forms.of(forms)


class QuestionBuilder(GivenKeys):
    """Validates one scenario's keys step by step, and collects its errors on the way.

    ``forms`` starts with those of the size. The keys in ``set_aside`` are treated as undeclared.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        written: Mapping[str, Any],
        inherited: frozenset[str],
        forms: tuple[Forms, ...],
        set_aside: set[str],
        mark: DecimalMark,
    ) -> None:
        super().__init__(catalogue, written, inherited)
        self.target = catalogue.aim.key
        self.parameters = {k: p for k, p in catalogue.parameters.items() if k not in set_aside}
        self.choices: dict[str, Any] = {}
        self.defaults: dict[str, Any] = {}
        self.open_keys: list[str] = []
        self.priors: dict[str, Prior] = {}
        self.mark = mark
        self.written = written
        self.time_scale: TimeScale | None = None
        self.plugin_forms = forms[1:]
        self.all_forms = (*forms, _MARGIN_FORMS, _dropout_forms(catalogue))

    def question(self, *, redundant_effects: bool = True) -> Question:
        """Validate the keys, and return the question with any errors that were found.

        With ``redundant_effects``, effects beyond one complete form are checked rather than
        refused.
        """
        self._apply_spellings()
        unusable = self._drop_unusable_keys()
        asked = self._requested_unknown()
        self._drop_overridden(asked)
        self._add_implied_keys(asked)
        for forms in self.plugin_forms if redundant_effects else ():
            if not self._fits(forms) and asked not in forms.keys:
                self._set_aside_redundant_effects(forms)
        self._read_choices()
        self._add_defaults(asked)
        self._read_times()
        if unusable:
            missing = partial(self._missing_keys, asked)
            self.errors[:0] = unusable_key_errors(self.catalogue, unusable, self.given, missing)
        conflicts = [self._conflict(f) for f in self.all_forms if not self._fits(f)]
        self.errors += conflicts
        unknown = asked or self.target
        # A misspelt key is also a missing one; saying both would mislead.
        if not unusable and not conflicts and not any(e.key == "solve" for e in self.errors):
            unknown = self._choose_unknown(asked)
        self.errors += misnamed_examples(self.catalogue, self.given)
        return self._assemble(unknown, "" if asked else self._baseline_unknown_note(unknown))

    def _baseline_unknown_note(self, unknown: str) -> str:
        """Return a note that a baseline was solved for, or "" if the unknown is another key.

        Errors include it, because the scenario may have left the baseline out by mistake.
        """
        if unknown not in self.catalogue.with_role("baseline"):
            return ""
        gaps = (x for f in self.plugin_forms for x in f.gaps(set(self.given), set(self.defaults)))
        keys = [gap[0] for gap in gaps if len(gap) == 1]
        baselines = dict.fromkeys(x for x in keys if self.parameters[x].role == "baseline")
        return (
            f"Only the {self.parameters[unknown].label} is left out, so it was solved for"
            f"{{spec , as {unknown}|}}. If that was not meant, add {listed_keys(baselines, 'or')}, "
            f"and leave out the size or {{key {self.target}}}."
        )

    def name(self, key: str) -> str:
        """Return the name under which the scenario gave a key, through any alternative keys."""
        written = super().name(key)
        return key if written == key else self.name(written)

    def _check_sizing_keys(self, asked: str) -> bool:
        """Record errors for misuse of keys that together give the enrolment, such as a rate.

        Return True if one of them is the key to solve for, ``asked``. A size that is given beside
        them is refused and dropped, and the result is then False.
        """
        alternative_keys, forms = self.catalogue.alternative_keys, self.catalogue.size_forms
        own = [key for key in self.given if key not in self.inherited]
        for key, instead in alternative_keys.items():
            if instead.key not in alternative_keys or key not in (*self.given, asked):
                continue
            size, keys = alternative_keys[instead.key].key, (key, *instead.needs)
            text = f"{listed_keys(keys)} together give the number enrolled"
            if asked in keys:
                self._refuse(f"{text}. Give only one of them, and solve for the size.", "solve")
                return True
            for other in own if key in own else ():
                gives = alternative_keys[other].key if other in alternative_keys else other
                if gives == size or not forms.holding({gives, size}):
                    self._refuse(f"{text}, and so does this. Drop it, or {{key {key}}}.", other)
                    del self.given[other]
        return False

    def _conflict(self, forms: Forms, *further: str) -> InvalidInputError:
        """Return the error for given keys, with any ``further`` ones, that fit no form."""
        return forms.conflict([*self.given, *further], self.name)

    def _fits(self, forms: Forms) -> bool:
        """Return whether the given keys are compatible with at least one of these forms."""
        return bool(forms.holding(set(self.given)))

    def _drop_unusable_keys(self) -> dict[str, Any]:
        """Drop keys that the catalogue lacks, and return those that are errors, with their values.

        An inherited key is dropped silently, because it may be meant for another scenario.
        """
        keys = [key for key in self.given if self.catalogue.parameter(key) is None]
        unusable = {key: self.given.pop(key) for key in keys}
        return {key: value for key, value in unusable.items() if key not in self.inherited}

    def _required_keys(self, present: set[str]) -> list[str]:
        """Return the keys outside any form that have no default, and are not given."""
        in_forms = {key for forms in self.all_forms for key in forms.keys} | {self.target}
        known = dict.fromkeys(present, True) | self.choices | self.defaults
        return [
            key
            for key, parameter in self.parameters.items()
            if not (parameter.optional or key in in_forms or key in known)
            and parameter.applies(known)
        ]

    def _missing_keys(self, asked: str | None, supposed: Iterable[str]) -> list[str]:
        """Return the required keys, and those that would complete the likeliest of the forms.

        The ``supposed`` keys count as given.
        """
        replacing = self.catalogue.alternative_keys
        present = {*self.given, *filter(None, [asked])}
        present |= {replacing[key].key if key in replacing else key for key in supposed}
        defaults = {k for k, p in self.parameters.items() if isinstance(p.default, int | float)}
        defaults |= self.defaults.keys()
        missing = [key for key in self._required_keys(present) if key not in defaults]
        for forms in self.plugin_forms:
            if present & forms.keys:
                missing += next(iter(forms.gaps(present, defaults)), [])
            else:
                missing += [key for key in forms.ordered[0] if key not in defaults]
        return missing

    def _requested_unknown(self) -> str | None:
        """Return the key that ``solve`` names, or `_SIZE` for the whole size.

        Return None if there is no ``solve``, or if it is invalid, which is recorded as an error.
        This step also renames the given alternative keys to the keys that they replace.
        """
        key, catalogue = key_name(read_text(self.given.get("solve"))), self.catalogue
        key = catalogue.spellings.get(key, key)
        is_refused = self._check_sizing_keys(key)
        key = self._apply_alternative_keys(key)
        if "solve" not in self.given or is_refused:
            return None
        if key == "beta" and catalogue.has(common_keys.BETA):
            return self.target
        groups = catalogue.sizes.groups
        if key in groups and any(other in self.given for other in groups if other != key):
            return key
        if key in ("n", "size", *catalogue.size_keys):
            return _SIZE
        numeric = [k for k, p in self.parameters.items() if p.kind == "number" and not p.is_setting]
        if key in numeric:
            return key
        if key in catalogue.simulation_keys:
            self._refuse(f"{key} is a setting of the simulation. Solve for another key.", "solve")
            return None
        alike = [x for x in candidates(catalogue, key, None, {}, []) if x.parameter.name in numeric]
        remedy = "" if nearest(key, numeric) else candidates_in_words(alike)
        remedy = remedy or near_or_all(key, numeric)
        self._refuse(f"{key} is not a numeric key of {catalogue.title}. {remedy}", "solve")
        return None

    def _drop_overridden(self, asked: str | None) -> None:
        """Drop inherited keys that are the unknown, or conflict with the scenario's own keys.

        If the scenario itself gives the unknown, that is dropped too, and recorded as an error.
        """
        own = {key for key in self.given if key not in self.inherited}
        if asked == _SIZE:
            unknowns, chosen = self.catalogue.size_keys, own
        else:
            unknowns = [asked] if asked else []
            chosen = own.union(unknowns)
        for key in list(self.given):
            if key in unknowns and key in own:
                self._refuse(
                    "this is both given and solved for. Drop it, or change "
                    "{spec solve|what to find}.",
                    key,
                )
            clashes = any(key in f.keys and not f.holding(chosen | {key}) for f in self.all_forms)
            if key in unknowns or (key not in own and clashes):
                del self.given[key]
                if self.name(key) != key_name(read_text(self.given.get("solve"))):
                    self.replaced_by.pop(key, None)
        if "ratio" in self.inherited and self.catalogue.sizes.each in own:
            self.given.pop("ratio", None)

    def _read_choices(self) -> None:
        """Parse the given choices, flags, lists and priors, and record any errors in them."""
        for key, raw in list(self.given.items()):
            parameter = self.catalogue.parameter(self.name(key))
            if parameter is None or key in self.implied or not is_choice(parameter, raw):
                continue
            try:
                if self._is_list_in_time(key):  # it is read once its unit is known
                    self.choices[key] = raw
                elif parameter.kind != "number":
                    self.choices[key] = read_value(parameter, raw)
                elif is_prior(raw):
                    self.priors[key] = self._read_prior(parameter, raw)
                else:
                    self.choices[key] = choice_name(raw)
            except InvalidInputError as error:
                needed = parameter.kind == "numbers" and not parameter.optional
                if needed or is_prior(raw):  # it stays given, so that it is not also called missing
                    self.given[key] = self.choices[key] = read_text(raw)
                else:
                    del self.given[key]
                    if key == "method" and key in self.inherited:  # another test's method
                        continue
                advised = with_key_for_words(error, self.catalogue, parameter, raw, self.written)
                message = f"{advised.template} {self._hint_for_choice(parameter, raw)}".rstrip()
                self.errors.append(InvalidInputError(message, parameter.name))

    def _hint_for_choice(self, parameter: Parameter, raw: Any) -> str:
        """Return a sentence on what to write for a word that is not among a key's choices."""
        if parameter.kind != "choice" or not isinstance(raw, str):
            return ""
        if nearest(choice_name(raw), parameter.choices):  # the error names it already
            return ""
        return choice_hint(self.catalogue, raw, parameter.name) or method_hint(self.catalogue, raw)

    def _is_list_in_time(self, key: str) -> bool:
        """Return whether a key takes a list of times or of rates."""
        parameter = self.catalogue.parameter(key)
        if parameter is None or parameter.kind != "numbers":
            return False
        return bool(with_dimension(self.catalogue, parameter).dimension)

    def _read_times(self) -> None:
        """Set ``time_scale`` from the given times, and parse the lists of times and rates.

        Errors in the units are recorded.
        """
        keys = {*map(self.name, self.given), *self.checked}
        keys |= {self.written_as[key] for key in keys & self.written_as.keys()}
        try:
            scale = time_scale(self.catalogue, {k: x for k, x in self.written.items() if k in keys})
        except InvalidInputError as error:
            self.errors.append(error)
            scale = TimeScale("days")  # any unit, so that the times are not refused as well
        self.time_scale = scale
        for key in list(self.given):
            declared = self.catalogue.parameter(self.name(key))
            if declared is None or not (key in self.priors or self._is_list_in_time(key)):
                continue
            parameter = with_dimension(self.catalogue, declared)
            try:
                if key not in self.priors:
                    self.choices[key] = read_value(parameter, self.given[key], None, scale)
                elif scale and scale.remedy and parameter.dimension:
                    raise scale.bare_error(parameter)
            except InvalidInputError as error:
                self.choices[key] = read_text(self.given[key])
                raw = self.given[key]
                advised = with_key_for_words(error, self.catalogue, parameter, raw, self.written)
                self.errors.append(advised)
        if scale and scale.remedy and unit_is_of_time(self.catalogue):
            self.choices["unit"] = scale.unit
            self.given.pop("unit", None)

    def _read_prior(self, parameter: Parameter, raw: Any) -> Prior:
        """Parse a key's prior, or raise `InvalidInputError` if this scenario cannot have it."""
        if parameter.name not in self.catalogue.own:
            problem = "only an assumption of the test or a design takes a prior"
        elif self.catalogue.aim not in (POWER, ASSURANCE):
            problem = "a prior averages a power, which this is not"
        elif len(self.priors) == MOST_PRIORS:
            problem = f"a scenario has at most {MOST_PRIORS} priors"
        else:
            return read_prior(parameter, raw, self.mark)
        raise InvalidInputError(f"{problem}. Give a number.")

    def _add_defaults(self, asked: str | None) -> None:
        """Fill in defaults, and drop or refuse given keys whose ``when`` condition is not met."""
        unreadable = {error.key for error in self.errors}
        known = dict.fromkeys([*self.given, *filter(None, [asked])], True) | self.choices
        known |= {name: True for key, name in self.replaced_by.items() if key in known}
        if any(design.stops_early for design in self.catalogue.designs):
            known["sequential"] = True
        if isinstance(self.catalogue.test.sizes, OneGroup):
            known["one_group"] = True
        ordered = sorted(self.parameters.values(), key=lambda p: (bool(p.when), p.name == "alpha"))
        for parameter in ordered:
            key = parameter.name
            if parameter.instead_of and key not in GROUP_DROPOUTS:
                continue
            if not parameter.applies(known):
                own = key == asked or (key in self.given and key not in self.inherited)
                if own and not unreadable & {self.name(key), *parameter.when}:
                    self._refuse(inapplicable_key_message(self.catalogue, parameter), key)
                for mapping in (self.given, self.choices, known):
                    mapping.pop(key, None)
            elif key not in known and all(
                key not in forms.keys or forms.holding({*known, key}) for forms in self.all_forms
            ):
                default = parameter.default
                value = default(known) if callable(default) else default
                if value is not None:
                    self.defaults[key] = known[key] = value
        self.defaults = {key: self.defaults[key] for key in self.parameters if key in self.defaults}
        if "losses" in self.choices and self.catalogue.has(common_keys.LOSSES):
            kept = prod(1 - Fraction(repr(share)) for share in self.choices["losses"])
            self.defaults["dropout"] = float(1 - kept)

    def _choose_unknown(self, asked: str | None) -> str:
        """Return the key to solve for: the requested one, or the only one that is left out.

        If there is no such key, it records an error and returns the aim's key. An inherited target
        is dropped and solved for if all else is given, and a missing one gets the aim's default if
        it has one.
        """
        present = set(self.given) | ({asked} if asked and asked != _SIZE else set())
        for forms in self.all_forms:
            if not forms.holding(present):
                self.errors.append(self._conflict(forms, str(asked)))
                return self.target
        left_out = self._candidate_unknowns(present, asked)
        usual = self.catalogue.aim.default
        if usual is not None and self.target in left_out and (asked or len(left_out) > 1):
            self.defaults[self.target] = usual
            left_out.remove(self.target)
        size_hint = for_specs(f" (the size as {listed(self.catalogue.size_keys[:2], 'or')})")
        if asked is not None:
            for key in left_out:
                hint = size_hint if key == _SIZE else ""
                self._refuse(
                    f"{_marked(key)} is needed to solve for {_marked(asked)}. Add it{hint}."
                )
            return asked
        if len(left_out) == 1:
            return left_out[0]
        if self.errors and not left_out:
            return self.target
        if left_out:
            hint = size_hint if _SIZE in left_out else ""
            text = (
                f"{listed(map(_marked, left_out))} are left out, and only one can be solved for. "
                f"Give all but one{hint}.{self._meanings(left_out)}"
            )
            if "margin" in present and _SIZE in left_out and POWER.key in left_out:
                text += (
                    " For a margin of error, "
                    "{spec write half_width in place of margin|size the study for the half-width}."
                )
            self._refuse(text)
        elif self.target in self.inherited and not self._inherits_size_or_effect():
            del self.given[self.target]
        else:
            given = "size, {} and effect" if self.catalogue.aim.hypotheses else "size and {}"
            self._refuse(
                f"{given.format(self.target)} are all given, so nothing is left to solve. "
                "Leave one out, or name another {spec key with solve|value to find}."
                f"{self._sizing_keys_hint()}{self._audit_hint()}"
            )
        return self.target

    def _meanings(self, keys: list[str]) -> str:
        """Return sentences that define the plugins' keys among these, with any advice; or ""."""
        own = [p for key in dict.fromkeys(keys) if (p := self.catalogue.own.get(key))]
        if not own:
            return ""
        meanings = listed(f"{p.name} is the {p.label if len(own) > 1 else p.help}" for p in own)
        advice = (advice_on(self.catalogue, LACKING + p.name) for p in own)
        return " ".join([for_specs(f" Here {meanings}."), *filter(None, advice)])

    def _sizing_keys_hint(self) -> str:
        """Return a sentence that names the given keys which together fix the size, or "".

        An accrual rate and an accrual time are such keys.
        """
        declared = self.catalogue.alternative_keys
        for key in self.replaced_by.values():
            if key in declared and declared[key].key in declared:
                return f" Here {listed_keys((key, *declared[key].needs))} together give the size."
        return ""

    def _audit_hint(self) -> str:
        """Return a sentence that suggests `stated_` keys for the given sizes; "" without one."""
        sizes = [self.name(key) for key in self.given if key in self.catalogue.size_keys]
        stated = listed_keys(common_keys.STATED + key for key in sizes)
        return f" To check a protocol's size, write it as {stated}." if sizes else ""

    def _inherits_size_or_effect(self) -> bool:
        """Return whether a size or an effect is inherited from the top of the file."""
        deciding = self.catalogue.with_role("size") + self.catalogue.with_role("effect")
        return any(key in self.inherited and key in self.given for key in deciding)

    def _candidate_unknowns(self, present: set[str], asked: str | None) -> list[str]:
        """Return the missing keys that could be solved for, and record errors for the others.

        A missing effect that the aim may not need is added to ``open_keys``. A missing margin is an
        error.
        """
        catalogue = self.catalogue
        has_size = asked == _SIZE or present & set(catalogue.size_keys)
        left_out = [] if has_size else [_SIZE]
        if self.target not in present:
            left_out.append(self.target)
        for key in self._required_keys(present):
            if self._may_stay_open(key):
                self.open_keys.append(key)
            elif catalogue.role_of(key) in ("effect", "size"):
                left_out.append(key)
            else:
                terms = (f"{LACKING}{key}_beside_{other}" for other in self.given)
                remedy = next(filter(None, (advice_on(catalogue, x) for x in terms)), "Add it.")
                self._refuse(f"this is missing: the {self.parameters[key].help}. {remedy}", key)
        for forms in self.plugin_forms:
            could_solve = not asked and not left_out
            left_out += self._missing_from_forms(forms, present, could_solve=could_solve)
        has_limits = [] in _MARGIN_FORMS.gaps(present, set(self.defaults))
        alternative = (self.choices | self.defaults).get("alternative")
        if alternative == "equivalence" and not has_limits:
            self._refuse(
                "equivalence needs {key margin}, or both {key margin_lower} and {key margin_upper}."
            )
        if alternative == "non-inferiority" and "margin" not in present:
            self._refuse(
                "non-inferiority needs {key margin}: how much worse is acceptable. Add it."
            )
        return left_out

    def _may_stay_open(self, key: str) -> bool:
        """Return whether a key is an effect that may be left out, as the aim may not use it."""
        test = self.catalogue.test
        unneeded = not (self.catalogue.aim.hypotheses or test.aim or test.interval_limits)
        return unneeded and self.parameters[key].role == "effect"

    def _missing_from_forms(
        self, forms: Forms, present: set[str], *, could_solve: bool
    ) -> list[str]:
        """Return the one key that would complete a form and could be solved for, as a list.

        The list is empty if a form is complete, or if more is missing, which is recorded as an
        error.
        """
        gaps = forms.gaps(present, set(self.defaults))
        if not gaps[0]:
            return []
        if not present & forms.keys and not self.catalogue.aim.hypotheses:
            gaps = [[key for key in forms.ordered[0] if key not in self.defaults]]
        elif not present & forms.keys and not could_solve:
            # An added form of one key would pass for the unknown, and hide the usual forms.
            usual = forms.original.gaps(present, set(self.defaults))
            gaps = [gap for gap in gaps if len(gap) > 1 or gap in usual] or gaps
        if stays_open := next((gap for gap in gaps if all(map(self._may_stay_open, gap))), None):
            self.open_keys += stays_open
            return []
        roles = {key: self.catalogue.role_of(key) for key in forms.keys}
        single = [gap for gap in gaps if len(gap) == 1 and roles[gap[0]] in ("effect", "baseline")]
        if single and (could_solve or roles[single[0][0]] == "effect"):
            return single[0]
        needs: list[list[str]] = []
        for gap in gaps:
            if could_solve or not self.catalogue.aim.hypotheses:
                # The effect may be the unknown, so only the other keys are asked for.
                gap = [key for key in gap if roles[key] != "effect"] or gap
            if not any(set(earlier) <= set(gap) for earlier in needs):
                needs.append(gap)
        choices = "; or ".join(listed_keys(need) for need in needs[:3])
        meanings = self._meanings([key for need in needs[:3] for key in need])
        self._refuse(f"{self.catalogue.title} needs more. Add {choices}.{meanings}")
        return []

    def _has_percent_sign(self, key: str) -> bool:
        """Return whether a given key, or an item of its list, has a % sign that may mislead."""
        parameter = self.catalogue.parameter(key)
        raw = self.written.get(self.written_as.get(key, key))
        items = raw if isinstance(raw, list | tuple) else [raw]
        return bool(parameter and minds_percent_sign(parameter)) and any(map(is_percentage, items))

    def _assemble(self, unknown: str, why_unknown: str) -> Question:
        """Make the checks that depend on the unknown, and return the finished `Question`."""
        catalogue, sizes = self.catalogue, self.catalogue.sizes
        is_size = unknown == _SIZE or unknown in sizes.groups
        if unknown in sizes.groups:
            self.defaults.pop("ratio", None)
        optimal = sizes.groups and self.choices.get("ratio")
        if optimal and unknown != _SIZE and sizes.total not in self.given:
            self._refuse(f"optimal needs the size left out, or given as {sizes.total}.", "ratio")
        priors = {self.name(key): prior for key, prior in self.priors.items() if key in self.given}
        unknown, given = self.name(unknown), [*map(self.name, self.given), *self.checked]
        if catalogue.aim is ASSURANCE and not priors and not self.errors:
            example = "{prior: normal, mean: 5, sd: 2}"
            text = f"this needs a prior in place of a number, such as {example}."
            self._refuse(text, "assurance")
        spelled = {*given, *map(self.written_as.get, given)}
        kinds = {key: p.kind for key in given if (p := catalogue.parameter(key))}
        numeric = {
            key: float(value)
            for key, value in self.defaults.items()
            if catalogue.parameters[key].kind == "number"
        }
        return Question(
            catalogue=catalogue,
            unknown=sizes.unknown if unknown == _SIZE else unknown,
            is_size=is_size,
            numeric={
                key: self.written_as.get(key, key)
                for key, kind in kinds.items()
                if kind == "number" and key not in self.choices and key not in priors
            },
            text=tuple(
                key for key in kinds if key in common_keys.FREE_TEXT and kinds[key] == "text"
            ),
            choices=self.choices | {k: v for k, v in self.defaults.items() if k not in numeric},
            numeric_defaults=numeric | {key: prior.median for key, prior in priors.items()},
            priors=priors,
            defaults=tuple(self.defaults),
            errors=tuple(self.errors),
            open_keys=tuple(self.open_keys),
            percentages=frozenset(filter(self._has_percent_sign, kinds)),
            alternative_keys={
                key: instead.key
                for key, instead in catalogue.alternative_keys.items()
                if self.name(key) in (unknown, *given, *numeric) and key not in self.checked
            },
            implied=tuple(x for x in catalogue.implying_keys.values() if x.key in self.implied),
            checked=self.checked,
            examples=tuple(key for key in named_examples(self.given) if key in spelled),
            time_scale=self.time_scale,
            units={key: x for key, x in self.written.items() if key in common_keys.UNITS},
            why_unknown=why_unknown,
        )
