"""The periods that are over: the objective of each, and the copies that it fetched."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from edgegym.plots.figures import BLUE, ORANGE, whole_ticks
from edgegym.problems.online.instance import OnlineInstance
from edgegym.problems.online.objective import PeriodOutcome
from edgegym.registry import get_problem


def draw(instance: OnlineInstance, outcomes: Sequence[PeriodOutcome], width_px: int) -> Figure:
    figure = Figure(figsize=((width_px + 0.01) / 100, 2.6), dpi=100)
    figure.suptitle(
        f"Above: the plan on the forecast. Below: what {len(outcomes)} period(s) brought"
    )
    layout = {"left": 0.08, "right": 0.97, "bottom": 0.2, "top": 0.84, "wspace": 0.2}
    scores, fetched = figure.subplots(1, 2, sharex=True, gridspec_kw=layout)
    periods = np.arange(1, len(outcomes) + 1)
    objectives = [outcome.objective for outcome in outcomes]
    scores.plot(periods, objectives, "o-", color=BLUE, markersize=3)
    fetched.bar(periods, [outcome.fetched for outcome in outcomes], color=ORANGE)
    scores.set(xlabel="period", ylabel=get_problem(instance.problem).objective_name)
    fetched.set(xlabel="period", ylabel="copies fetched", xlim=(0.4, instance.periods + 0.6))
    whole_ticks(fetched.xaxis)
    return figure
