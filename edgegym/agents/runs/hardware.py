"""The threads and the device that a run trains on."""

from collections.abc import Iterator
from contextlib import contextmanager

import loky
import torch
from torch import nn

from edgegym.agents.learners.base import CPU, Learner
from edgegym.common.errors import InputError, cause_of, shown

# With less to do, threads mostly wait for each other, and on a busy machine for a core.
_WORK_FOR_A_THREAD = 50_000_000


def default_threads(learner: Learner) -> int:
    """Return as many as an update keeps busy, within the usable cores and OMP_NUM_THREADS."""
    task = learner.task
    batch_size = dict(learner.settings).get("batch_size", 0)
    work = batch_size * task.envs.observation_bytes * task.policy.width
    return max(min(work // _WORK_FOR_A_THREAD, loky.cpu_count(), torch.get_num_threads()), 1)


def find_device(name: str) -> torch.device:
    """Return the device of this name, or raise an InputError if torch cannot compute on it here."""
    try:
        device = torch.device(name)
    except RuntimeError:
        raise InputError(
            f"device is {shown(name)}, but must be one of torch's, such as cpu, cuda or cuda:1."
        ) from None
    if device.type == CPU.type:
        return CPU
    try:
        torch.zeros(1, device=device).item()
    except Exception as error:  # each of torch's backends has its own
        cause = cause_of(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise InputError(
            f"device is {shown(name)}, but torch {torch.__version__} cannot compute on it here "
            f"({cause}). Use cpu, or a machine and a build of torch that have that device."
        ) from None
    return device


@contextmanager
def repeatable_threads(threads: int) -> Iterator[None]:
    """Run torch on so many threads, whose sums then have one order from run to run."""
    threads_before = torch.get_num_threads()
    mode_before = torch.get_deterministic_debug_mode()
    torch.set_num_threads(threads)
    if threads > 1:  # or the gradient of indexing would be added up as the threads come
        torch.set_deterministic_debug_mode(mode_before or "warn")
    try:
        yield
    finally:
        torch.set_num_threads(threads_before)
        torch.set_deterministic_debug_mode(mode_before)


@contextmanager
def on_cpu(network: nn.Module) -> Iterator[None]:
    """Keep the network on the CPU for a while, where agents act and warm starts learn."""
    device = next(network.parameters()).device
    network.to(CPU)
    try:
        yield
    finally:
        network.to(device)
