"""The paper's comparison with an EPEC, made on one market and one set of bands."""

import pandas as pd

from flexiramp.compare import EPEC, FLOOR, Comparison, compare
from flexiramp.epec import solve_epec
from flexiramp.fuzzy import READINGS
from flexiramp.market import opening_bands
from flexiramp.report import COLOURS, GREY, Bullets, Chart, Part, Table, figure_style, legend, new_figure
from reproduce import published
from reproduce.findings import Finding, Output, Verdict
from reproduce.runs import Runs


def _claims(runs: Runs, comparison: Comparison) -> pd.DataFrame:
    """For each reading: does the ISO's cost fall, converge, and end below the EPEC's in the same market?"""
    runs.progress("EPEC without ramp limits, for as-run")
    free = solve_epec(runs.case.without_ramp_limits(), bands=opening_bands(runs.case))
    rows = []
    for name, reading in READINGS.items():
        game, epec = runs.game(name), comparison.equilibrium if reading.ramp_limits else free
        first, last = game.rounds[0].clearing.iso_cost, game.last.clearing.iso_cost
        rows.append(
            {
                "reading": name,
                "first_cost": first,
                "last_cost": last,
                "ending": game.ending,
                "epec_cost": epec.clearing.iso_cost,
                "epec_regret_share": epec.regrets.total_found / epec.regrets.total_profit,
                "epec_regret_proved": epec.regrets.all_proved,
                "rounds": len(game.rounds),
                "rounds_below_epec": sum(each.clearing.iso_cost < epec.clearing.iso_cost for each in game.rounds),
                "ends_below_epec": last < epec.clearing.iso_cost,
                "claim_holds": game.ending == "converged" and last <= first and last < epec.clearing.iso_cost,
            }
        )
    return pd.DataFrame(rows)


@figure_style()
def _chart(comparison: Comparison) -> Chart:
    table, owners = comparison.table(), comparison.owners_table()
    figure, (costs, profits) = new_figure(1, 2, size=(7.2, 3.1))
    bars = costs.barh(table["method"], table["iso_cost"] / 1e6, color=COLOURS[0], height=0.6)
    costs.bar_label(bars, fmt="%.2f", padding=3)
    line = costs.axvline(published.figure("epec_cost") / 1e6, color=COLOURS[3], linestyle="--")
    costs.set(title="(a) The ISO's cost", xlabel="$ million a day")
    costs.margins(x=0.16)
    legend(costs, [line], ["published EPEC cost"], loc="upper center", bbox_to_anchor=(0.5, -0.2))
    profit = owners.pivot(index="method", columns="owner", values="profit").reindex(table["method"]) / 1e6
    left = profit.cumsum(axis=1) - profit
    handles = [profits.barh(profit.index, profit[owner], left=left[owner], height=0.6) for owner in profit]
    handles.append(
        profits.barh(
            profit.index,
            table["regret"] / 1e6,
            left=profit.sum(axis=1),
            height=0.6,
            color="white",
            edgecolor=GREY,
            hatch="////",
        )
    )
    profits.set(title="(b) Profit, and regret found", xlabel="$ million a day", yticklabels=[])
    legend(profits, handles, [*(f"unit {owner}" for owner in profit), "regret"])
    for axes in (costs, profits):
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
    return Chart(figure, "The four methods on the paper's market with its ramp limits and opening bands, paid as bid.")


def make(runs: Runs) -> Output:
    runs.progress("floor offers, EPEC and single leader, with their regrets")
    comparison = compare(runs.case, game=runs.game("repaired"))
    table, claims = comparison.table(), _claims(runs, comparison)
    cost = Finding(
        f"The EPEC costs the ISO ${published.figure('epec_cost'):,.3f}",
        Verdict.NOT_CHECKABLE,
        f"The paper gives no EPEC formulation, and we fit nothing to this figure. Floor offers with ramp limits cost "
        f"${comparison[FLOOR].clearing.iso_cost:,.0f}; our EPEC ({comparison[EPEC].status}) costs "
        f"${comparison[EPEC].clearing.iso_cost:,.0f}.",
    )
    each = [
        Finding(
            f"Fuzzy falls and converges below our EPEC: {row['reading']}",
            Verdict.SUPPORTED if row["claim_holds"] else Verdict.NOT_SUPPORTED,
            f"The cost goes from ${row['first_cost']:,.0f} to ${row['last_cost']:,.0f} and is {row['ending']}. It ends "
            f"{'below' if row['ends_below_epec'] else 'above'} the EPEC's ${row['epec_cost']:,.0f}, whose regret is "
            f"{'' if row['epec_regret_proved'] else 'at least '}{row['epec_regret_share']:.1%} of profit. "
            f"It is below that in {row['rounds_below_epec']} of its {row['rounds']} rounds.",
        )
        for row in claims.to_dict("records")
    ]
    money = dict.fromkeys(table.columns[2:-2], ",.0f")
    owners = comparison.owners_table()
    parts: list[Part] = [
        "All four methods use the paper's market with its ramp limits, the bands on the opening price, and "
        "pay-as-bid settlement. Fuzzy is the last round of repaired. An owner's regret is the most that it could "
        "gain by changing its own offers alone: it is at least the figure found, and at most the bound.",
        Table(table.drop(columns=["shortfall_cost", "load_payment"]), formats=money | {"seconds": ".1f"}),
        Table(owners.drop(columns="tolerance"), "By owner.", money),
        Bullets(comparison.notes),
        "Each reading is set against the EPEC on the opening bands, with the ramp limits that the reading clears with.",
        Table(
            claims,
            formats=dict.fromkeys(list(claims.filter(like="cost").columns), ",.0f") | {"epec_regret_share": ".1%"},
        ),
    ]
    tables = {"comparison": table, "comparison_owners": owners, "claim_by_reading": claims}
    return Output("Fuzzy against the EPEC", parts, [cost, *each], tables, {"comparison": _chart(comparison)})
