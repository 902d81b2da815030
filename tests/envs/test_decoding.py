"""The decoder against brute force."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from edgegym.envs.views import decoding

seeded = settings(max_examples=150, derandomize=True, deadline=None)


@seeded
@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([1, 3]), st.booleans())
def test_a_cache_gets_the_most_total_score_that_fits(seed, files, choices, is_even):
    rng = np.random.default_rng(seed)
    files *= 2 if choices == 1 else 1
    scores = rng.uniform(-0.3, 1, (1, choices, files)).astype(np.float32)
    needs = np.ones((choices, files, 2)) if is_even else rng.integers(0, 5, (choices, files, 2)) / 2
    needs[..., 1] *= choices > 1
    budget = rng.integers(0, 2 * files, 2) / 2
    held = np.zeros(scores.shape, np.int64)
    decoding.pack(scores, needs, budget[None], held)

    def total(chosen):
        fits = (np.einsum("cf,cfb->b", chosen, needs) <= budget).all()
        return float((chosen * scores[0]).sum()) if fits else -np.inf

    options = np.eye(choices + 1, choices, dtype=np.int64)
    best = max(total(np.array(one).T) for one in itertools.product(options, repeat=files))
    assert held.sum(axis=1).max() <= 1
    assert total(held[0]) >= best - 1e-6


@seeded
@given(st.integers(0, 2**32), st.sampled_from([3, 1000, decoding.MAX_PIECES]))
def test_pieces_fit_and_any_feasible_amounts_have_scores(seed, most):
    rng = np.random.default_rng(seed)
    pieces = rng.integers(1, most + 1, (2, 6))
    wanted = rng.integers(0, pieces + 1)
    room = wanted.sum(axis=1).astype(np.float64)
    scores = np.stack([decoding.scores_for(wanted, pieces), np.ones(pieces.shape, np.float32)])
    held = np.zeros(scores.shape, np.int64)
    decoding.fill_up(scores, pieces, room, held)
    assert (held[0] == wanted).all()
    assert (held[1].sum(axis=1) == room).all()
    assert (held[1] <= pieces).all()
