"""Figures 1, 3 and 7: flowcharts. Our copy of the paper lacks the pictures, so these follow its text."""

from collections.abc import Sequence
from typing import Any

from flexiramp.report import COLOURS, Chart, figure_style, new_figure
from reproduce.findings import Output
from reproduce.runs import Runs

REDRAWN = "Drawn from the paper's description; not a copy of its figure."

_TINT = {"leader": "#DCECF7", "follower": "#FCEFD4", "both": "#F0F0F0"}
_ARROW = {"arrowstyle": "-|>", "color": "#333333", "shrinkA": 0, "shrinkB": 0}


def label_redrawn(figure: Any) -> None:
    figure.supxlabel(REDRAWN, fontsize=7.5, color="#555555", style="italic")


@figure_style()
def _flowchart(
    number: int, caption: str, steps: Sequence[tuple[str, str]], loop: tuple[int, int, str] | None
) -> Output:
    """Boxes from top to bottom, tinted by who acts, and perhaps an arrow from one back to an earlier one."""
    from matplotlib.patches import FancyBboxPatch

    figure, axes = new_figure(size=(5.4, 0.72 * len(steps) + 0.3))
    axes.set(xlim=(0, 10), ylim=(len(steps) - 0.6, -0.4))
    axes.axis("off")
    for row, (actor, text) in enumerate(steps):
        box = FancyBboxPatch(
            (0.3, row - 0.3),
            8.2,
            0.6,
            boxstyle="round,pad=0.03",
            facecolor=_TINT[actor],
            edgecolor="#333333",
            linewidth=0.8,
        )
        axes.add_patch(box)
        axes.text(4.4, row, text, ha="center", va="center", fontsize=8.5)
        if row:
            axes.annotate("", (4.4, row - 0.33), (4.4, row - 0.67), arrowprops=_ARROW)
    if loop:
        source, target, words = loop
        axes.plot([8.53, 9.2, 9.2], [source, source, target], color=COLOURS[3], linewidth=1)
        axes.annotate("", (8.53, target), (9.2, target), arrowprops=_ARROW | {"color": COLOURS[3]})
        axes.text(9.35, (source + target) / 2, words, rotation=90, va="center", fontsize=8.5, color=COLOURS[3])
    label_redrawn(figure)
    return Output(f"Figure {number}", figures={f"figure{number}": Chart(figure, f"{caption} {REDRAWN}")})


def figure1(runs: Runs) -> Output:
    steps = [
        ("follower", "Follower: for any move u₂ of the leader,\nchoose the u₁ that minimises J₁(u₁, u₂)"),
        ("both", "The follower's reaction function, u₁ = R(u₂)"),
        ("leader", "Leader: choose the u₂ that minimises J₂(R(u₂), u₂)"),
        ("both", "The Stackelberg strategy: u₂*, and the reply R(u₂*)"),
    ]
    return _flowchart(1, "A Stackelberg game is solved backwards.", steps, None)


def figure3(runs: Runs) -> Output:
    steps = [
        ("both", "Solve each level's problem by itself"),
        ("both", "If the two answers agree, stop: that is the solution"),
        ("leader", "Leaders: set memberships for their objectives\nand for their own decisions"),
        ("follower", "Follower: set a membership for its objective"),
        ("both", "Maximise λ, the least of all the memberships"),
        ("both", "If every player is satisfied, stop"),
    ]
    return _flowchart(3, "The fuzzy max-min method for a bi-level problem.", steps, (5, 2, "otherwise, revise"))


def figure7(runs: Runs) -> Output:
    steps = [
        ("both", "Start from an opening price μ"),
        ("leader", "Hang the price bands (22)-(24) on μ,\nand set the memberships (12)-(19) and (26)"),
        ("leader", "Maximise λ, which gives the offers:\nblock prices C, ramp up and ramp down"),
        ("follower", "The ISO clears the day, (3)-(11)"),
        ("follower", "It announces the dispatch, its cost,\nand the energy and ramp prices"),
        ("both", "After the last round, stop"),
    ]
    return _flowchart(7, "The rounds of the auction.", steps, (4, 1, "next round"))
