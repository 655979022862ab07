"""Play a recorded voltage into the composite load, and keep the plot, the table and the study."""

from pathlib import Path

import numpy as np

import wecc_symbolic as ws

out = Path("out")
out.mkdir(exist_ok=True)

# A file to start from, as a PMU would save it; use your own CSV or COMTRADE file in its place.
t = np.arange(900) / 60
kV = 230 * np.select([t < 1, t < 1.1], [1.0, 0.45], 1 - 0.12 * np.exp(-t / 5))
np.savetxt(out / "event.csv", np.column_stack([t, kV]), "%.5f", ",", header="Time (s),Voltage (kV)", comments="")

study = ws.Study(ws.load("cmpldwg"), ws.read_recording(out / "event.csv", base_kV=230))
run = study.simulate()
print(run)

run.plot(path=out / "response.png")
run.to_csv(out / "response.csv")
ws.save(study, out / "event.toml")  # wecc-symbolic simulate out/event.toml gives the same run
