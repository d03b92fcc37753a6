"""A small dense linear program, solved by the dual simplex method.

    minimise  costs @ x   where   low[:n] <= x <= high[:n]   and   low[n:] <= rows @ x <= high[n:]

Every x has finite bounds, so putting each at its cheaper one is a start that is dual feasible. A
library's solver takes longer to be called than this takes to finish, and kernels cannot call one.
"""

import math

from hzmp_ompl.arrays import Floats, Ints
from hzmp_ompl.compiled import lean

_FEASIBLE = 1e-9  # rows and columns are scaled so that their values are about 1
_LEAST_PIVOT = 1e-7
_PIVOTS_A_VARIABLE = 2  # it has cycled if it needs more


@lean
def minimise(
    costs: Floats, rows: Floats, order: Ints, low: Floats, high: Floats, values: Floats
) -> int:
    """Fill `values` with x and then ``rows @ x``. Returns the pivots, negated if there is no x.

    `rows` becomes the tableau, which gives each basic variable in terms of the others, and `costs`
    the reduced costs. `order` has the variable of each column and then of each row, at first
    0, 1, 2 and so on. Called again with other bounds, it goes on from that basis.
    """
    m, n = rows.shape
    outside = order[:n]
    basic = order[n:]
    for j in range(n):
        is_low = costs[j] >= 0 or high[outside[j]] == math.inf
        values[outside[j]] = low[outside[j]] if is_low else high[outside[j]]
    for i in range(m):
        total = 0.0
        for j in range(n):
            total += rows[i, j] * values[outside[j]]
        values[basic[i]] = total
    for pivots in range(1, _PIVOTS_A_VARIABLE * (m + n)):
        leaving = -1
        worst = _FEASIBLE
        for i in range(m):
            excess = max(low[basic[i]] - values[basic[i]], values[basic[i]] - high[basic[i]])
            if excess > worst:
                leaving = i
                worst = excess
        if leaving < 0:
            return pivots
        variable = basic[leaving]
        bound = low[variable] if values[variable] < low[variable] else high[variable]
        change = bound - values[variable]
        entering = -1
        least = math.inf
        for j in range(n):
            rate = rows[leaving, j]
            own = outside[j]
            has_room = values[own] < high[own] if rate * change > 0 else values[own] > low[own]
            if has_room and abs(rate) > _LEAST_PIVOT:
                ratio = (abs(costs[j]) + _FEASIBLE) / abs(rate)  # of ties, the largest pivot
                if ratio < least:
                    entering = j
                    least = ratio
        if entering < 0:
            return -pivots
        pivot = rows[leaving, entering]
        values[outside[entering]] += change / pivot
        for i in range(m):
            values[basic[i]] += rows[i, entering] * change / pivot
        values[variable] = bound
        basic[leaving] = outside[entering]
        outside[entering] = variable
        pivot_row = rows[leaving]
        pivot_row[entering] = -1.0
        for j in range(n):
            pivot_row[j] /= -pivot
        for i in range(m + 1):
            row = rows[i] if i < m else costs
            factor = row[entering]
            if i != leaving and factor:
                row[entering] = 0.0
                for j in range(n):
                    row[j] += factor * pivot_row[j]
    return -_PIVOTS_A_VARIABLE * (m + n)
