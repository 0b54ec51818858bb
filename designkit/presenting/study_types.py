"""The words of each kind of study. Plugins and the core write those of a trial."""

import re
from collections.abc import Mapping
from typing import Any

import attrs

from designkit.contract import placeholders
from designkit.contract.abilities import TestAbilities
from designkit.contract.common_keys import STUDY_TYPE
from designkit.contract.records import Words


class Terms(placeholders.Terms):
    def label(self, text: str) -> str:
        """A key's label: "control mean" becomes "mean among the unexposed"."""
        if "{" in text or self.groups is None:
            return self.fill(text)
        for word, group in zip(("treatment", "control"), self.groups, strict=True):
            if found := re.fullmatch(rf"(observed )?{word} (.+)", text):
                noun = found[2] + " exposed" * (self.of_exposure and found[2] == "proportion")
                return f"{found[1] or ''}{noun} among {group}"
        text = text.replace("treatment-only", "first-only").replace("control-only", "second-only")
        return self.sentences(text)

    def sentences(self, text: str) -> str:
        if self.of_exposure and "predictor" not in text:  # else that is the exposure
            text = re.sub(r"\b([Tt]he) outcome\b", r"\1 exposure", text)
        if self.groups is None:
            return text
        first, second = self.groups
        for pattern, words in (
            (r"(?:group 1, )?[Tt]he treatment(?: group|$)", first),
            (r"(?:group 2, )?[Tt]he control(?: group|$)", second),
            (r"[Tt]he control's (\w+)", rf"the \1 among {second}"),
            (r"Control (\w+)", rf"\1 among {second}"),
            (r"[Tt]he treatment\b", self.cause),
        ):
            text = re.sub(rf"\b{pattern}", lambda x, to=words: _like(x[0], x.expand(to)), text)  # type: ignore[misc]
        return text

    def group_name(self, text: str) -> str:
        """A legend's entry, or a column's heading."""
        for word, group in zip(("treatment", "control"), self.groups or (), strict=False):
            if text.lower() in (word, f"{word} group"):
                return _like(text, group.removeprefix("the "))
        return text

    def of_a_design(self, words: Words) -> Words:
        name = words.name.replace("cluster-randomised", "clustered") if self.groups else words.name
        return attrs.evolve(words, name=name, details=self.sentences(words.details))

    def of_a_test(self, words: Words, *, one_proportion: bool) -> Words:
        subjects = (one_proportion and self.alone) or self.subjects
        return attrs.evolve(
            words,
            details=self.sentences(words.details),
            gaps=tuple(map(self.sentences, words.gaps)),
            subjects=subjects if words.subjects == "subjects" else words.subjects,
            members=words.members or (self.members if words.group == "group" else None),
        )


def _like(model: str, text: str) -> str:
    return text[0].upper() + text[1:] if model[0].isupper() else text


TERMS = {
    "trial": Terms(),
    "experiment": Terms(outcome="response", dropout="loss", enrol="use", enrolled="used"),
    "cohort": Terms(
        ("the exposed", "the unexposed"),
        ("exposed subjects", "unexposed subjects"),
        cause="the exposure",
        outcome="outcome",
        dropout="loss to follow-up",
    ),
    "case-control": Terms(
        ("the cases", "the controls"),
        ("cases", "controls"),
        cause="the exposure",
        outcome="exposure",
        dropout="non-participation",
        enrol="invite",
        enrolled="invited",
        of_exposure=True,
    ),
    "survey": Terms(
        ("the first group", "the second group"),
        ("people in the first group", "in the second"),
        subjects="respondents",
        cause="the first group",
        outcome="main measure",
        dropout="non-response",
        enrol="invite",
        enrolled="invited",
        of_margins=True,
    ),
    "diagnostic": Terms(
        ("those with the disease", "those without the disease"),
        ("subjects with the disease", "without it"),
        cause="the disease",
        dropout="unusable results",
        alone="subjects with the disease",
    ),
}


def terms_of(test: TestAbilities, keys: Mapping[str, Any]) -> Terms:
    own = None if STUDY_TYPE.name in test.parameters else keys.get(STUDY_TYPE.name)
    return TERMS.get(own or test.study_type, TERMS["trial"])
