"""What users ask for: Zipf popularity as in the paper, or a request log."""

import numpy as np

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.errors import InputError
from edgegym.problems.intervals import draw_from
from edgegym.problems.leasing.instance import MAX_FILES
from edgegym.problems.leasing.networks import RadioNetwork
from edgegym.problems.leasing.parameters import PAPER_FILES, LeasingParameters
from edgegym.problems.popularity import read_log, zipf_popularity

CATALOGUE_SHARE = 0.5
MAX_CHOSEN_FILES = 1000


class ZipfDemand:
    """Each user makes one request."""

    def __init__(self, parameters: LeasingParameters) -> None:
        self._parameters = parameters
        self.files = parameters.files or PAPER_FILES
        self.file_names: tuple[str, ...] | None = None
        self.notes: list[str] = []

    def keep(self, files: int, how: str) -> None:
        """Cut the catalogue to its most popular files."""
        self.files = files
        self.notes = [f"files = {files}{how}"]

    def draw(self, network: RadioNetwork, region: IntArray, rng: np.random.Generator) -> FloatArray:
        """Return the requests as (regions, files), given each point's region or -1."""
        west = east = zipf_popularity(self.files, draw_from(self._parameters.zipf, rng))
        if self._parameters.swap_deciles:
            tenth = self.files // 10
            east = np.concatenate([west[tenth : 2 * tenth], west[:tenth], west[2 * tenth :]])
        in_east = network.points_m[:, 0] > network.middle_m
        points = np.bincount(2 * (region + 1) + in_east, minlength=2 * (region.max() + 2))
        return network.users_per_point * points[2:].reshape(-1, 2) @ np.array([west, east])

    def median_file_requests(self, users: float) -> float:
        exponent = sum(self._parameters.zipf) / 2
        return users * float(np.median(zipf_popularity(self.files, exponent)))


class LoggedDemand:
    """A log says who asked but not from where, so its users are dealt to covered points."""

    def __init__(self, parameters: LeasingParameters) -> None:
        log = read_log(parameters)
        self._counts = np.bincount(log.items)
        self._log_notes = log.notes
        self._pooled = parameters.pool_requests
        self._items = log.items
        self._users = log.users
        self.file_names = tuple(log.item_names[:MAX_FILES])
        items = len(self._counts)
        if parameters.files and parameters.given("files"):
            if parameters.files > items:
                raise InputError(
                    f"files is {parameters.files:,}, but {parameters.requests} has {items:,} "
                    f"items in the span {list(parameters.span)}. Lower files, or leave it out."
                )
            self.keep(parameters.files, "")
            return
        shares = np.cumsum(self._counts) / len(log.items)
        enough = int(np.searchsorted(shares, CATALOGUE_SHARE)) + 1
        wanted = parameters.files or min(max(enough, PAPER_FILES), MAX_CHOSEN_FILES)
        self.keep(min(wanted, items), ", chosen")

    def keep(self, files: int, how: str) -> None:
        """Cut the catalogue to its most popular files."""
        self.files = files
        self.file_names = self.file_names[:files]
        kept = self._items < files
        self._items = self._items[kept]
        self._users = self._users[kept]
        requests = self._counts.sum()
        self.notes = [
            *self._log_notes,
            f"files = {files}{how}: the most requested of {len(self._counts):,} items, with "
            f"{len(self._items) / requests:.0%} of {requests:,} requests; sizes are not taken from "
            "the log",
        ]

    def draw(self, network: RadioNetwork, region: IntArray, rng: np.random.Generator) -> FloatArray:
        covered = region[region >= 0]
        if self._pooled:
            return np.outer(np.bincount(covered) / len(covered), self._counts[: self.files])
        home = rng.choice(covered, size=self._users.max() + 1)
        cells = home[self._users] * self.files + self._items
        requests = np.bincount(cells, minlength=(covered.max() + 1) * self.files)
        return requests.reshape(-1, self.files).astype(np.float64)

    def median_file_requests(self, users: float) -> float:
        return float(np.median(self._counts[: self.files]))
