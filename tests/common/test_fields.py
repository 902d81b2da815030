import copy
import json
import pickle

import edgegym
from edgegym.common.results import Fields


class Count(Fields):
    hits: int
    ratio: float | None = None


def test_a_result_reads_as_an_object_and_as_a_dict():
    result = Count(hits=3)
    assert (result.hits, result["hits"], result.ratio) == (3, 3, None)
    assert isinstance(result, dict)
    assert result == dict(result) == {**result} == result.to_dict() == {"hits": 3}
    assert json.dumps(result) == '{"hits": 3}'


def test_a_result_can_be_pickled_copied_and_changed_as_a_dict():
    result = Count(hits=3, ratio=0.5)
    assert pickle.loads(pickle.dumps(result)).ratio == copy.deepcopy(result).ratio == 0.5
    result["hits"] = 4
    assert result.hits == 4


def test_an_inspection_counts_items_and_is_still_a_dict(write):
    found = edgegym.inspect(write("log.csv", "item\na\nb\na\n"))
    assert (found.kind, found.rows, found.items, found.people) == ("requests", 3, 2, None)
    assert dict(found.items()) == json.loads(json.dumps(found)) == pickle.loads(pickle.dumps(found))
    assert all(getattr(found, key) == found[key] for key in found)
