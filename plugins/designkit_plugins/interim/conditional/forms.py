"""The forms of conditional power: the sets of planned and observed keys that may be given."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from designkit_plugins.interim.conditional.keys import OBSERVED, SE, SPLIT, EndpointKeys, Form

_Z = ("z_interim",)


class _Pair(NamedTuple):
    """The planned keys and the observed keys of one form."""

    source: Form  # the endpoint's form that the plan comes from
    plan: Form
    seen: Form


def plain_forms(keys: EndpointKeys) -> tuple[str, ...]:
    """Return the forms that pair a plan, with or without its effect, with a z or an estimate."""
    return _distinct((*plan, *seen) for _, plan, seen in _pairs(keys))


def every_form(keys: EndpointKeys) -> tuple[str, ...]:
    """Return the plain forms, and those with an observed SD, standard error or events by group.

    Each form with an observed effect may have its z too.
    """
    pairs = _pairs(keys)
    forms = [(*plan, *seen) for _, plan, seen in pairs]
    forms += _forms_with_sd(keys, pairs)
    if keys.takes_se:
        forms += _forms_with_se(keys, pairs)
    if keys.takes_split:
        forms += [(*plan, *SPLIT) for _, plan, seen in pairs if seen == _Z]
    effects = set(_observed(keys.with_roles("effect")))
    forms += [(*form, *_Z) for form in forms if effects.intersection(form)]
    return _distinct(forms)


def _distinct(forms: Iterable[Form]) -> tuple[str, ...]:
    """Return the forms as strings of keys, without repeated keys or repeated forms."""
    return tuple({frozenset(form): " ".join(dict.fromkeys(form)) for form in forms}.values())


def _observed(keys: Iterable[str]) -> Form:
    """Return these keys with the suffix `_interim`."""
    return tuple(key + OBSERVED for key in keys)


def _pairs(keys: EndpointKeys) -> list[_Pair]:
    """Return each pairing of planned keys with `z_interim` or with observed effect keys."""
    with_z, with_estimate = [], []
    for form in keys.forms:
        _, baselines, rest = keys.split_form(form)
        subsets = (x for count in range(len(baselines) + 1) for x in combinations(baselines, count))
        for plan in (form, *((*sorted(rest), *some) for some in subsets)):
            with_z.append(_Pair(form, plan, _Z))
            observed = _observed_effect_keys(keys, rest, set(plan))
            with_estimate += [_Pair(form, plan, seen) for seen in observed]
    return [*with_z, _Pair((), (), _Z), *with_estimate]


def _observed_effect_keys(keys: EndpointKeys, rest: set[str], plan: set[str]) -> Iterator[Form]:
    """Yield each set of `_interim` keys that can give the observed effect beside this plan.

    ``rest`` holds the plan's keys that are neither effects nor baselines.
    """
    for form in keys.forms:
        effects, baselines, its_rest = keys.split_form(form)
        moves_reference = len(effects) > 1 and not keys.with_roles("baseline")
        if its_rest == rest and effects and not moves_reference:
            yield _observed((*effects, *baselines))
            if set(baselines) <= plan:
                yield _observed(effects)


def _sd_keys_of(keys: EndpointKeys, form: Form) -> tuple[Form, Form]:
    """Return a form's SD keys, and the keys that only occur with them, such as a correlation."""
    sds = tuple(key for key in form if key in keys.sd_keys)
    if not sds:
        return (), ()
    elsewhere = {key for other in keys.forms if not {*sds} <= {*other} for key in other}
    return sds, tuple(sorted(keys.split_form(form)[2] - {*sds} - elsewhere))


def _plan_without_sd(keys: EndpointKeys, pair: _Pair) -> Form:
    """Return a pair's planned keys without its SDs and the keys that only occur with them."""
    sds, others = _sd_keys_of(keys, pair.source)
    return tuple(key for key in pair.plan if key not in (*sds, *others))


def _forms_with_sd(keys: EndpointKeys, pairs: list[_Pair]) -> Iterator[Form]:
    """Yield the forms with an observed SD, beside the planned one or in its place."""
    ways = dict.fromkeys(_sd_keys_of(keys, form) for form in keys.forms)
    for pair in (pair for pair in pairs if {*pair.plan} & {*keys.sd_keys}):
        for sds, others in (way for way in ways if way[0]):
            yield (*_plan_without_sd(keys, pair), *others, *pair.seen, *_observed(sds))
            if {*others} <= {*pair.plan}:
                yield (*pair.plan, *pair.seen, *_observed(sds))


def _forms_with_se(keys: EndpointKeys, pairs: list[_Pair]) -> Iterator[Form]:
    """Yield the forms with `se_interim`, which needs keys that give the effect on its scale."""
    stating = {form: keys.keys_of_effect(form) for form in keys.forms}
    usable: set[Form] = {_Z}
    for form, needed in ((form, needed) for form, needed in stating.items() if needed):
        effects, baselines, rest = keys.split_form(form)
        # An effect that is measured from a reference value needs that value.
        extra = rest - {*keys.sd_keys} if keys.examples[form].absolute else {*needed} & rest
        for seen in (effects, (*effects, *baselines)):
            usable.add(_observed(seen))
            if _observed(seen) in {pair.seen for pair in pairs}:
                planned = (key for key in needed if key not in seen)
                yield (*sorted({*extra, *planned}), *_observed(seen), SE)
    for pair in (pair for pair in pairs if pair.seen in usable):
        yield (*pair.plan, *pair.seen, SE)
        if needed := stating.get(pair.source, ()):
            kept = (key for key in needed if key in pair.plan)
            yield (*_plan_without_sd(keys, pair), *kept, *pair.seen, SE)
