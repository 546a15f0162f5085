"""fogbench status"""

import json
from collections import Counter
from pathlib import Path

from fogbench.commands.terminal import console, print_table
from fogbench.layout import Layout
from fogbench.planning.planner import expand_study
from fogbench.results.states import cell_states, training_parts
from fogbench.schema.plan import Plan

_STATES = ("done", "running", "failed", "waiting")


def show_status(study: str, workdir: Path, as_json: bool) -> None:
    layout = Layout(workdir)
    plan = Plan.load(layout.plan(study)) if layout.plan(study).exists() else expand_study(study, [], workdir)
    states = cell_states(plan, layout)
    counts = Counter(state.state for state in states.values())
    if as_json:
        cells = [
            {**plan.cells[key].columns, "state": state.state, "cause": state.cause, "log": state.log and str(state.log)}
            for key, state in states.items()
        ]
        print(json.dumps({"study": study, **{state: counts[state] for state in _STATES}, "cells": cells}, indent=1))
        return
    rows = []
    for key, state in sorted(states.items(), key=lambda item: _STATES.index(item[1].state)):
        parts = training_parts(plan, layout, plan.cells[key])
        trained = sum(layout.trained(key, part).exists() for part in parts)
        progress = f"{trained} of {len(parts)} folds" if len(parts) > 1 and state.state != "done" else ""
        rows.append([state.state, plan.cells[key].title, ", ".join(filter(None, [state.stage, progress]))])
    print_table(["state", "cell", "stage"], rows)
    out = console()
    for state in dict.fromkeys(state for state in states.values() if state.state == "failed"):
        out.print(f"\n{state.stage} failed: {state.cause}\nLog: {state.log}", style="red")
    out.print(f"\n{plan.command}\n" + ", ".join(f"{counts[state]} {state}" for state in _STATES))
