"""fogbench run"""

from collections import Counter
from pathlib import Path

from rich.text import Text

from fogbench import files
from fogbench.commands.terminal import console, counted, print_table
from fogbench.joblog import unfinished_job
from fogbench.layout import Layout
from fogbench.planning.planner import make_plan
from fogbench.results.states import cell_states
from fogbench.running import runner
from fogbench.schema.plan import Plan

_MOST_ROWS = 60
_SNAKEMAKE_LINES = 25
_HELD_BACK = (
    "Snakemake's flags left it nothing to do, but the study is not finished. "
    "--until and --omit-from miss models that train fold by fold; `-- all_scores` stops before the tables."
)


def run_study(
    study: str,
    overrides: list[str],
    workdir: Path,
    mirror: Path | None,
    cores: int | None,
    profile: str,
    dry_run: bool,
    flags: list[str],
) -> int:
    out, layout = console(), Layout(workdir)
    plan = make_plan(study, overrides, workdir, mirror)
    launch = runner.Launch(layout, cores, profile, dry_run, flags)
    console(stderr=launch.only_asks and not dry_run).print(f"{study}: {counted(len(plan.cells), 'cell')}")
    if launch.only_asks:
        if dry_run and not all(layout.manifest(key).exists() for key in plan.data):
            out.print("Jobs for single folds show only once the data is cleaned and its subjects are known.")
        return runner.ask(plan, launch)
    before = _modified(layout.study(study) / "summary.json")
    status, lines = runner.run(plan, launch, out)
    if any(line.startswith("Nothing to be done") for line in lines):
        out.print("Nothing to be done: every result is up to date." if _is_tabled(plan, layout) else _HELD_BACK)
    if _modified(layout.study(study) / "summary.json") != before or _is_tabled(plan, layout):
        print_summary(layout, study)
        _print_store(layout, study)
    if status:
        _print_failures(plan, layout, lines)
    return 1 if status else 0


def _modified(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _is_tabled(plan: Plan, layout: Layout) -> bool:
    """After `-- --until score`, the tables there are still those of an earlier plan."""
    mark = layout.tabled(plan.study)
    return mark.exists() and files.read_json(mark).get("version") == plan.versions[f"tables/{plan.study}"]


def print_summary(layout: Layout, study: str) -> None:
    out, folder = console(), layout.study(study)
    summary = files.read_json(folder / "summary.json")
    rows = [[Text(text, "bold" if bold else "") for text, bold in row] for row in summary["rows"]]
    out.print()
    print_table(summary["columns"], rows[:_MOST_ROWS], summary["numeric"])
    if len(rows) > _MOST_ROWS:
        whole = folder / "tables" / summary.get("file", "comparison.md")
        out.print(f"… and {len(rows) - _MOST_ROWS} more rows in {whole}")
    out.print("\n" + "\n".join(summary["notes"]) + "\n", style="dim")
    places = {"Report": "report.html", "Tables": "tables", "Scores": "scores.csv", "Predictions": "predictions.parquet"}
    for name, file in places.items():
        if (folder / file).exists():
            out.print(f"{name:12}{folder / file}")


def _print_store(layout: Layout, study: str) -> None:
    record = files.read_json(layout.tracked(study)) if layout.tracked(study).exists() else {"store": "local"}
    if "pending" in record:
        console(stderr=True).print(
            f"Warning: the MLflow server {record['store']} did not take the runs ({record['pending']}). "
            "All results are in the files; run the same command later and the import catches up."
        )
    elif record["store"] != "local":
        console().print(f"{'MLflow':12}{record['store']}")
    elif layout.store.exists():
        console().print(f"{'MLflow':12}{layout.store} (browse it with `fogbench ui`)")


def _print_failures(plan: Plan, layout: Layout, lines: list[str]) -> None:
    errors = console(stderr=True)
    failed = [state for state in cell_states(plan, layout).values() if state.state == "failed"]
    causes = Counter((state.stage, state.cause) for state in failed)
    logs = {(state.stage, state.cause): state.log for state in failed}
    for stage in ("tables", "track"):
        if (outcome := unfinished_job(layout, stage, plan.study)).state == "failed":
            logs[stage, outcome.cause] = outcome.log
    for (stage, cause), log in logs.items():
        cells = f" for {causes[stage, cause]} of {counted(len(plan.cells), 'cell')}" if causes[stage, cause] else ""
        errors.print(f"\nError: {stage} failed{cells}: {cause}\nLog: {log}", style="red")
    runner.check_disk(layout)
    if not logs:
        errors.print("\n".join(["Error: Snakemake stopped.", *lines[-_SNAKEMAKE_LINES:]]))
