"""What a cell of the sales panel says: the rules for reading a record, and for a week's range."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.numerics.arrays import Bools, Floats, Ints, Singles
from endcap.numerics.compiled import kernel
from endcap.panel.ranges import CANDIDATE_MEMORY, MEMORY

Flags = NDArray[np.uint16]

# An INFORMATIVE week says something about demand: the store was open and had stock.
# An ABOVE_STOCK week sold more than its opening stock, and is censored at that stock.
IN_RANGE, RECORDED, INFORMATIVE, SOLD_OUT, ABOVE_STOCK, CARRIED = 1, 2, 4, 8, 16, 32
# The tables allow the item in the store; and they list it there, by a release or in the range table.
ALLOWED, LISTED = 64, 128
# A sell-out whose demand is ESTIMATED from within the week is not censored.
# A cell of SALES_ONLY has no row unless it sold.
ESTIMATED, SALES_ONLY = 256, 512
# An empty week of a store that is this unlikely to sell nothing is a closure.
CLOSURE_CHANCE = 0.02


@kernel
def is_sold_out(sales: Any, stock: Any, stated: Any) -> Any:
    """As the sold_out column says, or else if sales reached the stock. It takes numbers or arrays."""
    return (stated > 0) | (np.isnan(stated) & (sales >= stock))


@kernel
def read_records(
    size: int, shelves: int, cells: Ints, store_weeks: Ints, sales: Floats, stock: Floats, stated: Floats
) -> tuple[Flags, Floats, Singles, Floats, Bools]:
    """Flags, sales and stock for `size` cells, from rows in `cells`. `stated` is their sold_out column.

    Then, for `shelves` weeks of stores: the total sold, and whether any row tells of stock. Where none
    does, a row of zero is passed over, so that a file reads the same with such rows and without.
    """
    flags = np.zeros(size, dtype=np.uint16)
    sold_in_cell, held = np.full(size, np.nan), np.full(size, np.nan, dtype=np.float32)
    totals, tells_stock = np.full(shelves, np.nan), np.zeros(shelves, dtype=np.bool_)
    any_sale = False
    for row in range(len(cells)):
        if not np.isnan(sales[row]):
            tells_stock[store_weeks[row]] |= not (np.isnan(stated[row]) and np.isnan(stock[row]))
            any_sale |= sales[row] > 0
    for row in range(len(cells)):
        if np.isnan(sales[row]) or (sales[row] <= 0 and any_sale and not tells_stock[store_weeks[row]]):
            continue
        cell, shelf, sold, unstated = cells[row], store_weeks[row], max(sales[row], 0), np.isnan(stated[row])
        totals[shelf] = sold if np.isnan(totals[shelf]) else totals[shelf] + sold
        sold_out, bare = is_sold_out(sold, stock[row], stated[row]), stock[row] <= 0
        flag, held[cell] = RECORDED | SOLD_OUT * sold_out, 0 if bare else stock[row]
        if sold > 0 or not (sold_out or bare):
            above = unstated and sold > stock[row]
            flag |= ABOVE_STOCK * above | INFORMATIVE * (not (above and bare))
            sold_in_cell[cell] = sold
        flags[cell] = flag
    return flags, sold_in_cell, held, totals, tells_stock


@kernel
def zero_quiet_weeks(totals: Floats, tells_stock: Bools, weeks: int) -> None:
    """In the first `weeks` of a table of stores' sales, write zero where an empty week is no closure.

    The chance of selling nothing is a negative binomial's, fitted to the store's earlier weeks with sales.
    """
    for store in range(len(totals)):
        weight, total, squares, latest, gaps = 0.0, 0.0, 0.0, -1, 0.0
        for week in range(weeks):
            sold = totals[store, week]
            if not np.isnan(sold):
                weight, total, squares = 0.97 * weight + 1, 0.97 * total + sold, 0.97 * squares + sold**2
                gaps, latest = 0.97 * gaps + (0 <= latest < week - 1), week
            elif latest >= 0 and not tells_stock[store, latest] and week - latest <= CANDIDATE_MEMORY:
                mean = total / weight
                excess = max(squares / weight - mean**2 - mean, 1e-9)
                chance = np.exp(-(mean**2) / excess * np.log1p(excess / max(mean, 1e-9)))
                # A store that is often without sales, or for longer than it has traded, sells in lumps.
                if chance > CLOSURE_CHANCE or gaps > max(3, 0.15 * weight) or week - latest > weight:
                    totals[store, week] = 0


@kernel
def lay_rulings(size: int, listed: Bools, first_cell: Ints, last_cell: Ints) -> NDArray[np.int8]:
    """1 in the stretches of cells that are `listed` and -1 in the others. The last stretch wins."""
    rulings = np.zeros(size, dtype=np.int8)
    for stretch in range(len(listed)):
        for cell in range(first_cell[stretch], last_cell[stretch] + 1):
            rulings[cell] = 1 if listed[stretch] else -1
    return rulings


@kernel
def mark_range(
    flags: Flags,
    sales: Floats,
    offset: Ints,
    store_weeks: Ints,
    delisted_cell: Ints,
    rulings: NDArray[np.int8],
    trading: Bools,
    in_business: Bools,
    sales_only: Bools,
    lead: int,
) -> None:
    """Flag each cell's range, and write the zeros that a file of sales alone leaves out.

    The series at `offset` each have a cell from which they are delisted, which may lie outside them.
    The three tables of stores are read at a cell's `store_weeks`.
    """
    for series in range(len(offset) - 1):
        # The last record before the cell, and the last one that its decision saw.
        latest = seen = -(2**40)
        for cell in range(offset[series], offset[series + 1]):
            if cell - lead > offset[series] and flags[cell - lead - 1] & RECORDED:
                seen = cell - lead - 1
            since, shelf = cell - lead - seen, store_weeks[cell]
            allowed = cell < delisted_cell[series] and rulings[cell] >= 0 and in_business[shelf]
            listed = rulings[cell] > 0
            in_range = allowed and trading[shelf] and (since <= CANDIDATE_MEMORY or listed)
            flags[cell] |= IN_RANGE * in_range | CARRIED * (since <= MEMORY) | SALES_ONLY * sales_only[shelf]
            flags[cell] |= ALLOWED * allowed | LISTED * (allowed and listed)
            if flags[cell] & RECORDED:
                latest = cell
            elif sales_only[shelf] and allowed and (listed or cell - latest <= CANDIDATE_MEMORY + MEMORY):
                sales[cell] = 0
                flags[cell] |= INFORMATIVE
