"""A placement on devices: what each holds, and how its own requests are served."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from edgegym.common.arrays import totals
from edgegym.plots.figures import (
    BLUE,
    ORANGE,
    episode_figure,
    legend_above,
    percent_ticks,
    whole_ticks,
)
from edgegym.problems.device.instance import DeviceInstance, DeviceSolution
from edgegym.problems.device.objective import served_probabilities
from edgegym.problems.matrices import rows_of

_MOST_FILES = 100


def draw(instance: DeviceInstance, solution: DeviceSolution, current_file: int | None) -> Figure:
    rate = instance.rate
    probabilities = served_probabilities(instance, solution.placement)
    traffic = rate.data * instance.file_size[rate.indices]
    own, shared, asked = (
        totals(rows_of(rate), traffic * part, instance.devices) for part in (*probabilities, 1)
    )
    offload = (own + shared).sum() / (instance.traffic or 1)
    title = f"{offload:.1%} of the traffic offloaded, by {solution.placement.nnz:,} copies"
    figure = episode_figure(title, 5, left=0.06, bottom=0.11, wspace=0.08)
    files, served, room = figure.subplots(1, 3, sharey=True, width_ratios=[6, 2, 1.3])

    order = instance.by_rate[:_MOST_FILES]
    reach = rate.copy()
    _, reach.data = probabilities
    held = solution.placement[:, order].toarray()
    near = reach[:, order].toarray().clip(0, 1)
    orange = 1 - near[..., None] * (1 - np.array([0.9, 0.38, 0.0]))
    pixels = np.where(held[..., None] > 0, [0.13, 0.4, 0.67], orange)
    files.imshow(pixels, aspect="auto", interpolation="nearest")
    for place in np.flatnonzero(order == current_file):
        files.axvspan(place - 0.5, place + 0.5, fill=False, edgecolor="black")
    first = "files" if len(order) == instance.files else f"the first {len(order)} files"
    files.set(xlabel=f"{first}, in the order of the episode", ylabel="device")
    keys = [
        Patch(color=BLUE, label="in its own cache"),
        Patch(color=ORANGE, label="from a neighbour, by its probability"),
    ]
    legend_above(files, handles=keys)
    whole_ticks(files.xaxis, files.yaxis)

    devices = np.arange(instance.devices)
    asked = np.maximum(asked, 1e-300)
    served.barh(devices, own / asked, color=BLUE)
    served.barh(devices, shared / asked, left=own / asked, color=ORANGE)
    used = solution.placement @ instance.file_size / np.maximum(instance.cache_size, 1e-200)
    room.barh(devices, used, color="#999999")
    for axes, label in ((served, "its traffic offloaded"), (room, "cache used")):
        axes.set(xlim=(0, 1), xticks=[0.5, 1], xlabel=label, ylim=(instance.devices - 0.5, -0.5))
        percent_ticks(axes.xaxis)
    return figure
