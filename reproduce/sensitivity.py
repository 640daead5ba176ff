"""Which of the inferred inputs the tables fix, which they leave free, and whether the assumed ones matter."""

import bisect
from collections.abc import Sequence

import numpy as np
import pandas as pd

from flexiramp.arrays import Floats
from flexiramp.case import Case
from flexiramp.errors import InfeasibleError
from flexiramp.fuzzy import run_fuzzy
from flexiramp.market import Clearing
from flexiramp.report import Part, Table
from reproduce import table8
from reproduce.findings import OFFER_TOLERANCE, PRICE_TOLERANCE, Output, hours
from reproduce.runs import Runs, floor_rounds

STEP = 10.0
OPENING_PRICES = (1, 10, 20, 30, 34.9, 35, 35.1, 35.9, 36, 36.1, 37, 40)


def unmoved(base: Sequence[Clearing], varied: Sequence[Clearing]) -> bool:
    """Whether Tables 4 and 5 keep their values, and Table 8 its equal hours and its optimality."""
    return bool(
        np.abs(base[-2].prices.energy - varied[-2].prices.energy).max() <= PRICE_TOLERANCE
        and np.abs(base[-1].offers.price - varied[-1].offers.price).max() <= OFFER_TOLERANCE
        and table8.matches(varied[-1])[table8.matches(base[-1])].all()
        and table8.is_optimal(varied[-1])
    )


def block_edges(case: Case, base: Sequence[Clearing]) -> pd.DataFrame:
    """How far each edge between two blocks can move, in whole steps, before the tables do or a block vanishes."""

    def furthest(block: int, step: float, room: float) -> float:
        def moves_tables(steps: int) -> bool:
            lengths = case.block_mw.copy()
            lengths[block - 1 : block + 1] += steps * step, -steps * step
            return not unmoved(base, floor_rounds(case.replace(block_mw=lengths)))

        possible = range(1, int(np.ceil(room / STEP)))
        if not possible or moves_tables(1):
            return 0.0
        return step * bisect.bisect_left(possible, True, lo=1, key=moves_tables)

    rows = []
    for block in np.flatnonzero(case.block_rank > 0).tolist():
        name = f"unit {case.units[case.block_unit[block]]}: end of block {case.block_rank[block]} (MW)"
        edge, before, after = case.block_start[block], case.block_mw[block - 1], case.block_mw[block]
        rows.append(_range(name, edge, edge + furthest(block, -STEP, before), edge + furthest(block, STEP, after)))
    return pd.DataFrame(rows)


def opening_prices(case: Case, base: Sequence[Clearing]) -> pd.DataFrame:
    """For each hour, the trial opening prices that give the same Table 4."""
    assert case.opening_price is not None
    tried = np.array(OPENING_PRICES, dtype=float)
    reached = [floor_rounds(case.replace(opening_price=price), len(base) - 1)[-1].prices.energy for price in tried]
    same = np.abs(np.hstack(reached) - base[-2].prices.energy) <= PRICE_TOLERANCE
    keys = [
        (used, tried[fits].min(initial=used), tried[fits].max(initial=used))
        for used, fits in zip(case.opening_price, same, strict=True)
    ]
    return pd.DataFrame(
        _range(f"opening price, {hours([each == key for each in keys])} ($/MWh)", *key) for key in dict.fromkeys(keys)
    )


def _range(name: str, used: float, low: float, high: float) -> dict[str, object]:
    return {
        "input": name,
        "used": used,
        "lowest": low,
        "highest": high,
        "tables": "fix it" if low == high else "leave it free",
    }


def assumptions(runs: Runs, base: Sequence[Clearing]) -> pd.DataFrame:
    """The whole game again, MINLP included, with the assumed inputs far from their values."""
    case = runs.case
    trials: dict[str, dict[str, Floats | float]] = {
        "no reserve, no ramp penalty": {"reserve": 0.0, "ramp_penalty": 0.0},
        "reserve 30% of demand at 10 $/MW, ramp penalty 20 $/MW on every unit": {
            "reserve": 0.3 * case.demand,
            "reserve_price": 10.0,
            "ramp_penalty": 20.0,
        },
    }
    rows = []
    for name, changes in trials.items():
        runs.progress(f"sensitivity: {name}")
        try:
            game = run_fuzzy(case.replace(**changes), "as-run", solver="scip")
        except InfeasibleError:
            rows.append({"assumed inputs": name, "Tables 4, 5 and 8": "infeasible"})
            continue
        same = unmoved(base, [each.clearing for each in game.rounds])
        rows.append({"assumed inputs": name, "Tables 4, 5 and 8": "unchanged" if same else "moved"})
    return pd.DataFrame(rows)


def make(runs: Runs) -> Output:
    base = [each.clearing for each in runs.game("as-run").rounds]
    runs.progress("sensitivity: block lengths and opening prices")
    ranges = pd.concat([block_edges(runs.case, base), opening_prices(runs.case, base)], ignore_index=True)
    assumed = assumptions(runs, base)
    parts: list[Part] = [
        f"Each inferred input is varied alone: block edges by bisection in steps of {STEP:g} MW, and the opening "
        f"price over {', '.join(map(str, OPENING_PRICES))}. The range is that over which Tables 4, 5 and 8 stay as "
        "they are. These sweeps clear floor offers directly, since that is what the MINLP returns.",
        Table(ranges, formats=dict.fromkeys(("used", "lowest", "highest"), "g")),
        "The inputs that are only assumed are varied together, through the whole game.",
        Table(assumed),
    ]
    return Output(
        "Sensitivity to the inputs that the paper omits", parts, tables={"sensitivity": ranges, "assumptions": assumed}
    )
