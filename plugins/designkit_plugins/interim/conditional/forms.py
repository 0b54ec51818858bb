"""The sets of keys that say what was planned and what was seen."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from designkit_plugins.interim.conditional.keys import SE, SEEN, SPLIT, EndpointKeys, Form

_Z = ("z_interim",)


class _Pair(NamedTuple):
    source: Form  # the endpoint's form that the plan comes from
    plan: Form
    seen: Form


def plain_forms(keys: EndpointKeys) -> tuple[str, ...]:
    """A plan, whole or without its effect, with either a z or an observed effect."""
    return _distinct((*plan, *seen) for _, plan, seen in _pairs(keys))


def every_form(keys: EndpointKeys) -> tuple[str, ...]:
    """Also those with an observed SD, a standard error, or the events by group."""
    pairs = _pairs(keys)
    forms = [(*plan, *seen) for _, plan, seen in pairs]
    forms += _with_sd(keys, pairs)
    if keys.takes_se:
        forms += _with_se(keys, pairs)
    if keys.takes_split:
        forms += [(*plan, *SPLIT) for _, plan, seen in pairs if seen == _Z]
    return _distinct(forms)


def _distinct(forms: Iterable[Form]) -> tuple[str, ...]:
    return tuple({frozenset(form): " ".join(dict.fromkeys(form)) for form in forms}.values())


def _observed(keys: Iterable[str]) -> Form:
    return tuple(key + SEEN for key in keys)


def _pairs(keys: EndpointKeys) -> list[_Pair]:
    with_z, with_estimate = [], []
    for form in keys.forms:
        _, baselines, rest = keys.split(form)
        subsets = (x for count in range(len(baselines) + 1) for x in combinations(baselines, count))
        for plan in (form, *((*sorted(rest), *some) for some in subsets)):
            with_z.append(_Pair(form, plan, _Z))
            with_estimate += [_Pair(form, plan, x) for x in _estimates(keys, rest, set(plan))]
    return [*with_z, _Pair((), (), _Z), *with_estimate]


def _estimates(keys: EndpointKeys, rest: set[str], plan: set[str]) -> Iterator[Form]:
    for form in keys.forms:
        effects, baselines, its_rest = keys.split(form)
        moves_reference = len(effects) > 1 and not keys.having("baseline")
        if its_rest == rest and effects and not moves_reference:
            yield _observed((*effects, *baselines))
            if set(baselines) <= plan:
                yield _observed(effects)


def _spread_keys(keys: EndpointKeys, form: Form) -> tuple[Form, Form]:
    """A form's SDs; and the keys that never come without them, such as a correlation."""
    sds = tuple(key for key in form if key in keys.spreads)
    elsewhere = {key for other in keys.forms if not {*sds} <= {*other} for key in other}
    return sds, tuple(sorted(keys.split(form)[2] - {*sds} - elsewhere)) if sds else ()


def _without_spread(keys: EndpointKeys, pair: _Pair) -> Form:
    sds, others = _spread_keys(keys, pair.source)
    return tuple(key for key in pair.plan if key not in (*sds, *others))


def _with_sd(keys: EndpointKeys, pairs: list[_Pair]) -> Iterator[Form]:
    """Any of the endpoint's SDs may be observed, beside the planned one or in its place."""
    ways = dict.fromkeys(_spread_keys(keys, form) for form in keys.forms)
    for pair in (pair for pair in pairs if {*pair.plan} & {*keys.spreads}):
        for sds, others in (way for way in ways if way[0]):
            yield (*_without_spread(keys, pair), *others, *pair.seen, *_observed(sds))
            if {*others} <= {*pair.plan}:
                yield (*pair.plan, *pair.seen, *_observed(sds))


def _with_se(keys: EndpointKeys, pairs: list[_Pair]) -> Iterator[Form]:
    """A standard error goes with keys that give the effect on its own scale, and needs no more."""
    stating = {form: keys.keys_of_effect(form) for form in keys.forms}
    usable: set[Form] = {_Z}
    for form, needed in ((form, needed) for form, needed in stating.items() if needed):
        effects, baselines, rest = keys.split(form)
        # An effect that is measured from a reference value needs that value.
        extra = rest - {*keys.spreads} if keys.examples[form].absolute else {*needed} & rest
        for seen in (effects, (*effects, *baselines)):
            usable.add(_observed(seen))
            if _observed(seen) in {pair.seen for pair in pairs}:
                planned = (key for key in needed if key not in seen)
                yield (*sorted({*extra, *planned}), *_observed(seen), SE)
    for pair in (pair for pair in pairs if pair.seen in usable):
        yield (*pair.plan, *pair.seen, SE)
        if needed := stating.get(pair.source, ()):
            kept = (key for key in needed if key in pair.plan)
            yield (*_without_spread(keys, pair), *kept, *pair.seen, SE)
