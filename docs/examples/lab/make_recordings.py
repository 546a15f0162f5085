"""Write SIMULATED recordings into ./recordings, in the shape that config/dataset/my_lab.yaml describes."""

from pathlib import Path

import numpy as np
import pandas as pd

folder = Path("recordings")
folder.mkdir(exist_ok=True)
rng = np.random.default_rng(0)
time_s = np.arange(9000) / 100
episodes = []
for name in ("P01_walk1", "P01_walk2", "P02_walk1", "P03_walk1"):
    frozen = np.zeros(len(time_s), bool)
    for start in rng.integers(5, 20) + np.array([0, 30, 60]):
        frozen |= (time_s >= start) & (time_s < start + 6)
        episodes.append({"file": name, "from": start, "to": start + 6})
    movement = np.where(frozen, np.sin(2 * np.pi * 6 * time_s), 3 * np.sin(2 * np.pi * time_s))
    values = movement[:, None] + [0, -9.81, 0] + rng.normal(0, 0.5, (len(time_s), 3))
    table = pd.DataFrame(values.round(3), pd.Index(time_s, name="time (s)"), ["acc_x", "acc_y", "acc_z"])
    table.to_csv(folder / f"{name}.csv")
pd.DataFrame(episodes).to_csv(folder / "episodes.csv", index=False)
