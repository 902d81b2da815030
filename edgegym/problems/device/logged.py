"""The requests of a log, dealt to devices."""

import numpy as np
from scipy import sparse

from edgegym.common.arrays import BoolArray, IntArray
from edgegym.problems.matrices import from_entries
from edgegym.problems.popularity import LogParameters, read_log, top_items

# From this share on, lone requests are too much of a log to leave out.
_LONE_SHARE = 0.25


class LoggedCounts:
    """The most active users get a device each, or share the devices out if they are fewer.

    A *lone* request has no user, or one that asks for nothing else. It shows no preference, so it
    may go to any device.
    """

    def __init__(self, given: LogParameters, devices: int, most_files: int) -> None:
        log = read_log(given)
        activity = np.bincount(log.users)
        ranking = np.argsort(-activity, kind="stable")
        rank = np.argsort(ranking)[log.users]
        self._devices = devices
        self._owners = min(devices, len(activity))

        is_owned = rank < devices
        is_dealt = ~is_owned & (activity[log.users] == 1)
        if activity[ranking[self._owners - 1]] > 1 and is_dealt.mean() < _LONE_SHARE:
            is_dealt[:] = False
        is_used = is_owned | is_dealt
        counts = np.bincount(log.items[is_used], minlength=len(log.item_names))
        top, files_note = top_items("files", counts, most_files, "items that they ask for")
        self.files = len(top)
        self.notes = [*log.notes, self._note(activity, is_owned, is_dealt), files_note]

        file_of_item = np.full(len(counts), -1)
        file_of_item[top] = np.arange(self.files)
        file = file_of_item[log.items]
        self._owner = rank[is_owned & (file >= 0)]
        self._files = np.append(file[is_owned & (file >= 0)], file[is_dealt & (file >= 0)])

    def _note(self, activity: IntArray, is_owned: BoolArray, is_dealt: BoolArray) -> str:
        if activity.max() == 1:
            return f"devices: {len(activity):,} requests, dealt to them one by one by the seed"
        if self._owners < self._devices:
            return (
                f"devices: there are {self._devices:,}, and only {self._owners:,} users, so the "
                "seed deals each user's requests among devices of its own"
            )
        note = (
            f"devices: the {self._devices:,} most active of {len(activity):,} users, with "
            f"{is_owned.mean():.0%} of the requests, dealt to the devices by the seed"
        )
        if is_dealt.any():
            note += f"; so are {is_dealt.sum():,} requests without a recurring user, one by one"
        return note

    def draw(self, rng: np.random.Generator) -> sparse.csr_array:
        """Return the counts, as (devices, files)."""
        devices = self._devices
        owners = self._owners
        device_of_seat = np.argsort(rng.permutation(devices))
        seats = self._owner
        if owners < devices:  # owner u has the seats u, u + owners, and so on
            seats = seats + owners * rng.integers(-((seats - devices) // owners))
        seats = np.append(seats, rng.integers(devices, size=len(self._files) - len(seats)))
        return from_entries(device_of_seat[seats], self._files, 1.0, (devices, self.files))
