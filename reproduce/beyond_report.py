"""The report's section on flexiramp under wind uncertainty. Nothing in it is a result of the paper."""

from typing import Any

from flexiramp.report import COLOURS, Bullets, Chart, Part, Table, figure_style, legend, new_figure
from reproduce.beyond import Beyond, beyond_the_paper
from reproduce.findings import Output
from reproduce.runs import Runs


@figure_style()
def _chart(found: Beyond) -> Chart:
    figure, (price, shortage, saving) = new_figure(1, 3, size=(7.2, 3.0), width_ratios=(1.3, 1, 1))
    by_offers = dict(list(found.prices.groupby("offers", sort=False)))
    lines = [price.plot(100 * rows["wind_error"], rows["flex_up_price"], ".-")[0] for rows in by_offers.values()]
    price.set(title="(a) Day-ahead price", ylabel="upward flexiramp, mean ($/MW)")
    legend(price, lines, [f"offers: {name!s}" for name in by_offers], loc="upper left")

    def estimates(axes: Any, measure: str, product: str, shift: float, scale: float, colour: str) -> Any:
        rows = found.real_time[(found.real_time["measure"] == measure) & (found.real_time["product"] == product)]
        spread = [(rows["mean"] - rows["low"]) / scale, (rows["high"] - rows["mean"]) / scale]
        return axes.errorbar(
            100 * rows["wind_error"] + shift,
            rows["mean"] / scale,
            spread,
            fmt="o",
            markersize=4,
            capsize=3,
            color=colour,
        )

    marks = [
        estimates(shortage, "shortage", product, shift, 1, colour)
        for product, shift, colour in (("without", -1.5, COLOURS[3]), ("with", 1.5, COLOURS[2]))
    ]
    shortage.set(title="(b) Real-time shortage", ylabel="MWh a day")
    legend(shortage, marks, ["without", "with"], loc="upper left", frameon=True, title="product")
    estimates(saving, "cost", "saving", 0, 1e3, COLOURS[0])
    saving.axhline(0, color="black", linewidth=0.8)
    saving.set(title="(c) Saving", ylabel="$ thousand a day")
    for axes in (shortage, saving):
        axes.set(xticks=100 * found.real_time["wind_error"].unique())
        axes.margins(x=0.15)
    for axes in (price, shortage, saving):
        axes.set(xlabel="wind error (%)")
    return Chart(figure, "Beyond the paper: a flexiramp product on the paper's fleet. Bars are 95% intervals.")


def make(runs: Runs) -> Output:
    found = beyond_the_paper(runs.case, progress=runs.progress)
    parts: list[Part] = [
        "The paper's market never asks for ramp, so ramp has no price of its own in it. Here the same fleet must hold "
        "flexiramp against an uncertain wind. None of this is in the paper, and every input below is our assumption.",
        Bullets(found.findings),
        Table(found.assumptions),
    ]
    tables = {"beyond_prices": found.prices, "beyond_real_time": found.real_time}
    return Output("Beyond the paper: a price for flexiramp", parts, tables=tables, figures={"flexiramp": _chart(found)})
