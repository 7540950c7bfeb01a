"""Python's arguments as the command's flags, for the package's errors and notices."""

import shlex

import click

from .._wording import Speller

_RENAMED = {
    "source": "--source-column",
    "target": "--target-column",
    "relation": "--relation-column",
    "relation_weights": "--relation-weight",
    "sources": "--source",
    "targets": "--target",
    "personalization": "--source",
    "node_labels": "--labels",
    "classes": "--labels",
    "k": "-k",
    "n": "-n",
}
_TURNED_OFF = {"directed": "--undirected"}


def speller_for(group: click.Group) -> Speller:
    def spell(name: str, value: object) -> str | None:
        flag = _RENAMED.get(name, "--" + name.replace("_", "-"))
        context = click.get_current_context(silent=True)
        commands = [context.command] if context else group.commands.values()
        if not any(flag in option.opts for command in commands for option in command.params):
            return None
        if value is False:
            return _TURNED_OFF.get(name, f"--no-{flag[2:]}")
        if value is None:
            return f"no {flag}"
        return flag if value is ... or value is True else f"{flag} {shlex.quote(str(value))}"

    return spell
