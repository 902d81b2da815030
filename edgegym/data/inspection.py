"""How a file of any kind is read."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np
from scipy import optimize

from edgegym.common.arrays import IntArray
from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike
from edgegym.data import contacts, positions, requests
from edgegym.data.layout import Columns, Layout
from edgegym.data.table import Source, Table, open_source

_KINDS = {
    "requests": (requests.SCHEMA, "request_columns"),
    "positions": (positions.SCHEMA, "site_columns"),
    "contacts": (contacts.SCHEMA, "contact_columns"),
}
_EPOCH_YEARS_S = (1e8, 1e10)


def inspect(
    path: PathLike,
    *,
    request_columns: Columns | None = None,
    site_columns: Columns | None = None,
    contact_columns: Columns | None = None,
    time_format: str | None = None,
    contact_s: float | None = None,
) -> dict[str, Any]:
    """What a request log, a table of positions or a contact trace holds, and how it was read.

    The columns tell the `kind`; naming any of one kind's columns settles it.
    """
    given = dict(zip(_KINDS, (request_columns, site_columns, contact_columns), strict=True))
    named = {kind: columns for kind, columns in given.items() if columns}
    if len(named) > 1:
        raise InputError(f"a file is of one kind, but columns of {' and '.join(named)} are named.")
    chosen = next(iter(named.values()), {})
    source = open_source(path, chosen, _KINDS[next(iter(named), "requests")][1])
    kind, layout = _kind_of(source, named or dict.fromkeys(_KINDS, chosen))
    table = source.table(layout)
    del source  # the file's content
    facts: dict[str, Any] = {"kind": kind, "format": table.format, "columns": table.columns}
    facts |= {"rows": table.frame.height, "skipped": table.skipped}
    if kind == "requests":
        return facts | _of_requests(requests.checked(table, "count" in chosen), time_format)
    if kind == "contacts":
        met = contacts.contacts_of(table, contact_s, time_format, guessed=not chosen)
        sizes = {"people": met.people, "pairs": len(met.pairs), "duration_s": met.duration_s}
        return facts | sizes | {"notes": met.notes}
    found = positions.positions_of([table], chosen)
    return facts | {"extent_m": np.ptp(found.sites_m, axis=0).tolist(), "notes": found.notes}


def _kind_of(source: Source, kinds: Mapping[str, Columns]) -> tuple[str, Layout]:
    """That which explains the most headings; one that needs none comes last."""
    layouts, errors = {}, []
    for kind, chosen in kinds.items():
        try:
            layouts[kind] = source.layout(_KINDS[kind][0], chosen, _KINDS[kind][1])
        except InputError as error:
            errors.append(error)
    doubts = [error for error in errors if "could each be" in str(error)]
    by_headings = [kind for kind, layout in layouts.items() if layout.by_headings]
    if not by_headings and (
        doubts or not layouts or any(layouts[k].header for k in layouts if k == "contacts")
    ):
        raise (doubts or errors)[0]
    best = max(by_headings or layouts, key=lambda kind: len(layouts[kind].columns))
    return best, layouts[best]


def _of_requests(table: Table, time_format: str | None) -> dict[str, Any]:
    trace = requests.trace_of(table, time_format)
    facts: dict[str, Any] = {
        "requests": len(trace.items),
        "items": len(trace.item_names),
        "users": None if trace.users is None else int(trace.users.max()) + 1,
        **dict.fromkeys(("start", "end", "duration_s", "total_bytes")),
        "size_rule": "1 for every item" if trace.sizes is None else requests.SIZE_RULE,
        "zipf": fitted_zipf(np.bincount(trace.items)),
        "notes": trace.notes,
    }
    if trace.times_s is not None:
        start, end = trace.times_s[[0, -1]].tolist()
        facts |= {"start": _moment(start), "end": _moment(end), "duration_s": end - start}
    if trace.sizes is not None:
        facts["total_bytes"] = sum(trace.sizes.tolist())
    return facts


def _moment(seconds: float) -> str | float:
    if not _EPOCH_YEARS_S[0] <= seconds < _EPOCH_YEARS_S[1]:
        return seconds
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def fitted_zipf(counts: IntArray) -> float | None:
    """The likeliest exponent, given the items' ranks by their counts."""
    if len(counts) < 2:
        return None
    log_ranks = np.log(np.arange(1, len(counts) + 1))
    mean = np.sort(counts)[::-1] @ log_ranks / counts.sum()

    def loss(exponent: float) -> float:
        return exponent * mean + math.log(np.exp(-exponent * log_ranks).sum())

    return round(float(optimize.minimize_scalar(loss, bounds=(0, 20)).x), 3)
