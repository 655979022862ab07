"""Play a recorded voltage into the composite load, and keep the plot, the table and the study."""

from pathlib import Path

import wecc_symbolic as ws

out = Path("out")
ws.sample_files(out)  # use your own files in their place

case = ws.load("cmpldwg").set({"P0": 150, "Q0": 30})
study = ws.Study(case, ws.read_recording(out / "event.csv", base_kV=230))
run = study.simulate()
print(run)

run.plot(path=out / "response.png")
run.to_csv(out / "response.csv")
ws.save(study, out / "event.toml")  # wecc-symbolic simulate out/event.toml gives the same run
