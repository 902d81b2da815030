"""Online instances: a static generator's network, under drifting demand or a user's trace."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.common.settings import Real, Whole
from edgegym.problems.base import get_problem
from edgegym.problems.intervals import Interval, draw_from
from edgegym.problems.online.forms import FORMS
from edgegym.problems.online.instance import MAX_PERIODS, MAX_SHORTLIST, Instance
from edgegym.problems.popularity import LogParameters

Periods = Annotated[Whole, Field(ge=1, le=MAX_PERIODS)]
Share = Annotated[Real, Field(ge=0, le=1)]

DISPLACED = ("drift", "turnover", "bursts", "periods", "history", "period_requests")  # by a log
_MEMORY = 0.9  # the correlation of a file's log popularity from one period to the next
_BURST, _FADING = (5.0, 20.0), 0.5
_MAX_CELLS = 200_000_000  # periods x groups x files


class Parameters(LogParameters):
    """Beside those of the static problem. docs/online.md explains each."""

    periods: Periods = 20
    history: Periods = 20
    refill_requests: Interval = (0.5, 0.5)
    shortlist: Annotated[Whole, Field(ge=1, le=MAX_SHORTLIST)] | None = None
    period_requests: Annotated[Whole, Field(ge=1, le=10**9)] = 600
    period_s: Annotated[Real, Field(gt=0)] = 86_400.0
    drift: Annotated[Real, Field(ge=0, le=10)] = 0.7
    turnover: Share = 0.03
    bursts: Share = 0.01

    @model_validator(mode="after")
    def _periods_have_one_length(self) -> Self:
        self.refuse_beside("requests", "drift", "turnover", "bursts")
        self.refuse_beside("period_s", "period_requests")
        if self.given("period_s") and self.requests is None:
            raise ValueError("period_s has no effect without requests")
        return self


class OnlineGenerator:
    def __init__(self, static: str, parameters: Any) -> None:
        problem, self._form = get_problem(static), FORMS[static]
        own = set(Parameters.model_fields) - (
            {"time_format"} if getattr(parameters, "contacts", None) else set()
        )
        others = {key: getattr(parameters, key) for key in parameters.model_fields_set - own}
        self._networks = problem.generator(problem.parameters.checked(others))
        # The combined class has no name that pickle could find it by.
        given = parameters.model_fields_set & set(Parameters.model_fields)
        self._parameters = Parameters.model_construct(
            **{key: getattr(parameters, key) for key in given}
        )
        self._trace = _Trace(parameters) if parameters.requests else None
        self.max_candidates = self._networks.max_candidates
        self.notes = [*self._networks.notes, *(self._trace.notes if self._trace else [])]

    def draw(self, rng: np.random.Generator) -> Instance:
        given, network = self._parameters, self._networks.draw(rng)
        refill, tastes = draw_from(given.refill_requests, rng), self._form.tastes(network)
        if not tastes.any():
            raise InputError("this network has no demand of its own to set the scale by.")
        tastes = tastes / tastes.sum()
        fields = self._trace.draw(tastes, rng) if self._trace else _drifting(given, tastes, rng)
        shortlist = given.shortlist or tastes.shape[1]
        return Instance(network, shortlist=shortlist, refill_requests=refill, **fields)


def _drifting(given: Parameters, tastes: FloatArray, rng: np.random.Generator) -> dict[str, Any]:
    """Each of the network's files is a place, which one item after another holds."""
    places, end = tastes.shape[1], given.history + given.periods
    if end * tastes.size > _MAX_CELLS:
        raise InputError(f"periods x groups x files must be at most {_MAX_CELLS:,}.")
    mood, burst, holder = rng.standard_normal(places), np.zeros(places), np.arange(places)
    item_file, rows, by_place = list(range(places)), [], tastes.sum(axis=0)
    shuffled = rng.permutation(places)
    for period in range(end):
        fresh = np.flatnonzero(rng.random(places) < given.turnover)
        holder[fresh], item_file = (
            len(item_file) + np.arange(len(fresh)),
            item_file + fresh.tolist(),
        )
        mood = _MEMORY * mood + math.sqrt(1 - _MEMORY**2) * rng.standard_normal(places)
        burst = _FADING * burst + (rng.random(places) < given.bursts) * rng.uniform(*_BURST, places)
        factor = np.exp(given.drift * mood) * (1 + burst)
        counts = rng.poisson(tastes * (factor * given.period_requests / (factor @ by_place)))
        group, place = np.nonzero(counts)
        rows.append(
            np.column_stack(
                [np.full(len(group), period), group, holder[place], counts[group, place]]
            )
        )
    requests = np.vstack(rows)
    # Numbered anew, at random within the period of their first request, so that no number tells
    # of an item's place or of a later request.
    first = np.full(len(item_file), end)
    np.minimum.at(first, requests[:, 2], requests[:, 0])
    order = np.lexsort((shuffled[item_file], first))
    requests[:, 2] = np.argsort(order)[requests[:, 2]]
    lengths = {
        "history": given.history,
        "periods": given.periods,
        "period_requests": given.period_requests,
    }
    return {"item_file": np.array(item_file)[order], "requests": requests, **lengths}


class _Trace:
    """A log says who asked but not from where, so the seed deals its users to the groups."""

    def __init__(self, given: Parameters) -> None:
        from edgegym.data.requests import read_trace  # polars is slow to import

        assert given.requests is not None
        trace = read_trace(given.requests, given.request_columns, given.time_format, ("size",))
        self._items, order = trace.items, np.arange(len(trace.items))
        self._users = order if trace.users is None else trace.users
        if trace.times_s is None or given.given("period_requests"):
            if given.given("period_s"):
                raise InputError(f"{given.requests} has no times. Give period_requests instead.")
            key, period = "period_requests", order // given.period_requests
        else:
            key, period = "period_s", (trace.times_s - trace.times_s[0]) // given.period_s
        length = f"{key} = {getattr(given, key):g}"
        if period[-1] >= MAX_PERIODS:
            raise InputError(f"with {length}, {given.requests} has over {MAX_PERIODS:,} periods.")
        self._period: IntArray = period.astype(np.int64)
        # A span ends with the period that its end falls in, so no period lies in two.
        start, end = (
            int(self._period[cut - 1]) + 1 if cut else 0 for cut in trace.cuts(given.span)
        )
        self._first = max(start, given.history if given.given("history") or not start else 0)
        self._end, self._length = (
            end,
            given.periods if given.given("periods") else end - self._first,
        )
        if not 0 < self._length <= end - self._first:
            raise InputError(
                f"with {length}, the span {list(given.span)} of {given.requests} ends after "
                f"{end:,} period(s), too few for {self._first:,} of history and "
                f"{max(self._length, 1):,} more. Lower {key} or history."
            )
        self.notes = [
            *trace.notes,
            f"periods: {length}; {self._first:,} to {end - 1:,} are played, from 0",
        ]

    def draw(self, tastes: FloatArray, rng: np.random.Generator) -> dict[str, Any]:
        # Two streams, so that the number of later users changes nothing about the items.
        homes, sizes = rng.spawn(2)
        history = int(rng.integers(self._first, self._end - self._length + 1))
        known, count = np.searchsorted(self._period, [history, history + self._length])
        users, items, groups = self._users[:count], self._items[:count], len(tastes)
        home = np.searchsorted(
            tastes.sum(axis=1).cumsum()[:-1], homes.random(users.max() + 1), "right"
        )
        shape = (history + self._length, groups, items.max() + 1)
        cells = np.ravel_multi_index((self._period[:count], home[users], items), shape)
        cells, counts = np.unique(cells, return_counts=True)
        return {
            "item_file": sizes.random(shape[2]) * tastes.shape[1] // 1,
            "requests": np.column_stack([*np.unravel_index(cells, shape), counts]),
            "history": history,
            "periods": self._length,
            "period_requests": known / history,
        }
