"""From scores to what each cache holds. It reads only scores, sizes and budgets."""

import numpy as np
from numpy.typing import NDArray

from edgegym.common.arrays import FloatArray, IntArray
from edgegym.common.compiled import compiled, lean

Scores = NDArray[np.float32]

# A float32 score tells no more amounts apart.
MAX_PIECES = 2**22
# The steps that a cache's search may take beyond its first packing.
SEARCH_STEPS = 400
BUDGETS = 2  # of a cache: its room, and in multicast its energy
_PRICE_ROUNDS = 3
_HALVINGS = 30
_FEW = 32


@compiled
def pack(scores: Scores, needs: FloatArray, budgets: FloatArray, held: IntArray) -> None:
    """Set `held` to 1 for the whole files with the most total score that fit each cache.

    `scores` and `held` are (episodes, rows, files), `needs` is (rows, files, 2), and `budgets` is
    (caches, 2). A cache with several rows takes each file in at most one of them.
    """
    choices = len(needs) // len(budgets)
    files = needs.shape[1]
    # An item is a file with a positive score. Its last option is to leave it out.
    worth = np.zeros((files, choices + 1))
    need = np.zeros((files, choices + 1, BUDGETS))
    file_of = np.zeros(files, np.int64)
    for episode in range(len(scores)):
        for cache, budget in enumerate(budgets):
            first = cache * choices
            if choices == 1 and _take_top(
                scores[episode, first], needs[first], budget[0], held[episode, first]
            ):
                continue
            items = 0
            for f in range(files):
                is_wanted = False
                for choice in range(choices):
                    row = first + choice
                    fits = needs[row, f, 0] <= budget[0] and needs[row, f, 1] <= budget[1]
                    is_open = fits and scores[episode, row, f] > 0
                    worth[items, choice] = scores[episode, row, f] if is_open else -np.inf
                    need[items, choice, 0] = needs[row, f, 0] if is_open else 0.0
                    need[items, choice, 1] = needs[row, f, 1] if is_open else 0.0
                    is_wanted |= is_open
                file_of[items] = f
                items += is_wanted
            chosen = _best_packing(worth[:items], need[:items], budget)
            for item in range(items):
                if chosen[item] < choices:
                    held[episode, first + chosen[item], file_of[item]] = 1


@lean
def _take_top(scores: Scores, needs: FloatArray, room: float, held: IntArray) -> bool:
    """Pack a cache without a search, if all that is wanted fits or a few files of one size do."""
    wanted = 0.0
    is_even = True
    for f, score in enumerate(scores):
        wanted += needs[f, 0] if score > 0 else 0.0
        is_even &= needs[f, 0] == needs[0, 0]
    if wanted <= room:
        for f, score in enumerate(scores):
            held[f] = score > 0
        return True
    if not is_even or room > _FEW * needs[0, 0]:
        return False
    used = needs[0, 0]
    while used <= room:
        top = -1
        top_score = 0.0
        for f, score in enumerate(scores):
            if score > top_score and not held[f]:
                top = f
                top_score = score
        held[top] = 1
        used += needs[0, 0]
    return True


@compiled
def _best_packing(worth: FloatArray, need: FloatArray, budget: FloatArray) -> IntArray:
    """Return an option for each item, by a depth-first search under the Lagrangian bound.

    The items whose best option is clearest at the shadow prices come first, so the search spends
    its steps on the doubtful ones.
    """
    items, options = worth.shape
    prices = np.zeros(BUDGETS)
    for _ in range(_PRICE_ROUNDS):
        _set_price(worth, need, budget, prices, 0)
        _set_price(worth, need, budget, prices, 1)
        if not prices[1]:
            break
    bound = prices[0] * budget[0] + prices[1] * budget[1]
    regret = np.empty((items, options))
    ranked = np.empty((items, options), np.int64)
    doubt = np.empty(items)
    for item in range(items):
        bound += _rank(worth[item], need[item], prices, regret[item], ranked[item])
        doubt[item] = -regret[item, ranked[item, 1]]
    order = np.argsort(doubt)

    best = np.full(items, options - 1)
    best_total = 0.0
    tried = np.zeros(items + 1, np.int64)
    path = np.zeros((items + 1, 4))  # by depth: the total, the regret and the budgets used
    depth = 0
    for _ in range(items * options + 1 + SEARCH_STEPS):
        total, lost, room, energy = path[depth, 0], path[depth, 1], path[depth, 2], path[depth, 3]
        if depth == items and total > best_total:
            best_total = total
            for level in range(items):
                best[order[level]] = ranked[order[level], tried[level] - 1]
        goes_on = depth < items and tried[depth] < options
        if goes_on:
            item = order[depth]
            option = ranked[item, tried[depth]]
            tried[depth] += 1
            lost += regret[item, option]
            goes_on = bound - lost > best_total * (1 + 1e-9)
            room += need[item, option, 0]
            energy += need[item, option, 1]
            if goes_on and room <= budget[0] and energy <= budget[1]:
                depth += 1
                tried[depth] = 0
                path[depth, 0] = total + worth[item, option]
                path[depth, 1] = lost
                path[depth, 2] = room
                path[depth, 3] = energy
        if not goes_on:
            if depth == 0:
                break
            depth -= 1
    return best


@lean
def _rank(
    worth: FloatArray, need: FloatArray, prices: FloatArray, regret: FloatArray, ranked: IntArray
) -> float:
    """Rank an item's options by how far they fall short of the best, and return its surplus."""
    for option in range(len(worth)):
        regret[option] = prices[0] * need[option, 0] + prices[1] * need[option, 1] - worth[option]
        place = option
        while place and regret[ranked[place - 1]] > regret[option]:
            ranked[place] = ranked[place - 1]
            place -= 1
        ranked[place] = option
    least = regret[ranked[0]]
    for option in range(len(worth)):
        regret[option] -= least
    return -least


@lean
def _set_price(
    worth: FloatArray, need: FloatArray, budget: FloatArray, prices: FloatArray, which: int
) -> None:
    """Set one budget's price to that with the lowest bound, by cutting planes."""
    prices[which] = 0.0
    over_total, over_used = _bought(worth, need, prices, which)
    if over_used <= budget[which]:
        return
    prices[which] = 1e300
    under_total, under_used = _bought(worth, need, prices, which)
    for _ in range(_HALVINGS):
        prices[which] = (over_total - under_total) / (over_used - under_used)
        total, used = _bought(worth, need, prices, which)
        if used >= over_used or used <= under_used:
            return
        if used > budget[which]:
            over_total, over_used = total, used
        else:
            under_total, under_used = total, used


@lean
def _bought(
    worth: FloatArray, need: FloatArray, prices: FloatArray, which: int
) -> tuple[float, float]:
    """Return what the best options at these prices are worth, and what they use of one budget."""
    other = 1 - which
    total = used = 0.0
    for item in range(len(worth)):
        best_surplus = best_worth = best_need = 0.0
        for option in range(worth.shape[1] - 1):
            own_worth = worth[item, option] - prices[other] * need[item, option, other]
            surplus = own_worth - prices[which] * need[item, option, which]
            if surplus > best_surplus:
                best_surplus = surplus
                best_worth = own_worth
                best_need = need[item, option, which]
        total += best_worth
        used += best_need
    return total, used


@lean
def fill_up(scores: Scores, pieces: IntArray, room: FloatArray, held: IntArray) -> None:
    """Set `held` to the pieces that each score asks for, after a cut that makes them fit its row.

    All scores of a row are lowered by the same amount, as in water-filling.
    """
    for episode in range(len(scores)):
        for row in range(len(room)):
            own = scores[episode, row]
            too_low = enough = 0.0
            if _asked(own, pieces[row], 0.0) > room[row]:
                enough = 1.0
                for _ in range(_HALVINGS):
                    cut = (too_low + enough) / 2
                    if _asked(own, pieces[row], cut) > room[row]:
                        too_low = cut
                    else:
                        enough = cut
            spare = int(room[row] - _asked(own, pieces[row], enough))
            for f in range(len(own)):
                sure = _amount(own[f] - enough, pieces[row, f])
                tied = min(_amount(own[f] - too_low, pieces[row, f]) - sure, spare)
                spare -= int(tied)
                held[episode, row, f] = sure + tied


@lean
def _amount(score: float, pieces: int) -> float:
    return min(max(np.ceil(2 * score * pieces), 0.0), float(pieces))


@lean
def _asked(scores: Scores, pieces: IntArray, cut: float) -> float:
    total = 0.0
    for f in range(len(scores)):
        total += _amount(scores[f] - cut, pieces[f])
    return total


def scores_for(held: IntArray, pieces: IntArray) -> Scores:
    """Return scores that decode to these feasible amounts."""
    return np.where(held > 0, (held - 0.5) / (2 * np.maximum(pieces, 1)), -1).astype(np.float32)
