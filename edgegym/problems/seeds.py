"""Disjoint ranges of seeds, so that no run trains or tunes on an instance that scores it."""

MAX_INSTANCES = 1_000_000


def benchmark_seeds(count: int) -> range:
    return range(MAX_INSTANCES, MAX_INSTANCES + count)


def validation_seeds(count: int) -> range:
    return range(2 * MAX_INSTANCES, 2 * MAX_INSTANCES + count)


def cloning_seeds(run_seed: int, count: int) -> range:
    """Return seeds from the upper half of the run's own."""
    first = first_training_seed(run_seed) + MAX_INSTANCES // 2
    return range(first, first + count)


def first_training_seed(run_seed: int, resumptions: int = 0) -> int:
    """Return the seed of environment 0, which the others follow. A resumed run gets new ones."""
    return (3 + run_seed) * MAX_INSTANCES + resumptions % 100 * 5000
