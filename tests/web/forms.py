"""The page's form without a browser: it sends what the script would send."""

from functools import cache

import designkit as dk
from designkit.web import choices, tasks
from designkit.web.address import as_spec
from designkit.web.draft import Draft
from designkit.web.form import form_of, options_to_try
from designkit.web.refusals import refused_options


@cache
def _drawn(keys):
    return form_of(Draft.of(dict(keys)))


class Form:
    def __init__(self, **keys):
        self.show(Draft.of(keys) if keys else choices.initial_draft())

    @classmethod
    @cache
    def _at_start(cls, start):
        return cls().choose("_start", start)

    @classmethod
    def of(cls, test, start="other"):
        form = cls._at_start(start).copy()
        return form.send("_test", test) if form.fields["_test"].value != test else form

    def show(self, draft):
        self.draft = draft
        return self

    @property
    def parts(self):
        return _drawn(tuple(self.keys.items()))

    @property
    def fields(self):
        return self.parts["fields"]

    @property
    def keys(self):
        return self.draft.keys

    def answer(self):
        return tasks.answer(self.keys)

    def result(self):
        (result,) = dk.run(as_spec(self.keys))
        assert not result.error, (self.keys, result.error)
        return result

    def type(self, **texts):
        draft = self.draft.copy()
        for key, text in texts.items():
            assert key in self.fields
            draft.put(key, str(text)) if text != "" else draft.drop(key)
        return self.show(choices.after_typing(draft))

    def own_the_examples(self):
        return self.type(**{key: self.keys[key] for key in self.draft.examples})

    def choose(self, name, value):
        if name in self.fields and self.fields[name].value == value:
            return self
        if name[0] == "_" and name in self.fields:
            assert value in self.fields[name].options
        return self.send(name, value)

    def send(self, name, value):
        draft = self.draft.copy()
        controls = {key[1:]: field.value for key, field in self.fields.items() if key[0] == "_"}
        controls |= {"start": self.parts["start"], "before": self.parts["hidden"]["_before"]}
        controls["changed"] = name.removeprefix("_")
        if name in ("_unknown", "_size", "_stated", "_field") or (
            name.startswith("_form") and {"endpoint", "solve"} & {*self.keys}
        ):
            controls["found"] = self.answer().get("found", "")
        if name[0] == "_":
            controls[name[1:]] = value
        else:
            draft.put(name, value) if value else draft.drop(name)
        return self.show(choices.after_choice(draft, controls))

    def give(self, keys):
        """Choose, in whichever menu has it, the shortest form with these keys."""
        wanted = {*keys.split()}
        options = [(x, menu.name) for menu in self.menus() for x in menu.options]
        fitting = (pair for pair in options if wanted <= {*pair[0].split()})
        option, name = min(fitting, key=lambda pair: len(pair[0].split()))
        return self.choose(name, option)

    def shown(self):
        """Return the keys whose fields are not folded away."""
        return {x.name for section in self.parts["sections"].values() for x in section.fields}

    def said(self, *kinds):
        return [x.text for x in self.answer()["messages"] if not kinds or x.kind in kinds]

    def refused(self, *menus):
        """Return the options of these menus that the page disables, with the reasons."""
        options = {menu: options_to_try(self.draft)[menu] for menu in menus}
        return refused_options(self.draft, options, self.answer().get("found", ""))

    def copy(self):
        other = object.__new__(Form)
        vars(other).update(vars(self))
        return other

    def menus(self):
        return [field for name, field in self.fields.items() if name.startswith("_form")]

    def designs(self):
        return [each.name for each in form_of(self.draft)["designs"]]
