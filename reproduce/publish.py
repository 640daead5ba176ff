"""Write the replication's tables, figures and report."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from flexiramp.files import write_csv
from flexiramp.report import Bullets, Facts, Section, Table, render_page, save_figure, versions
from reproduce.findings import Output
from reproduce.runs import Runs

TITLE = "Replication of Kaheh, Baradaran Kazemzadeh and Sheikh-El-Eslami"
PAPER = (
    "A Bi-Level Programming Model for Energy and Flexiramp Procurement in Day-ahead Market and a Fuzzy Max-Min "
    "Approach for its Solution"
)


def verdicts(outputs: Sequence[Output]) -> pd.DataFrame:
    rows = [asdict(finding) for output in outputs for finding in output.findings]
    return pd.DataFrame(rows, columns=["item", "verdict", "evidence"]).astype(str)


def write_figures(outputs: Sequence[Output], folder: Path) -> None:
    for output in outputs:
        for name, chart in output.figures.items():
            folder.mkdir(exist_ok=True)
            for kind in ("pdf", "png"):
                save_figure(chart.figure, folder / f"{name}.{kind}")


def write_all(outputs: Mapping[str, Output], seconds: Mapping[str, float], runs: Runs, folder: Path) -> None:
    made = list(outputs.values())
    tables = {"verdicts": verdicts(made)} | {name: table for output in made for name, table in output.tables.items()}
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table.columns, table.itertuples(index=False))
    write_figures(made, folder / "paper_figures")

    solved = {
        name: f"{game.last.compromise.formulation} form, by {game.last.compromise.solver}"
        for name, game in runs.games.items()
    }
    solved["clearings, prices, payoff tables and real time"] = "HiGHS, with PIQP for large ties"
    summary = {
        "format_version": 1,
        "verdicts": dict(zip(tables["verdicts"]["item"], tables["verdicts"]["verdict"], strict=True)),
        "solvers": solved,
        "versions": versions(),
        "seconds": {"total": sum(seconds.values()), **seconds},
    }
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")

    method = (
        "Every figure here comes from a solve made in this run, and every solution passed a checker that shares no "
        "code with the models. We worked from a text copy of the paper, so a discrepancy may be that copy's fault."
    )
    sections = [Section("Verdicts", [method, Table(tables["verdicts"])])] if len(tables["verdicts"]) else []
    for output in made:
        said = [Bullets([f"{each.item}: {each.verdict}. {each.evidence}" for each in output.findings])]
        sections.append(Section(output.title, [*said * bool(output.findings), *output.parts, *output.figures.values()]))
    times = {f"{name}, solving": f"{game.seconds:.1f} s" for name, game in runs.games.items()}
    record = [Facts(solved), Facts(times | {"the whole run": f"{sum(seconds.values()):.0f} s"}), Facts(versions())]
    page = render_page(TITLE, [*sections, Section("Solvers, run time and versions", record)], PAPER)
    (folder / "report.html").write_text(page, encoding="utf-8")
