"""Every table, figure and claim of the replication, by the name that `--only` takes, in the report's order."""

from collections.abc import Callable

from reproduce import (
    beyond_report,
    claims,
    comparison,
    diagrams,
    inputs,
    memberships,
    plots,
    ramp_tables,
    readings,
    sensitivity,
    table4,
    table5,
    table8,
)
from reproduce.findings import Output
from reproduce.runs import Runs

PARTS: dict[str, Callable[[Runs], Output]] = {
    "provenance": inputs.provenance,
    "table1": inputs.table1,
    "table2": inputs.table2,
    "table3": inputs.table3,
    "table4": table4.make,
    "prices": plots.prices,
    "table5": table5.make,
    "table6": ramp_tables.table6,
    "table7": ramp_tables.table7,
    "table8": table8.make,
    "dispatch": plots.dispatch,
    "sensitivity": sensitivity.make,
    "ramp-prices": claims.ramp_prices,
    "iso-cost": claims.iso_cost,
    "readings": readings.make,
    "rounds": plots.rounds,
    "departures": readings.departures,
    "comparison": comparison.make,
    "figure1": diagrams.figure1,
    "figure2": memberships.figure2,
    "figure3": diagrams.figure3,
    "figure4": memberships.figure4,
    "figure5": memberships.figure5,
    "figure6": memberships.figure6,
    "figure7": diagrams.figure7,
    "figure8": plots.figure8,
    "flexiramp": beyond_report.make,
}

FIGURES = (
    *(name for name in PARTS if name.startswith("figure")),
    "prices",
    "dispatch",
    "rounds",
    "comparison",
    "flexiramp",
)
