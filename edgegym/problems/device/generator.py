"""Device instances: people, what they ask for, and whom they meet; drawn, or from users' files."""

import numpy as np
from scipy import sparse

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.problems.device.instance import MAX_FILES, DeviceInstance
from edgegym.problems.device.logged import LoggedCounts
from edgegym.problems.device.parameters import DeviceParameters
from edgegym.problems.device.social import sharing_of
from edgegym.problems.intervals import draw_from
from edgegym.problems.matrices import from_entries
from edgegym.problems.popularity import zipf_popularity

_WITHIN_COMMUNITY = 0.8  # of encounters
_LOGGED_FILES = 1000


class DeviceGenerator:
    """Device u belongs to community `u % communities`."""

    def __init__(self, parameters: DeviceParameters, most_files: int = MAX_FILES) -> None:
        """Read any files of the user's. From a log, at most `most_files` are chosen."""
        given = self._parameters = parameters
        self.notes: list[str] = []
        self.devices = given.devices
        self._contacts = None
        self._logged = None
        if given.contacts is not None:
            from edgegym.data.contacts import read_contacts  # polars is slow to import

            self._contacts = read_contacts(
                given.contacts, given.contact_columns, given.contact_s, given.time_format
            )
            self.devices = self._contacts.people
            self.notes = [*self._contacts.notes]
        if given.requests is not None:
            files = given.files if given.given("files") else min(_LOGGED_FILES, most_files)
            self._logged = LoggedCounts(given, self.devices, files)
            self.notes += self._logged.notes
            self._note_small_caches(self._logged.files)
        self.max_candidates = self.devices
        self.communities = min(given.communities, self.devices)

    def _note_small_caches(self, files: int) -> None:
        given = self._parameters
        held = given.cache_share[1] * files
        if given.cache_mb is None and 0 < held < 1:
            self.notes.append(
                f"with {files:,} file(s), a device's cache holds only {held:.2g} of a mean one. "
                "Raise cache_share, or little can be cached"
            )

    def draw(self, rng: np.random.Generator) -> DeviceInstance:
        given = self._parameters
        devices = self.devices
        counts = self._draw_counts(rng) if self._logged is None else self._logged.draw(rng)
        low, high = np.array(given.file_size_mb) ** -given.size_shape
        sizes = (high + (low - high) * (1 - rng.random(counts.shape[1]))) ** (-1 / given.size_shape)
        cache = draw_from(given.cache_mb or given.cache_share, rng)
        contacts = self._contacts
        met = self._draw_encounters(rng) if contacts is None else (contacts.pairs, contacts.share)
        return DeviceInstance(
            file_size=sizes,
            cache_size=np.full(devices, cache * (1 if given.cache_mb else sizes.sum())),
            rate=counts / given.duration_s,
            sharing=sharing_of(*met, counts, given.preference_weight, given.relation_factors),
        )

    def _draw_counts(self, rng: np.random.Generator) -> sparse.csr_array:
        """Draw requests by equation 1, beside one for every file, as a trace would have."""
        given = self._parameters
        groups = self.communities
        skew = draw_from(given.skew, rng)
        plateau = draw_from(given.plateau, rng)
        total = round(given.requests_per_device * self.devices)
        once = np.arange(given.files) < total
        by_file = once + rng.multinomial(
            total - once.sum(), zipf_popularity(given.files, skew, plateau)
        )
        files = np.repeat(np.arange(given.files), by_file)
        # Devices in order of community, each with a stretch as long as its activity.
        order = np.argsort(np.arange(self.devices) % groups, kind="stable")
        ends = np.append(0, rng.lognormal(0, given.activity_spread, self.devices).cumsum())
        borders = ends[np.searchsorted(order % groups, np.arange(groups + 1))]
        # A file is at home in some communities, and `preference` of its requests come from there.
        span = -(-groups // 3)
        home = rng.integers(groups, size=given.files)[files] + rng.integers(span, size=total)
        home = home % groups
        local = rng.random(total) < given.preference
        low = np.where(local, borders[home], 0)
        high = np.where(local, borders[home + 1], ends[-1])
        askers = order[np.searchsorted(ends[1:-1], rng.uniform(low, high), side="right")]
        return from_entries(askers, files, 1.0, (self.devices, given.files))

    def _draw_encounters(self, rng: np.random.Generator) -> tuple[IntArray, FloatArray]:
        given = self._parameters
        devices = self.devices
        groups = self.communities
        first = rng.integers(devices, size=round(devices * given.neighbours / 2))
        members = (devices - first % groups + groups - 1) // groups
        near = (first // groups + rng.integers(1, np.maximum(members, 2))) % members
        near = near * groups + first % groups
        anyone = rng.integers(devices, size=len(first))
        second = np.where(rng.random(len(first)) < _WITHIN_COMMUNITY, near, anyone)
        keys = np.minimum(first, second) * devices + np.maximum(first, second)
        pairs = np.column_stack(np.divmod(np.unique(keys[first != second]), devices))
        time = rng.exponential(size=len(pairs))
        time *= draw_from(given.encounter_share, rng) * devices / (2 * time.sum() or 1)
        return pairs[time > 0], np.minimum(time[time > 0], 1)
