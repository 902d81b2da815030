"""A solver's episodes as a Minari data set, for offline learning."""

import logging
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from edgegym.agents.learners.rollouts import Demonstration, demonstrations
from edgegym.agents.solvers import OraclePolicy
from edgegym.common.errors import InputError, shown
from edgegym.common.folders import new_folder
from edgegym.common.interrupts import saving_on_interrupt, uninterrupted
from edgegym.common.storage import PathLike
from edgegym.problems.seeds import MAX_INSTANCES, cloning_seeds
from edgegym.registry import entry_of_env, has_gymnasium_env

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

log = logging.getLogger("edgegym")


def export_demonstrations(
    env_id: str,
    /,
    out: PathLike,
    *,
    solver: str = "exact",
    episodes: int = 100,
    time_limit_s: float | None = None,
    **settings: Any,
) -> Path:
    """Write a solver's episodes on training seeds as a Minari data set, and return its folder.

    `minari.MinariDataset(out / "data")` opens it. On Ctrl-C the episodes so far are saved.

    Args:
        env_id: The id of a Gymnasium environment.
        out: A new folder.
        solver: A solver's name, a run folder, or the "module:name" of a function.
        episodes: How many to play.
        time_limit_s: Of the exact solver, for each instance.
        **settings: Arguments of the environment.

    Raises:
        InputError: If an argument cannot be used, or Minari is not installed.
    """
    try:
        from minari.dataset.minari_storage import MinariStorage
    except ImportError:
        raise InputError("this needs Minari: pip install 'edgegym[minari]'") from None
    import minari

    if not has_gymnasium_env(entry_of_env(env_id)):
        raise InputError(f"{env_id} has several agents, and a Minari data set only one.")
    if (
        isinstance(episodes, bool)
        or not isinstance(episodes, int)
        or not 1 <= episodes <= MAX_INSTANCES // 2
    ):
        raise InputError(f"episodes is {shown(episodes)}, but must be 1 to {MAX_INSTANCES // 2:,}.")
    env = gym.make(env_id, **settings)
    policy = OraclePolicy(env, solver, time_limit_s=time_limit_s)
    played = demonstrations(env, policy, solver, cloning_seeds(0, episodes))
    # Minari cannot write to a relative path.
    with new_folder(out) as folder, tempfile.TemporaryDirectory(dir=folder.resolve()) as draft:
        storage = MinariStorage.new(
            Path(draft) / "data",
            _storable(env.observation_space),
            env.action_space,
            jpeg_encoding=False,
        )
        name = re.sub(r"\W+", "-", Path(solver).name)
        facts = {"algorithm_name": solver, "description": f"{env_id} with {settings}"}
        dataset_id = f"edgegym/{entry_of_env(env_id).name}/{name}-v0"
        storage.update_metadata(
            {"dataset_id": dataset_id, "minari_version": minari.__version__, **facts}
        )

        def keep() -> None:
            if count := storage.total_episodes:
                (Path(draft) / "data").rename(folder / "data")
                log.info("Saved %d episode(s) in %s.", count, out)

        with saving_on_interrupt(keep):
            for episode in played:
                with uninterrupted():
                    storage.update_episodes([_buffer(episode)])
        keep()
    return folder


def _storable(space: spaces.Space[object]) -> spaces.Space[object]:
    """Return the space with a Box for each MultiBinary, which Minari lacks."""
    if isinstance(space, spaces.Dict):
        return spaces.Dict({key: _storable(part) for key, part in space.items()})
    if isinstance(space, spaces.MultiBinary):
        return spaces.Box(0, 1, space.shape, np.int8)
    return space


def _buffer(played: Demonstration) -> "EpisodeBuffer":
    from minari.data_collector import EpisodeBuffer

    steps = len(played.actions)
    return EpisodeBuffer(
        seed=played.seed,
        observations=played.observations,
        actions=played.actions,
        rewards=played.rewards,
        terminations=[False] * (steps - 1) + [True],
        truncations=[False] * steps,
        infos={},
    )
