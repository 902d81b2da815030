"""Run folders: what training leaves behind, and reading an agent back without running code."""

from pathlib import Path
from typing import Annotated, Any

import safetensors.torch
import tomli_w
import torch
from pydantic import Field

from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig, read_config
from edgegym.agents.game_agent import GameAgent, RoleShape, Size, blank_policy
from edgegym.agents.network import SetNetwork
from edgegym.agents.plain import PlainAgent, blank_agent
from edgegym.agents.provenance import Provenance
from edgegym.agents.unused import stored_form
from edgegym.common.errors import InputError, reading
from edgegym.common.settings import Settings
from edgegym.common.storage import (
    MAX_FILE_BYTES,
    PathLike,
    check_format,
    read_bytes,
    read_json,
    stored_path,
    write_atomically,
    write_json,
)
from edgegym.common.versions import versions
from edgegym.envs.arguments import OneInstance
from edgegym.envs.dynamics import dynamics_of
from edgegym.problems.families import Family
from edgegym.registry import entry_of_env, env_ids
from edgegym.registry.kinds import Game

FORMAT = 1
CONFIG, RECORD, WEIGHTS, LOGS = "config.toml", "run.json", "weights.safetensors", "tensorboard"


class _Inputs(Settings):
    inputs: dict[str, str]


class _Slots(Settings):
    slots: Size


class _Roles(Settings):
    roles: dict[Annotated[str, Field(pattern="^[a-z]+$")], RoleShape] = Field(
        min_length=1, max_length=64
    )


def save_config(folder: Path, config: TrainingConfig) -> None:
    data = stored_form(config)
    for family, stored in zip(config.instances, data["instances"], strict=True):
        stored |= {key: stored_path(str(path)) for key, path in family.files.items()}
    if config.policy.start_from is not None:
        data["policy"]["start_from"] = stored_path(config.policy.start_from)
    write_atomically(folder / CONFIG, tomli_w.dumps(data))


def read_record(folder: Path) -> dict[str, Any]:
    """Return run.json. Its `inputs` are empty if the run did not record its files' content."""
    record = read_json(folder / RECORD)
    with reading(folder / RECORD):
        check_format(record.get("format"), FORMAT)
        return record | dict(_Inputs.checked({"inputs": record.get("inputs", {})}))


def read_provenance(folder: Path) -> Provenance:
    return Provenance(read_config(folder / CONFIG).instances, read_record(folder)["inputs"])


def save_agent(folder: Path, agent: Any, record: dict[str, Any]) -> None:
    if isinstance(agent, PlainAgent):
        record = {"slots": agent.slots, **record}
    if isinstance(agent, GameAgent):
        record = {"roles": {role: dict(shape) for role, shape in agent.shapes.items()}, **record}
    # Copies, as safetensors refuses a tensor that two names share.
    weights = {key: value.clone() for key, value in agent.network.state_dict().items()}
    write_atomically(folder / WEIGHTS, safetensors.torch.save(weights))
    write_json(folder / RECORD, {"format": FORMAT, "versions": versions(), **record})


def load_agent(source: PathLike) -> Any:
    """The agent in a run folder or, given an environment's id, its pretrained agent."""
    folder = Path(source)
    is_id = str(source).startswith(("edgegym/", "edgegym.envs.")) or source in env_ids()
    if is_id and not folder.exists():
        shipped = entry_of_env(str(source)).pretrained
        if shipped is None:
            raise InputError(f"{source} has no pretrained agent. Train one, and give its folder.")
        folder = Path(shipped)
    if folder.suffix == ".zip" and folder.is_file():
        raise InputError(
            f"{source}: opening a Stable-Baselines3 archive runs code, so edgegym does not. "
            "Load it in a module of your own, and enter it as module:name."
        )
    if not (folder / WEIGHTS).is_file():
        raise InputError(f"{source}: not a run folder, as it has no {WEIGHTS}.")
    record = read_record(folder)
    config = read_config(folder / CONFIG)
    # Its first weights are random, and the user's torch seed is to be left alone.
    with torch.random.fork_rng(devices=[]), reading(folder / RECORD):
        agent = _blank_agent(config, record)
    try:
        weights = safetensors.torch.load(read_bytes(folder / WEIGHTS))
        weights = {key: value.float() for key, value in weights.items()}
        agent.network.load_state_dict(weights)
    except safetensors.SafetensorError as error:
        raise InputError(f"{folder / WEIGHTS}: truncated or damaged ({error}).") from None
    except RuntimeError:
        raise InputError(f"{folder / WEIGHTS}: not the network that {CONFIG} describes.") from None
    if not all(tensor.isfinite().all() for tensor in weights.values()):
        raise InputError(f"{folder / WEIGHTS}: holds NaN or infinite weights.")
    agent.provenance = Provenance(config.instances, record["inputs"])
    return agent


def _blank_agent(config: TrainingConfig, record: dict[str, Any]) -> Any:
    width = config.policy.width
    if config.is_plain:
        slots = _Slots.checked({"slots": record.get("slots")}).slots
        if slots * width > MAX_FILE_BYTES / 256 or slots > 10_000:
            raise InputError("its slots describe a network larger than any file that is read.")
        is_game = isinstance(entry_of_env(config.env), Game)
        sized = (
            Family(preset=entry_of_env(config.env).name).generator()
            if is_game
            else OneInstance(None, slots, {})
        )
        return blank_agent(config, dynamics_of(entry_of_env(config.env))(1, sized).spaces(), slots)
    if not config.is_sweep:
        shapes = _Roles.checked({"roles": record.get("roles")}).roles
        if width * sum(s.observations + s.actions for s in shapes.values()) > MAX_FILE_BYTES / 8:
            raise InputError("its roles describe a network larger than any file that is read.")
        policies = {role: blank_policy(shape, config.policy) for role, shape in shapes.items()}
        return GameAgent(policies, shapes, config.env)
    sweep: Any = dynamics_of(entry_of_env(config.env))
    network = SetNetwork(len(sweep.candidate_features), len(sweep.context_features), width)
    return Agent(network, config.env)
