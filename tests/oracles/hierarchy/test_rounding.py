import itertools

import numpy as np
from hypothesis import given

import edgegym
from edgegym.oracles.device.copies import copies_of
from edgegym.oracles.device.epm import round_copies
from tests.hierarchy import device, small_devices, small_stations, station, traffic


def test_epm_keeps_whole_copies_and_fills_by_the_gain_beside_them():
    """Device 1 asks more for file 0, but gets nine tenths of it from device 0."""
    data = device(file_size=[1, 1], cache_size=[1, 1], rate=[[1, 9], [5, 2]], sharing=[[0, 1, 0.9]])
    instance = edgegym.load_instance(data)
    solution = round_copies(instance, copies_of(instance), np.array([1, 0, 0.6, 0.4]))
    assert solution.placement.toarray().tolist() == [[1, 0], [0, 1]]


@given(small_devices())
def test_epm_leaves_no_room_for_a_copy_that_gains(data):
    held = edgegym.solve(data, "epm").solution.placement.toarray().astype(int)
    for u, f in itertools.product(*map(range, held.shape)):
        more = held.copy()
        more[u, f] = 1
        if more[u] @ data["file_size"] <= data["cache_size"][u]:
            assert traffic(data, more) <= traffic(data, held) + 1e-9


@given(small_stations())
def test_cooperative_fills_every_cache(data):
    cached = edgegym.solve(data, "cooperative").solution.cached
    library = sum(data["packets"])
    assert cached.sum(axis=1).tolist() == [min(room, library) for room in data["cache_packets"]]


def test_printed_procedure_2_can_leave_room():
    """File 1 fills station 0, and station 1 has no use for a second copy of file 0."""
    data = station(packets=[1, 1], cache_packets=[1, 2], rate=[[1, 9], [20, 1]])
    held = [
        edgegym.solve(data, s).solution.cached.sum() for s in ("cooperative-printed", "cooperative")
    ]
    assert held == [2, 3]
