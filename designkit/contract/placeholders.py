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
    {spec A|B}         A                      B

The page words errors and warnings as a protocol does, so A is for those who write a spec.

    placeholder                   in a remedy                on the page
    {add alpha: 0.025}            add alpha: 0.025           a button that sets it
    {use method: t|method: z}     use method: t or z         a button for each
    {with method: t}              with method: t             "if you", and a button

The verb of such a change is add, give, set, use or write. Keys that change together are joined by
"and". A capital, as in {Group1}, capitalises the words, but never a key's name.
Placeholders may be nested. Any other text in braces is left as written.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

# A change of keys. Its values may hold fields of `str.format`, such as {level:g}.
_CHANGE = r"(?:[Aa]dd|[Gg]ive|[Ss]et|[Uu]se|[Ww]rite|with)\ \w+:\ (?:[^{}]|\{[^{}]*\})+"
# It matches only the innermost of nested placeholders.
_PLACEHOLDER = re.compile(
    r"""(?<!\{)\{(
        [Gg]roup[12](?:_name|\ [^{}]+)? | [Cc]ause | [Oo]utcome | [Pp]roportion | [Ss]ubjects?
        | (?:trial|spec)\ [^{}|]*\|[^{}|]* | [Kk]ey(?:_label|_of)?\ \w+ | """
    + _CHANGE
    + r")\}",
    re.VERBOSE,
)
_TRIAL_GROUPS = ("treatment", "control")


class Terms(NamedTuple):
    """The vocabulary of one kind of study. Most of the defaults are those of a trial."""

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
    proportion: str = "proportion"  # or what it is, such as "sensitivity"
    alone: str | None = None  # the subjects of a test of one proportion
    studies: str = "studies"  # follows "10,000 simulated"
    is_trial: bool = False  # so that any groups are randomised

    def fill(self, text: str, label_of: Callable[[str], str] | None = None) -> str:
        """Return the text with its placeholders replaced by the words of this kind of study.

        Keys appear by name, unless ``label_of`` maps their names to labels.
        """

        def replacement(match: re.Match[str]) -> str:
            """Return the words for one matched placeholder, capitalised if its name is."""
            name, _, argument = match[1].partition(" ")
            if re.fullmatch(_CHANGE, match[1]):
                return f"{name} {_changes_in_words(argument)}"
            if name == "spec":
                return argument.split("|")[label_of is not None]
            if not name.lower().startswith("key"):
                words = self._term(name.lower(), argument)
            elif label_of is None:
                return f"{argument}:" if name.endswith("_of") else argument
            else:
                forms = {"key": "the {}", "key_label": "{}", "key_of": "the {} of"}
                words = forms[name.lower()].format(label_of(argument))
            return capitalised(words) if name[0].isupper() else words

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
            return self.proportion
        index = 0 if name.startswith("group1") else 1
        if name.endswith("_name"):
            return (self.groups or _TRIAL_GROUPS)[index].removeprefix("the ")
        if self.groups:
            return f"{argument} among {self.groups[index]}" if argument else self.groups[index]
        arm = _TRIAL_GROUPS[index]
        return f"{arm} {argument}" if argument else f"the {arm} group"


TRIAL = Terms(studies="trials", is_trial=True)


class Offer(NamedTuple):
    """A change placeholder: its verb, and the alternative sets of values that it offers."""

    verb: str
    changes: list[dict[str, str]]


def change_placeholder(verb: str, changes: Iterable[Mapping[str, str]]) -> str:
    """Return a placeholder that offers any one of the changes, as "{use method: t|method: z}"."""
    each = (" and ".join(f"{key}: {x}" for key, x in change.items()) for change in changes)
    return f"{{{verb} {'|'.join(each)}}}"


def split_at_offers(text: str) -> Iterator[str | Offer]:
    """Yield the change placeholders of a text as offers, and the text between them."""
    for index, part in enumerate(re.split(rf"\{{({_CHANGE})\}}", text)):
        if index % 2 == 0:
            yield part
            continue
        verb, _, body = part.partition(" ")
        pairs = ((x.partition(": ") for x in each.split(" and ")) for each in body.split("|"))
        yield Offer(verb, [{key: value for key, _, value in each} for each in pairs])


def _changes_in_words(body: str) -> str:
    """Return alternative settings as text: "method: t|method: z" gives "method: t or z"."""
    first, *others = body.split("|")
    repeated = f"{first.partition(': ')[0]}: "
    return listed([first, *(each.removeprefix(repeated) for each in others)], "or")


def listed(words: Iterable[str], last: str = "and") -> str:
    """Join words into a phrase, as "a, b and c". ``last`` is the word before the last item."""
    items = list(words)
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def listed_keys(keys: Iterable[str], last: str = "and") -> str:
    """Join the placeholders of some keys into a phrase, as "{key sd1} and {key sd2}"."""
    return listed((f"{{key {key}}}" for key in keys), last)


def for_specs(text: str) -> str:
    """Mark plain text as advice on writing a spec, which the page leaves out.

    Text with a brace or a bar cannot stand in a placeholder, and is returned unchanged.
    """
    return text if re.search("[{}|]", text) else f"{{spec {text}|}}"


@lru_cache(maxsize=512)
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
    """Double the braces of the placeholders, so that `str.format` leaves them in place.

    A placeholder that is one of ``figure_names`` is left to be formatted.
    """

    def hidden(match: re.Match[str]) -> str:
        """Swap a placeholder's braces for control characters, unless it names a figure."""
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


def capitalised(text: str) -> str:
    """Capitalise the first letter, and leave the others as they are."""
    return text[:1].upper() + text[1:]
