"""The commands that train agents."""

from typing import Annotated

from typer import Argument, Option

import edgegym
from edgegym.cli import options
from edgegym.cli.printing import print_json


def train(
    config: Annotated[
        str, Argument(metavar="ENV_ID_OR_CONFIG", help="An environment id or a TOML file.")
    ],
    out: options.Folder,
    steps: options.Steps = None,
    seed: Annotated[int | None, Option(metavar="N", help="The seed of the run.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in that folder.")] = False,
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
    folder = edgegym.train(config, out, steps=steps, seed=seed, resume=resume, **settings)
    if as_json:
        print_json({"out": str(folder)})
    else:
        print(f"Agent: {folder}\nScore it with `edgegym benchmark`, or chart it with TensorBoard.")


COMMANDS = (train,)
