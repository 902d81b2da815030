"""Positions of sites and users, from latitude and longitude or from metres."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from edgegym.common.arrays import FloatArray
from edgegym.common.errors import InputError
from edgegym.common.storage import PathLike
from edgegym.data.layout import Columns, Schema
from edgegym.data.table import Table, read_table
from edgegym.data.values import parse_numbers

# Up to here, flattening the Earth shortens no distance by more than 0.4%.
MAX_DISTANCE_M = 500_000

_WGS84_RADIUS_M = 6_378_137.0
_WGS84_ECCENTRICITY_SQUARED = 6.69437999014e-3


def _with_units(words: str, units: str) -> set[str]:
    return {word + unit for word in words.split() for unit in ["", *units.split()]}


SCHEMA = Schema(
    headings={
        "latitude": _with_units("lat latitude", "deg degrees wgs84"),
        "longitude": _with_units("lon lng long longitude", "deg degrees wgs84"),
        "x": _with_units("x east easting", "m metres meters"),
        "y": _with_units("y north northing", "m metres meters"),
    },
    required=(("latitude", "longitude"), ("x", "y")),
    example="latitude=1 longitude=2",
)


@dataclass(frozen=True)
class Positions:
    sites_m: FloatArray  # (sites, 2) east and north, in the order of the file
    users_m: FloatArray | None  # (users, 2) on the same plane
    notes: list[str]


def read_positions(
    sites: PathLike,
    users: PathLike | None = None,
    site_columns: Columns | None = None,
    user_columns: Columns | None = None,
) -> Positions:
    """Read sites, and users if given, onto one plane in metres."""
    tables = [read_table(sites, SCHEMA, site_columns or {}, "site_columns")]
    if users is not None:
        table = read_table(users, SCHEMA, user_columns or {}, "user_columns")
        tables.append(_one_pair(table, user_columns or {}))
    return positions_of(tables, site_columns or {})


def positions_of(tables: list[Table], site_columns: Columns) -> Positions:
    tables, sites = [_one_pair(tables[0], site_columns), *tables[1:]], tables[0].path
    in_degrees = ["latitude" in table.frame.columns for table in tables]
    if all(in_degrees):
        points = [_earth_centred_m(table) for table in tables]
        centre = np.median(points[0], axis=0)
        planar = [_flatten(t, p, centre) for t, p in zip(tables, points, strict=True)]
    elif any(in_degrees):
        raise InputError(f"{sites} and {tables[1].path}: one is in degrees, the other in metres.")
    else:
        planar = [np.column_stack([parse_numbers(t, "x"), parse_numbers(t, "y")]) for t in tables]
        if not site_columns:
            _refuse_degrees_as_metres(sites, planar[0])
    notes = [note for table in tables for note in table.notes]
    return Positions(planar[0], planar[1] if planar[1:] else None, notes)


def _one_pair(table: Table, columns: Columns) -> Table:
    """A table with exactly one pair of coordinates: the user's choice, else degrees if present."""
    pairs = [pair for pair in SCHEMA.required if set(pair) <= set(table.frame.columns)]
    pair = next((pair for pair in pairs if set(pair) & set(columns)), pairs[0])
    return replace(table, frame=table.frame.select("line", *pair))


def _refuse_degrees_as_metres(path: PathLike, points: FloatArray) -> None:
    if np.abs(points).max() <= 180 and 0 < np.ptp(points, axis=0).max() < 10:
        raise InputError(
            f"{path}: x and y are read as metres, but all sites lie within 10 m. If they are "
            "degrees, add --set site_columns.longitude=x --set site_columns.latitude=y; "
            "if they are metres, --set site_columns.x=x"
        )


def _earth_centred_m(table: Table) -> FloatArray:
    latitude, longitude = (
        parse_numbers(table, role, may_reach_thousands=False) for role in ("latitude", "longitude")
    )
    swapped = "is outside -90..90. Are latitude and longitude swapped?"
    table.require(pl.Series(np.abs(latitude) <= 90), "latitude", swapped)
    table.require(pl.Series(np.abs(longitude) <= 360), "longitude", "is outside -360..360.")
    north, east = np.radians(latitude), np.radians(longitude)
    radius_m = _WGS84_RADIUS_M / np.sqrt(1 - _WGS84_ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    from_axis_m = radius_m * np.cos(north)
    height_m = radius_m * (1 - _WGS84_ECCENTRICITY_SQUARED) * np.sin(north)
    return np.column_stack([from_axis_m * np.cos(east), from_axis_m * np.sin(east), height_m])


def _flatten(table: Table, points_m: FloatArray, centre_m: FloatArray) -> FloatArray:
    """Project onto the plane that touches the Earth at the centre."""
    offsets_m = points_m - centre_m
    table.require(
        pl.Series(np.linalg.norm(offsets_m, axis=1) <= MAX_DISTANCE_M),
        "latitude",
        f"and its longitude lie over {MAX_DISTANCE_M // 1000} km from the middle of the sites, "
        "the limit. Is a value missing, or are the two swapped?",
    )
    up = centre_m / [1, 1, 1 - _WGS84_ECCENTRICITY_SQUARED]
    up /= np.linalg.norm(up)
    meridian = np.arctan2(up[1], up[0])
    east = np.array([-np.sin(meridian), np.cos(meridian), 0])
    return np.round(offsets_m @ np.column_stack([east, np.cross(up, east)]), 3)
