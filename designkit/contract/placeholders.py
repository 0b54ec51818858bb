"""Placeholders, with which one sentence serves every kind of study, a warning and a protocol.

    placeholder        in a trial             in a case-control study
    {group1}           the treatment group    the cases
    {group2}           the control group      the controls
    {group1 mean}      treatment mean         mean among the cases
    {group1_name}      treatment              cases
    {cause}            the treatment          the exposure
    {outcome}          the outcome            the exposure
    {proportion}       proportion             proportion exposed
    {subjects}         participants           participants
    {trial A|B}        A                      B

    placeholder        in a warning           in a protocol
    {key sd}           sd                     the standard deviation
    {key_label sd}     sd                     standard deviation
    {key_of sd} 12     sd: 12                 the standard deviation of 12

A capital, as in {Group1}, capitalises the words, but never a key's name. Placeholders may be
nested. Any other text in braces is left as written.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

# It matches only the innermost of nested placeholders.
_PLACEHOLDER = re.compile(
    r"""(?<!\{)\{(
        [Gg]roup[12](?:_name|\ [^{}]+)? | [Cc]ause | [Oo]utcome | [Pp]roportion | [Ss]ubjects?
        | trial\ [^{}|]*\|[^{}|]* | [Kk]ey(?:_label|_of)?\ \w+
    )\}""",
    re.VERBOSE,
)
_TRIAL_GROUPS = ("treatment", "control")


class Terms(NamedTuple):
    """The vocabulary of one kind of study. The defaults are those of a trial."""

    groups: tuple[str, str] | None = None  # None where treatments are assigned to the groups
    members: tuple[str, str] | None = None  # follows the size of each group: "120 cases"
    subjects: str = "subjects"
    cause: str = "the treatment"
    outcome: str = "primary outcome"
    dropout: str = "dropout"
    enrol: str = "enrol"  # a verb that takes an s in the third person
    enrolled: str = "enrolled"
    of_exposure: bool = False  # what is measured is an exposure
    of_margins: bool = False  # a half-width is called a margin of error
    participant: str = "participant"  # a protocol's noun for one subject
    alone: str | None = None  # the subjects of a test of one proportion

    def fill(self, text: str, label_of: Callable[[str], str] | None = None) -> str:
        """Replace the placeholders. Keys appear by name, unless ``label_of`` gives their labels."""

        def replacement(match: re.Match[str]) -> str:
            name, _, argument = match[1].partition(" ")
            if not name.lower().startswith("key"):
                words = self._term(name.lower(), argument)
            elif label_of is None:
                return f"{argument}:" if name.endswith("_of") else argument
            else:
                forms = {"key": "the {}", "key_label": "{}", "key_of": "the {} of"}
                words = forms[name.lower()].format(label_of(argument))
            return words[:1].upper() + words[1:] if name[0].isupper() else words

        return _replace_nested(text, replacement)

    def _term(self, name: str, argument: str) -> str:
        """Return the words for a placeholder that does not refer to a key."""
        if name == "trial":
            in_trial, otherwise = argument.split("|")
            return otherwise if self.groups else in_trial
        if name == "cause":
            return self.cause
        if name.startswith("subject"):
            return name.replace("subject", self.participant)
        if name == "outcome":
            return "the exposure" if self.of_exposure else "the outcome"
        if name == "proportion":
            return "proportion exposed" if self.of_exposure else "proportion"
        index = 0 if name.startswith("group1") else 1
        if name.endswith("_name"):
            return (self.groups or _TRIAL_GROUPS)[index].removeprefix("the ")
        if self.groups:
            return f"{argument} among {self.groups[index]}" if argument else self.groups[index]
        arm = _TRIAL_GROUPS[index]
        return f"{arm} {argument}" if argument else f"the {arm} group"


TRIAL = Terms()


def plain(text: str) -> str:
    """Replace the placeholders with the words of a trial and the names of keys."""
    return TRIAL.fill(text) if "{" in text else text


def with_figures(text: str, figures: Mapping[str, Any]) -> str:
    """Apply `str.format` to the text, and keep its placeholders.

    A figure takes precedence over a placeholder of the same name. Without figures, the text is
    no format string, and is returned unchanged.
    """
    return _escaped(text, tuple(figures)).format(**figures) if figures else text


@lru_cache(maxsize=512)
def _escaped(text: str, figure_names: tuple[str, ...]) -> str:
    """Double the braces of the placeholders, so that `str.format` leaves them in place."""

    def hidden(match: re.Match[str]) -> str:
        return match[0] if match[1] in figure_names else f"\x02{match[1]}\x03"

    return _replace_nested(text, hidden).replace("\x02", "{{").replace("\x03", "}}")


def _replace_nested(text: str, replacement: Callable[[re.Match[str]], str]) -> str:
    """Replace the placeholders from the innermost outward."""
    while "{" in text:
        replaced = _PLACEHOLDER.sub(replacement, text)
        if replaced == text:
            break
        text = replaced
    return text
