"""Run folders: what training leaves behind, and reading an agent back without running code."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import safetensors.torch
import tomli_w
import torch

from edgegym.agents.agent import Agent
from edgegym.agents.config import TrainingConfig, read_config
from edgegym.agents.network import SetNetwork
from edgegym.common.errors import InputError, reading
from edgegym.common.storage import (
    PathLike,
    check_format,
    read_bytes,
    read_json,
    write_atomically,
    write_json,
)
from edgegym.common.versions import versions
from edgegym.registry import problem_of_env

FORMAT = 1
CONFIG, RECORD, WEIGHTS, LOGS = "config.toml", "run.json", "weights.safetensors", "tensorboard"


def save_config(folder: Path, config: TrainingConfig) -> None:
    write_atomically(folder / CONFIG, tomli_w.dumps(config.model_dump(mode="json")))


def save_agent(folder: Path, agent: Agent, record: dict[str, Any]) -> None:
    write_atomically(folder / WEIGHTS, safetensors.torch.save(agent.network.state_dict()))
    write_json(folder / RECORD, {"format": FORMAT, "versions": versions(), **record})


def load_agent(source: PathLike) -> Agent:
    """The agent in a run folder or, given an environment's id, its pretrained agent."""
    folder = Path(source)
    if str(source).startswith("edgegym/") and not folder.exists():
        folder = Path(__file__).parent / "pretrained" / problem_of_env(str(source))
    if not (folder / WEIGHTS).is_file():
        raise InputError(f"{source}: not a run folder, as it has no {WEIGHTS}.")
    record = read_json(folder / RECORD)
    with reading(folder / RECORD):
        check_format(record.get("format"), FORMAT)
    config = read_config(folder / CONFIG)
    env_type: Any = gym.envs.registration.load_env_creator(str(gym.spec(config.env).entry_point))
    sweep = env_type.sweep_type
    with torch.device("meta"):  # no random first weights, so the user's torch seed is left alone
        network = SetNetwork(
            len(sweep.candidate_features), len(sweep.context_features), config.policy.width
        )
    try:
        weights = safetensors.torch.load(read_bytes(folder / WEIGHTS))
        network.load_state_dict({key: value.float() for key, value in weights.items()}, assign=True)
    except safetensors.SafetensorError as error:
        raise InputError(f"{folder / WEIGHTS}: truncated or damaged ({error}).") from None
    except RuntimeError:
        raise InputError(f"{folder / WEIGHTS}: not the network that {CONFIG} describes.") from None
    if not all(tensor.isfinite().all() for tensor in weights.values()):
        raise InputError(f"{folder / WEIGHTS}: holds NaN or infinite weights.")
    return Agent(network, config.env)
