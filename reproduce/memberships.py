"""Figures 2, 4, 5 and 6: the membership functions, drawn by the code that the method runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flexiramp.fuzzy import Goal
from flexiramp.fuzzy.goals import RAMP_PENALTY, RAMP_REVENUE, REVENUE
from flexiramp.report import Chart, figure_style, legend, new_figure
from reproduce.diagrams import REDRAWN, label_redrawn
from reproduce.findings import Output
from reproduce.runs import Runs


def _draw(axes: Any, goal: Goal, title: str, unit: str, scale: float = 1.0) -> None:
    assert goal.worst is not None
    assert goal.best is not None
    low, high = sorted((goal.worst, goal.best))
    values = np.array([low - goal.span / 4, low, high, high + goal.span / 4])
    axes.plot(values / scale, [goal.shape.degree(goal.progress(value)) for value in values])
    axes.set(title=title, xlabel=unit, ylabel="membership", yticks=[0, 0.5, 1])
    axes.set_xticks([low / scale, high / scale], [f"{low / scale:.3g}", f"{high / scale:.3g}"])


def _output(number: int, figure: Any, caption: str) -> Output:
    label_redrawn(figure)
    return Output(f"Figure {number}", figures={f"figure{number}": Chart(figure, f"{caption} {REDRAWN}")})


def _first_goals(runs: Runs) -> Mapping[str, Goal]:
    return {goal.name: goal for goal in runs.game("as-run").rounds[0].goals}


@figure_style()
def figure2(runs: Runs) -> Output:
    figure, (left, right) = new_figure(1, 2, size=(6.4, 2.5))
    _draw(left, Goal("", "max", {}, 0, 1), "(a) An objective to maximise", "objective")
    _draw(right, Goal("", "min", {}, 1, 0), "(b) An objective to minimise", "objective")
    for axes in (left, right):
        axes.set_xticks([0, 1], ["least", "greatest"])
    return _output(2, figure, "The general form of a membership.")


@figure_style()
def figure4(runs: Runs) -> Output:
    figure, (left, right) = new_figure(1, 2, size=(6.4, 2.5))
    _draw(left, _first_goals(runs)[REVENUE], "(a) Energy revenue, (12)", "$ million", 1e6)
    _draw(right, _first_goals(runs)[RAMP_REVENUE], "(b) Ramp revenue, (13)", "$ million", 1e6)
    return _output(4, figure, "The suppliers' revenue memberships, with the first round's ends.")


@figure_style()
def figure5(runs: Runs) -> Output:
    figure, axes = new_figure(size=(3.8, 2.5))
    _draw(axes, _first_goals(runs)[RAMP_PENALTY], "Ramp cost, (16)", "$ thousand", 1e3)
    return _output(5, figure, "The membership of the ramp cost, at the assumed penalty.")


@figure_style()
def figure6(runs: Runs) -> Output:
    bands = runs.game("as-run").rounds[0].bands
    figure, axes = new_figure(size=(6.4, 2.6))
    blocks = np.flatnonzero(runs.case.block_unit == 0)
    floor, cap = bands.floor[0, blocks], bands.cap[0, blocks]
    lines = [axes.plot([low, high, high], [0, 1, 0])[0] for low, high in zip(floor, cap, strict=True)]
    names = ["MC", "MC + μ", *(f"MC + {k}μ" for k in range(2, len(blocks) + 1))]
    edges = [*floor, cap[-1]]
    axes.set_xticks(edges, [f"{name}\n{edge:.1f}" for name, edge in zip(names, edges, strict=True)])
    axes.set(title="Offered price, (22)-(24)", xlabel="$/MWh", ylabel="membership", yticks=[0, 0.5, 1])
    legend(axes, lines, [f"block {k + 1}" for k in range(len(blocks))])
    return _output(6, figure, "The price memberships of unit 1 in hour 1 of the first round.")
