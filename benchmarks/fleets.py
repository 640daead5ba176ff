"""The markets that are timed, made from the public pglib-uc files."""

import json
from pathlib import Path

import numpy as np

from flexiramp.case import Case, import_case, make_case

FERC, RTS = "ferc_2015-07-01_hw.json", "rts_gmlc_2020-07-06.json"


def ferc(data: Path, size: float = 1, days: int = 2, owners: int = 10) -> Case:
    """The ferc thermal fleet as a plain linear program: all online, no minimum outputs, no reserve, rising blocks.

    `size` scales the number of units, and demand with their capacity. Units and days beyond the file's own are
    repeats, with prices and demand shifted by up to 5% so that they do not tie.
    """
    source = json.loads((data / FERC).read_text(encoding="utf-8"))
    fleet = [unit for _, unit in sorted(source["thermal_generators"].items())]
    rng = np.random.default_rng(0)
    chosen = np.resize(rng.permutation(len(fleet)), round(size * len(fleet)))
    lengths, prices = [], []
    for position, index in enumerate(chosen):
        points = fleet[index]["piecewise_production"]
        mw, cost = (np.diff([0.0] + [point[key] for point in points]) for key in ("mw", "cost"))
        price = cost[mw > 0] / mw[mw > 0] * (1 if position < len(fleet) else rng.uniform(0.95, 1.05))
        lengths.append(mw[mw > 0][np.argsort(price)])
        prices.append(np.sort(price))
    capacity = np.array([blocks.sum() for blocks in lengths])
    demand = np.resize(source["demand"], 24 * days) * capacity.sum() / sum(u["power_output_maximum"] for u in fleet)
    demand[len(source["demand"]) :] *= rng.uniform(0.95, 1.05, days).repeat(24)[len(source["demand"]) :]
    return make_case(
        demand=demand,
        p_max=capacity,
        block_mw=[blocks.tolist() for blocks in lengths],
        block_price=[blocks.tolist() for blocks in prices],
        ramp_up=[fleet[index]["ramp_up_limit"] for index in chosen],
        ramp_down=[fleet[index]["ramp_down_limit"] for index in chosen],
        owner=[f"owner {position % owners + 1}" for position in range(len(chosen))],
    )


def rts(data: Path) -> Case:
    return import_case(data / RTS, hours=24, owners=5).case
