"""The commands that train agents."""

import tomllib
from typing import Annotated

from typer import Argument, Option

import edgegym
from edgegym.agents.runs.shipped import shipped_configs
from edgegym.cli import options
from edgegym.cli.printing import print_json
from edgegym.common.errors import unknown


def train(
    config: Annotated[
        str,
        Argument(
            metavar="CONFIG",
            help="A problem, a shipped config, an environment id, a TOML file or module:factory.",
        ),
    ],
    out: options.Folder,
    steps: options.Steps = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of the run.")] = None,
    threads: Annotated[
        int | None, Option(metavar="N", help="Threads to learn on. By default, what it keeps busy.")
    ] = None,
    device: Annotated[
        str | None, Option(metavar="NAME", help="Torch's device to learn on, such as cuda.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in that folder.")] = False,
    instance: options.InstanceFiles = None,
    changes: options.Changes = None,
    sites: options.Sites = None,
    users: options.Users = None,
    requests: options.Requests = None,
    contacts: options.Contacts = None,
    as_json: options.Json = False,
) -> None:
    """Train an agent. Of a request log, it sees the first half."""
    settings = options.settings_from(
        changes, sites=sites, users=users, requests=requests, contacts=contacts
    )
    folder = edgegym.train(
        config,
        out,
        steps=steps,
        seed=seed,
        threads=threads,
        device=device,
        resume=resume,
        instances=instance or None,
        **settings,
    )
    if as_json:
        print_json({"out": str(folder)})
    else:
        print(f"Agent: {folder}\nScore it with `edgegym benchmark`, or chart it with TensorBoard.")


def config(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="A problem or a shipped config.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Print a shipped config for editing. Without a name, list them."""
    names = list(shipped_configs())
    if name is None:
        text = "".join(f"{one}\n" for one in names)
    elif name in names:
        text = _config_text(name)
    else:
        raise unknown("config", name, names)
    if as_json:
        print_json({"configs": names} if name is None else tomllib.loads(text))
    else:
        print(text, end="")


def _config_text(name: str) -> str:
    file = shipped_configs()[name]
    if file is not None:
        return file.read_text("utf-8")
    from edgegym.agents.runs.folder import config_text  # torch is slow to import
    from edgegym.agents.runs.plans import plan_training

    heading = f"# The defaults for {name}. docs/training.md explains every key.\n"
    return heading + config_text(plan_training({"env": name}))


COMMANDS = (train, config)
