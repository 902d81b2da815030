"""A user's own record, in plain NumPy."""

import json
from dataclasses import dataclass, field, fields, replace
from typing import Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra import numpy as arrays
from numpy.typing import NDArray

import edgegym
from edgegym import Evaluation, InputError, Record
from edgegym.problems import files


@dataclass(frozen=True)
class Shelf(Record):
    problem = "shelves"

    widths: np.ndarray


@dataclass(frozen=True)
class Shop(Record):
    problem = "shelves"

    weights: NDArray[np.float32]
    counts: NDArray[np.int64]
    sold: np.ndarray
    names: np.ndarray
    edges: np.ndarray
    room: float
    staff: int
    is_open: bool
    town: str
    shelf: Shelf
    size: Literal["small", "large"] = "small"
    corner: tuple[int, int] = (1, 2)
    limit: float | None = None
    notes: dict = field(default_factory=dict)


def shop(**changes):
    given = {
        "weights": [0.1, 2, np.inf],
        "counts": np.array([[1, 2], [3, 2**60]]),
        "sold": np.array([True, False]),
        "names": ["007", "é"],
        "edges": np.zeros((0, 2), np.int32),
        "room": np.float32(2),
        "staff": np.int64(3),
        "is_open": np.True_,
        "town": "Ys",
        "shelf": Shelf([1, 2]),
    }
    return Shop(**given | changes)


def reopened(record, path):
    edgegym.save(record, path)
    return type(record).from_dict(files.own_fields(files._read(path)))


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_every_field_comes_back_with_its_type(tmp_path, suffix):
    loaded = reopened(shop(notes={"tax": np.float64(0.2)}), tmp_path / f"shop{suffix}")
    for name, expected in {
        "weights": np.array([0.1, 2, np.inf], np.float32),
        "counts": np.array([[1, 2], [3, 2**60]]),
        "sold": np.array([True, False]),
        "names": np.array(["007", "é"]),
        "edges": np.zeros((0, 2), np.int32),
    }.items():
        np.testing.assert_array_equal(getattr(loaded, name), expected, strict=True)
        assert not getattr(loaded, name).flags.writeable
    others = [getattr(loaded, one.name) for one in fields(Shop)[5:] if one.name != "shelf"]
    assert repr(others) == "[2.0, 3, True, 'Ys', 'small', (1, 2), None, {'tax': 0.2}]"
    assert loaded.shelf.widths.tolist() == [1, 2]


@given(
    arrays.from_dtype(np.dtype(np.int8)).flatmap(
        lambda n: arrays.arrays(
            [np.bool_, np.int64, np.float64][n % 3],
            arrays.array_shapes(min_side=0, max_side=3),
            elements={"allow_nan": False} if n % 3 == 2 else None,
        )
    )
)
def test_any_array_survives_json(widths):
    loaded = Shelf.from_dict(json.loads(json.dumps(Shelf(widths).to_dict())))
    np.testing.assert_array_equal(loaded.widths, widths, strict=True)


def test_tuples_of_numpy_numbers_come_back_as_tuples(tmp_path):
    @dataclass(frozen=True)
    class Pairs(Record):
        problem = "shelves"

        pairs: tuple[tuple[int, int], ...]

    pairs = tuple(map(tuple, np.arange(4).reshape(2, 2)))
    assert reopened(Pairs(pairs), tmp_path / "pairs.npz").pairs == ((0, 1), (2, 3))


def test_an_empty_list_serves_as_indices():
    assert np.arange(3)[Shelf([]).widths].size == 0


def test_it_prints_shapes_in_place_of_arrays():
    assert repr(Shelf(np.zeros((200, 300)))) == "<Shelf: widths 200 x 300>"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": [[1], [1, 2]]}, "weights has rows of unequal length"),
        ({"weights": [1, None]}, "weights has an entry that is missing"),
        ({"weights": [1, np.nan]}, "weights has an entry that is missing"),
        ({"weights": ["1"]}, "its entries must be float32"),
        ({"counts": [1.5]}, r"counts is \[1.5\], but its entries must be int64"),
        ({"sold": [1, "a"]}, "sold has an entry that is missing, or is no number"),
        ({"sold": 3}, "sold is 3, but must be a list or an array"),
        ({"room": "2"}, "room is '2', but must be a number"),
        ({"room": 10**400}, "but must be a number"),
        ({"room": None}, "room is None, but must be a number"),
        ({"staff": 2.5}, "staff is 2.5, but must be a whole number"),
        ({"is_open": 2}, "is_open is 2, but must be true or false"),
        ({"town": 7}, "town is 7, but must be text"),
        ({"size": "huge"}, "size is 'huge', but must be 'small' or 'large'"),
        ({"shelf": {}}, "shelf: the field 'widths' is missing"),
        ({"limt": 3}, "unknown field 'limt'. Did you mean 'limit'"),
    ],
)
def test_a_faulty_field_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        Shop.from_dict(shop().to_dict() | changes)


def test_a_check_of_its_own_gets_arrays_from_a_file():
    @dataclass(frozen=True)
    class Checked(Record):
        widths: np.ndarray

        def __post_init__(self):
            if self.widths.min() < 0:
                raise InputError("too narrow")

    with pytest.raises(InputError, match="too narrow"):
        Checked.from_dict({"widths": [-1]})


def test_a_faulty_class_is_explained(tmp_path):
    class Undecorated(Record):
        widths: np.ndarray

    @dataclass(frozen=True)
    class Nameless(Record):
        tags: set

    with pytest.raises(InputError, match="Undecorated needs the decorator"):
        Undecorated.from_dict({"widths": [1]})
    with pytest.raises(InputError, match="Nameless needs the class attribute `problem`"):
        edgegym.save(Nameless({1}), tmp_path / "one.json")
    with pytest.raises(InputError, match=r"notes is .*, but a file holds only"):
        edgegym.save(replace(shop(), notes={"tags": {1}}), tmp_path / "one.json")


def test_an_evaluation_of_numpy_values_is_json():
    scored = Evaluation(np.float32(2), metrics={"taken": np.arange(2), "full": np.True_})
    assert json.loads(json.dumps(scored.to_dict()))["metrics"] == {"taken": [0, 1], "full": True}
    with pytest.raises(InputError, match="a list of sentences"):
        Evaluation(1, "too heavy")
    with pytest.raises(InputError, match="must be a number"):
        Evaluation(np.ones(2))
