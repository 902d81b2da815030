"""The names that a program may have been written against."""

import inspect
from importlib import import_module

import typer

import edgegym
from edgegym.cli.commands import app
from edgegym.registry import get_entry

GAMES = ("leasing_game_v0", "mec_devices_v0", "d2d_sharing_v0")


def interface():
    """Return lists of names: of each call's arguments, each command's flags, and so on."""
    found = {}
    for module in (edgegym, *(import_module(f"edgegym.envs.{game}") for game in GAMES)):
        for name in set(module.__all__) - {"InputError"}:
            if not callable(getattr(module, name)):  # the names of columns, in their order
                found[f"{module.__name__}.{name}"] = list(getattr(module, name))
                continue
            arguments = inspect.signature(getattr(module, name)).parameters.values()
            found[f"{module.__name__}.{name}"] = _argument_names(arguments)
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts]
        found[f"edgegym {name}"] = [flag for flag in flags if flag.startswith("-")]
    for kind, entries in edgegym.contents().items():
        for entry in entries:
            found.setdefault(f"{kind} of {entry['problem']}", []).append(entry["name"])
    for entry in edgegym.contents()["environments"]:
        fields = get_entry(entry["problem"]).parameters.model_fields
        aliases = [field.alias for field in fields.values() if field.alias]
        found[f"parameters of {entry['problem']}"] = [*fields, *aliases]
    return dict(sorted(found.items()))


def _argument_names(arguments):
    """An argument that may be given by position also has to keep that position."""
    names = []
    for position, argument in enumerate(arguments):
        if argument.kind is argument.KEYWORD_ONLY:
            names.append(argument.name)
        elif argument.kind is argument.POSITIONAL_OR_KEYWORD:
            names.append(f"{argument.name} at {position}")
    return names
