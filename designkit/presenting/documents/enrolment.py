"""The sentences of a protocol that give the size: those screened, enrolled and analysed."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from designkit.contract.errors import listed
from designkit.contract.events import FOLLOW_UP
from designkit.contract.figures import percent, with_unit
from designkit.contract.layouts import Clusters, Layout
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.contract.sizes import TwoGroups, counted
from designkit.presenting import wording
from designkit.solving.solution import Solution

_NEARLY_ALL = 0.95  # of the period of recruitment
_ROUNDED_FROM = 10  # a smaller mean cluster size keeps its decimal


class _Counts(NamedTuple):
    """A number of subjects or clusters, in all and in each group where that is known."""

    total: int
    first: int | None = None
    second: int | None = None


def _counts(solution: Solution, stem: str, *, enrolled: bool) -> _Counts:
    """Return the subjects (stem "n") or the clusters, as enrolled or as analysed."""
    outputs = solution.result.outputs
    end = "_enrolled" if enrolled and f"{stem}_enrolled" in outputs else ""
    each = outputs.get(f"{stem}_per_group{end}")
    groups = (outputs.get(f"{stem}{group}{end}", each) for group in "12")
    return _Counts(outputs[f"{stem}{end or '_total'}"], *groups)


def subjects_noun(solution: Solution) -> str:
    """Return a protocol's plural noun for those whom the size counts."""
    noun = wording.words_of(solution).test.subjects
    if noun == "pairs":
        noun = "subjects" if is_measured_twice(solution) else "matched pairs"
    return wording.in_protocol_nouns(solution, noun)


def is_measured_twice(solution: Solution) -> bool:
    """Return whether the study counts pairs, each of which is taken to be one participant's.

    In a case-control study, a pair is a case and a matched control.
    """
    is_pairs = wording.words_of(solution).test.subjects == "pairs"
    return is_pairs and not wording.terms(solution).of_exposure


def _group_count(solution: Solution) -> int:
    """Return the number of groups in the study, counting each treatment arm."""
    sample = solution.study.sample
    if len(sample.groups) == 2:
        return round(float(sample.treatments)) + 1
    return round(float(sample.equal_groups))


def is_randomised(solution: Solution) -> bool:
    """Return whether the study is a trial that assigns treatments to groups."""
    return wording.terms(solution).is_trial and _group_count(solution) > 1


def _verb(solution: Solution) -> str:
    """Return the verb for taking subjects into this kind of study, such as "randomise"."""
    if is_randomised(solution):
        return "randomise"
    terms = wording.terms(solution)
    if terms.enrol == "invite" and not losses(solution):  # all who are counted take part
        return "survey" if terms.of_margins else "enrol"
    return terms.enrol


def _treatments(solution: Solution) -> tuple[str, str]:
    """Return the user's words for the treatment and the control, each of which may be empty."""
    return wording.free_text(solution, "treatment"), wording.free_text(solution, "control")


def _assigns_by_name(solution: Solution) -> bool:
    """Return whether the sentence on enrolment can say who gets the treatment and the control."""
    words, sizes = wording.words_of(solution).test, solution.catalogue.sizes
    has_parallel_groups = isinstance(sizes, TwoGroups) and words.group == "group"
    return is_randomised(solution) and has_parallel_groups and all(_treatments(solution))


def purpose(solution: Solution, treatment: str, control: str) -> str:
    """Say what is compared, as "compare a drug with placebo", or return "" if nothing is named."""
    if control:
        treatment = treatment or wording.in_protocol(solution, "{trial the treatment|{group1}}")
        return f"compare {treatment} with {control}"
    return f"assess {treatment}" if treatment else ""


def _with_purpose(text: str, purpose: str) -> str:
    """End a sentence on enrolment, after what the study is to compare if that is known."""
    return f"{text}, to {purpose}." if purpose else f"{text}."


def ratio_in_words(solution: Solution, counts: _Counts | None = None) -> str:
    """Word the allocation as "2:1", or return "" if no simple ratio describes these counts."""
    is_parallel = wording.words_of(solution).test.group == "group"
    if not (solution.catalogue.sizes.groups and is_parallel) or solution.model.optimal:
        return ""
    ratio = float(solution.study.trial.nominal_ratio)
    simple = Fraction(ratio).limit_denominator(10)
    if counts and counts.first and counts.second:
        if abs(counts.first - ratio * counts.second) > 1 + ratio:  # more than rounding
            return ""
        if ratio == 1 and counts.first != counts.second:
            return ""
    if not simple or abs(simple - ratio) > 1e-9:
        return "" if counts else f"{ratio:.3g}:1"
    treated = [simple.numerator] * (_group_count(solution) - 1)
    return ":".join(map(str, [*treated, simple.denominator]))


def _by_group(solution: Solution, counts: _Counts, *, are_subjects: bool) -> str:
    """Word the size of each group, "137 per group", or return "" if there is only one."""
    words, groups = wording.words_of(solution).test, _group_count(solution)
    first, second = counts.first, counts.second
    has_arms = groups > 2 and isinstance(solution.catalogue.sizes, TwoGroups)
    group = "arm" if has_arms else words.group
    if groups == 1:
        return ""
    if first is None or second is None:
        return f"in {groups} {group}s"
    if words.members and are_subjects and groups == 2:
        text = f"{first:,} {words.members[0]} and {second:,} {words.members[1]}"
        return text.replace(" subjects", "")  # the total has that noun
    if first == second:
        return f"{first:,} in each of {groups} {group}s" if groups > 2 else f"{first:,} per {group}"
    places = ["{trial in|among} {group1}", "{trial in|among} {group2}"]
    if has_arms:
        places = [f"in each of {groups - 1} treatment arms", "in the control arm"]
    elif group != "group":
        places = [f"in {group} 1", f"in {group} 2"]
    return wording.in_protocol(solution, f"{first:,} {places[0]} and {second:,} {places[1]}")


def _allocated(solution: Solution, counts: _Counts, noun: str) -> str:
    """Word a total with its allocation: "274 participants, 137 per group, in a 1:1 ratio"."""
    total = counted(counts.total, noun)
    groups = _by_group(solution, counts, are_subjects=noun != "clusters")
    ratio = ratio_in_words(solution, counts) if is_randomised(solution) else ""
    ratio = ratio and f"in {wording.article(ratio)} ratio"
    is_equal = counts.first == counts.second
    if not _assigns_by_name(solution):
        has_ratio = not is_equal or (_group_count(solution) == 2 and noun != "clusters")
        return ", ".join(filter(None, (total, groups, ratio if has_ratio else "")))
    treatment, control = _treatments(solution)
    if not is_equal and _group_count(solution) == 2:
        groups = f"{counts.first:,} to {treatment} and {counts.second:,} to {control}"
        return f"{total} {ratio}".rstrip() + f", {groups}"
    return f"{total}, {groups}, {'' if is_equal else ratio}".rstrip() + (
        f" to {treatment} or {control}"
    )


def _in_each_cluster(solution: Solution, subjects: int, clusters: int) -> str:
    """Word the subjects in one cluster: "25", "36 or 37", or "an average of 36.5"."""
    levels = (level for group in solution.study.sample.groups for level in group.clusters)
    if any(level.size_cv for level in levels):
        mean = subjects / clusters
        about = "about " if subjects % clusters else ""
        return f"an average of {about}{round(mean, int(mean < _ROUNDED_FROM)):,g}"
    fewest, left_over = divmod(subjects, clusters)
    return f"{fewest:,} or {fewest + 1:,}" if left_over else f"{fewest:,}"


def _enrolled(solution: Solution, setting: Sequence[str]) -> str:
    """Return what follows "We will": "randomise 274 participants, 137 per group, ..."."""
    sizes, outputs, terms = (
        solution.catalogue.sizes,
        solution.result.outputs,
        wording.terms(solution),
    )
    subjects, noun = _counts(solution, "n", enrolled=True), subjects_noun(solution)
    has_losses = subjects.total != outputs["n_total"]
    if terms.of_margins and has_losses:  # those who are invited are not yet respondents
        noun = "people"
    up_to = "up to " if _may_stop_enrolling(solution) else ""
    verb, who = _verb(solution), _allocated(solution, subjects, noun)
    of_test, *of_designs = (each.enrolled for each in wording.findings_of(solution))
    if of_test:
        return f"{verb} {up_to}{of_test}"
    if _screens_until_found(solution):
        return _with_setting(f"screen {up_to}about {outputs['n_screened']:,} people", setting)
    if screened := solution.result.inputs.get("n_screened"):
        verb = f"screen {screened:,.0f} people and expect to find about"
    elif any(of_designs):
        who = next(filter(None, of_designs))
    elif isinstance(sizes, Clusters):
        clusters = _counts(solution, "clusters", enrolled=True)
        each = _in_each_cluster(solution, subjects.total, clusters.total)
        who = _allocated(solution, clusters, "clusters")
        noun = noun.removesuffix("s") if each == "1" else noun
        total = f"{subjects.total:,} in total"
        if verb != "randomise":
            who += f", with {each} {noun} in each, {total}"
        elif subjects.total % clusters.total:  # the total is exact, and so comes first
            who += f", and {terms.enrol} {subjects.total:,} {noun} ({each} in each cluster)"
        elif any(phrase.startswith("and ") for phrase in setting):  # a third clause follows
            who += f", {terms.enrol} {each} {noun} in each ({total})"
        else:
            who += f", and {terms.enrol} {each} {noun} in each, {total}"
    elif isinstance(sizes, Layout):
        who = counted(subjects.total, noun) if has_losses else _own_layout(solution)
        is_bare_total = who.startswith(counted(subjects.total, noun))  # clusters may be randomised
        verb = terms.enrol if is_bare_total else verb
    return _with_setting(f"{verb} {up_to}{who}", setting)


def _may_stop_enrolling(solution: Solution) -> bool:
    """Return whether an interim analysis can stop the study well before all are enrolled."""
    values = solution.result.inputs | solution.result.outputs
    if not (wording.may_stop(solution) and "events" in values):
        return wording.may_stop(solution)
    dates = [date for each in wording.findings_of(solution) for date in each.dates]
    if not (dates and FOLLOW_UP in values):
        return False
    return bool(dates[0] < _NEARLY_ALL * (dates[-1] - values[FOLLOW_UP]))


def _screens_until_found(solution: Solution) -> bool:
    """Return whether the number analysed is fixed, so that the number screened is only expected."""
    return "n_screened" in solution.result.outputs.keys() - solution.result.inputs.keys()


def _screening(solution: Solution) -> str:
    """Return the sentence that says how many must be found before screening ends."""
    who = _allocated(solution, _counts(solution, "n", enrolled=False), subjects_noun(solution))
    allowance = losses(solution) and f", allowing for {losses(solution)}"
    at_most = "at most " if wording.may_stop(solution) else ""
    return f"Screening continues {at_most}until {who} can be analysed{allowance}."


def _with_setting(text: str, setting: Sequence[str]) -> str:
    """Append the plugins' phrases, each after a comma unless it can run on from what precedes."""
    for phrase in setting:
        is_simple = ", " not in text and not phrase.startswith("each")
        runs_on = is_simple or (text.endswith(" ratio") and not phrase.startswith(("each", "and")))
        text += f" {phrase}" if runs_on else f", {phrase}"
    return text


def _own_layout(solution: Solution) -> str:
    """Word the analysed size in the words of a plugin's layout, with the total if they lack it."""
    words, total = wording.words_of(solution).test, solution.result.outputs["n_total"]
    text = wording.in_protocol_nouns(solution, wording.size_in_words(solution, words))
    if f"{total:,}" in text.replace("(", " ").split():
        return text
    return f"{counted(total, subjects_noun(solution))} ({text})"


def opening(solution: Solution, setting: Sequence[str], purpose: str, lead: str = "We will") -> str:
    """Return the sentence that gives the number to enrol, or else only the allocation.

    It ends with the ``purpose``, unless it says itself who gets which treatment.
    """
    if "n_total" not in solution.result.outputs:
        return allocation(solution, setting, purpose, lead)
    purpose = "" if _assigns_by_name(solution) else purpose
    return _with_purpose(f"{lead} {_enrolled(solution, setting)}", purpose)


def allocation(
    solution: Solution, setting: Sequence[str], purpose: str, lead: str = "We will"
) -> str:
    """Say how subjects are allocated and to what ``purpose``, without their number.

    Return "" if there is nothing to say.
    """
    ratio, groups, count = (
        ratio_in_words(solution),
        wording.terms(solution).groups,
        _group_count(solution),
    )
    noun = "clusters" if isinstance(solution.catalogue.sizes, Clusters) else subjects_noun(solution)
    if wording.terms(solution).of_margins and losses(solution):
        noun = "people"
    how = ""
    if ratio:
        order = (
            " ({group1_name} to {group2_name})" if groups or {*ratio.split(":")} != {"1"} else ""
        )
        how = f" in {wording.article(ratio)} ratio{wording.in_protocol(solution, order)}"
    elif count > 1 and not isinstance(solution.catalogue.sizes, TwoGroups | Layout):
        group = wording.words_of(solution).test.group
        how = f" {'to' if is_randomised(solution) else 'in'} {count} {group}s"
    if ratio and _assigns_by_name(solution):
        how, purpose = how + " to {} or {}".format(*_treatments(solution)), ""
    if not (how or setting):
        return f"{lead} {purpose}." if purpose else ""
    text = _with_setting(f"{_verb(solution)} {noun}{how}", setting)
    return _with_purpose(f"{lead} {text}", purpose)


def losses(solution: Solution) -> str:
    """Word the dropout, step by step if it has several, or return "" if there is none."""
    inputs, overall = solution.result.inputs, wording.losses_in_words(solution)
    steps = [percent(x, exact=True) for x in inputs.get("losses", ())]
    if not (overall and steps[1:]) or "cluster_dropout" in inputs:
        return overall
    dropout = wording.terms(solution).dropout
    return f"{steps[0]} {dropout} and a further loss of {listed(steps[1:], 'and then')}"


def _has_remainder(solution: Solution) -> bool:
    """Return whether fewer are analysed than the opening sentence counts."""
    outputs = solution.result.outputs
    has_losses = outputs.get("n_enrolled", outputs.get("n_total")) != outputs.get("n_total")
    return has_losses and not _screens_until_found(solution)


def _rounding_shows(solution: Solution) -> bool:
    """Return whether the dropout from the total would leave 2% more than the whole groups do."""
    inputs, outputs = solution.result.inputs, solution.result.outputs
    if "dropout" not in inputs or inputs.keys() & {"cluster_dropout", *GROUP_DROPOUTS}:
        return False
    left_over = outputs["n_enrolled"] * (1 - inputs["dropout"]) - outputs["n_total"]
    return _group_count(solution) > 1 and bool(left_over >= max(1, 0.02 * outputs["n_total"]))


def _reason_for_allocation(solution: Solution) -> Iterator[str]:
    """Yield why the groups are enrolled in another ratio than they are analysed in, if they are."""
    inputs = solution.result.inputs
    is_same_dropout = inputs.get("dropout1", 0) == inputs.get("dropout2", 0)
    if is_same_dropout or isinstance(solution.catalogue.sizes, Clusters):
        return
    before, after = (
        ratio_in_words(solution, _counts(solution, "n", enrolled=x)) for x in (True, False)
    )
    if after and not before:
        noun = "allocation" if is_randomised(solution) else "enrolment"
        how = "is unequal" if {*after.split(":")} == {"1"} else f"departs from {after}"
        yield (
            f"The {noun} {how}, to allow for the unequal {wording.terms(solution).dropout}, so "
            f"that the groups are analysed in {wording.article(after)} ratio."
        )


def analysed(solution: Solution) -> Iterator[str]:
    """Yield the sentences on those who remain after dropout, and on the number of events."""
    outputs = solution.result.outputs
    if _screens_until_found(solution):
        yield _screening(solution)
    if _has_remainder(solution):
        rounding = ", rounded up in each group" if _rounding_shows(solution) else ""
        yield f"After {losses(solution)}{rounding}, {_remaining(solution)}."
        yield from _reason_for_allocation(solution)
    if "events" in outputs:
        yield _events_sentence(solution)


def analysed_as_subject(solution: Solution) -> str:
    """Word one group after dropout as the subject of a sentence, or return "" for other sizes."""
    outputs = solution.result.outputs
    has_losses = _has_remainder(solution) and not _own_remainder(solution)
    is_one_count = _group_count(solution) == 1 and not isinstance(solution.catalogue.sizes, Layout)
    if not (has_losses and is_one_count) or outputs.keys() & {"events", "clusters_total"}:
        return ""
    return f"After {losses(solution)}, the remaining {outputs['n_total']:,}"


def _own_remainder(solution: Solution) -> str:
    """Return a plugin's words for those who remain after dropout, or "" if none has any."""
    return next((each.remaining for each in wording.findings_of(solution) if each.remaining), "")


def _remaining(solution: Solution) -> str:
    """Return the clause on those who are analysed: "246 remain for analysis"."""
    sizes, subjects = solution.catalogue.sizes, _counts(solution, "n", enrolled=False)
    if own := _own_remainder(solution):
        return f"{own} remain for analysis"
    if isinstance(sizes, Layout):
        return f"the analysis has {_own_layout(solution)}"
    if not isinstance(sizes, Clusters):
        groups = _by_group(solution, subjects, are_subjects=True)
        groups = f" ({groups})" if groups and subjects.first != subjects.second else ""
        about = "about " if "n_screened" in solution.result.inputs else ""
        return f"{about}{subjects.total:,} remain for analysis{groups}"
    clusters = _counts(solution, "clusters", enrolled=False).total
    each = _in_each_cluster(solution, subjects.total, clusters)
    if clusters != _counts(solution, "clusters", enrolled=True).total:
        everyone = counted(subjects.total, subjects_noun(solution))
        return f"{clusters:,} clusters with {everyone} ({each} in each) remain for analysis"
    if each.isdigit() and _counts(solution, "n", enrolled=True).total % clusters:
        each = f"an average of {each}"
    return f"{each} remain in each cluster, {subjects.total:,} in total"


def waits_for_events(solution: Solution) -> bool:
    """Return whether the analysis takes place after a number of events, and not on a date.

    Events that only follow from a given size are awaited too if looks or an exact test count them.
    """
    outputs, study = solution.result.outputs, solution.study
    if "events" not in outputs or wording.ends_on_date(solution):
        return False
    if "events_expected" in outputs and not (study.trial.sequential or study.sawtoothed):
        return False
    return bool(solution.catalogue.sizes.groups) or "n_total" not in outputs


def total_in_words(solution: Solution) -> str:
    """Word the total briefly: "274 participants enrolled (246 analysed)"."""
    outputs, terms = solution.result.outputs, wording.terms(solution)
    enrolled, noun = _counts(solution, "n", enrolled=True).total, subjects_noun(solution)
    clusters = ""
    if "clusters_total" in outputs:
        clusters = f" in {counted(_counts(solution, 'clusters', enrolled=True).total, 'clusters')}"
    if enrolled == outputs["n_total"]:
        return counted(enrolled, noun) + clusters
    who = counted(enrolled, "people" if terms.of_margins else noun)
    return f"{who} {terms.enrolled}{clusters} ({outputs['n_total']:,} analysed)"


def events_in_words(solution: Solution) -> str:
    """Word the number of events: "330 events", with "in each comparison" for several arms."""
    events = counted(round(solution.result.outputs["events"]), "events")
    return f"{events} in each comparison" if _group_count(solution) > 2 else events


def _duration(solution: Solution) -> float | None:
    """Return the time from the start to the final analysis, if any plugin gives it."""
    return next((each.duration for each in wording.findings_of(solution) if each.duration), None)


def follow_up_expected(solution: Solution) -> float | None:
    """Return the time from the last entry to an analysis that waits for events; else None."""
    values, duration = solution.result.inputs | solution.result.outputs, _duration(solution)
    if not (duration and waits_for_events(solution) and FOLLOW_UP in values):
        return None
    return float(values[FOLLOW_UP]) if values[FOLLOW_UP] < duration else None


def _events_sentence(solution: Solution) -> str:
    """Give the number of events, with the time by which they are expected if that is known."""
    events, unit = events_in_words(solution), solution.result.inputs.get("unit") or "time units"
    if solution.study.outcomes:
        events += f" for {wording.outcome_title(solution, 'first')}"
    duration = _duration(solution)
    when = with_unit(duration, unit, 3) if duration else ""
    if not waits_for_events(solution):
        return f"We expect {events}{when and f' by the end of the study, {when} after the start'}."
    analysis = "final analysis" if solution.study.trial.sequential else "analysis"
    when = when and f", expected {when} after the start"
    if (follow_up := follow_up_expected(solution) or 0) > 1e-9:
        when += f" ({with_unit(follow_up, unit, 3)} after recruitment ends)"
    return f"The {analysis} takes place after {events}{when}."


def needed(solution: Solution) -> str:
    """Word the computed size briefly, as it is enrolled: "128 participants (64 per group)"."""
    outputs, noun = solution.result.outputs, subjects_noun(solution)
    parts = []
    if "clusters_total" in outputs:
        parts.append(counted(_counts(solution, "clusters", enrolled=True).total, "clusters"))
    elif "events" in outputs:
        parts.append(counted(round(outputs["events"]), "events"))
    if screened := outputs.get("n_screened"):
        return f"{screened:,} people screened"
    if "n_total" in outputs:
        subjects = _counts(solution, "n", enrolled=True)
        parts.append(counted(subjects.total, noun))
        parts.append(_by_group(solution, subjects, are_subjects=True))
    return f"{parts[0]} ({parts[1]})" if any(parts[1:2]) else parts[0]


def no_dropout(solution: Solution) -> str:
    """Say that the size allows for no dropout, or return "" if it does allow for some."""
    words, outputs = wording.words_of(solution), solution.result.outputs
    allows_for_dropout = (
        any(each.counts_losses for each in (words.test, *words.designs))
        or "dropout" in solution.result.inputs
        or wording.losses_in_words(solution)
    )
    if allows_for_dropout or solution.model.conditional or "n_total" not in outputs:
        return ""
    return f"The size makes no allowance for {wording.terms(solution).dropout}."
