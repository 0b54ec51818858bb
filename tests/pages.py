"""Running the examples of a page of the manual."""

import doctest
import os
import re
import subprocess
from typing import NamedTuple

FENCE = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


class Environment(NamedTuple):
    """A virtual environment, as if it were activated."""

    venv: os.PathLike

    def run(self, command, folder, *, check=False):
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        variables["PATH"] = f"{self.venv}/bin{os.pathsep}{os.environ['PATH']}"
        run = subprocess.run(
            ["bash", "-c", command],
            cwd=folder,
            env=variables,
            text=True,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        assert not check or run.returncode == 0, f"{command}\n{run.stdout}"
        return run.stdout


def commands(text):
    """Each command of a console block, with the output under it."""
    return re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE)


def matches(expected, shown):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(expected, shown, flags)


def follow(page, environment, folder):
    """Do what the page says, in order, and check what comes back."""
    session = checked = ""  # each Python example follows on from those before it
    commands_run = 0

    def check_session():
        if session != checked:
            (folder / "session.txt").write_text(session, "utf-8")
            environment.run("python -m doctest session.txt", folder, check=True)
        return session

    for language, title, text in FENCE.findall(page.read_text("utf-8")):
        if title or language == "console":  # these change the folder
            checked = check_session()
        if title:
            (folder / title).write_text(text, "utf-8")
        if language == "pycon":
            session += f"{text}\n"
        for command, expected in commands(text) if language == "console" else ():
            shown = environment.run(command, folder)
            assert matches(expected, shown), f"$ {command}\n{shown}"
            commands_run += 1
    check_session()
    assert commands_run or ">>> " in session, f"no example was found in {page.name}"
