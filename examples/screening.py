"""Run every load of a planning case through a sag, and find the shallowest sag that stalls each."""

from pathlib import Path

import numpy as np

import wecc_symbolic as ws

out = Path("out")
ws.sample_files(out)  # use your own files in their place

cases = ws.read_records(out / "system.dyr", power_flow=out / "system.raw")
table = ws.screen(cases, ws.sag(a=0.55, b=6, d=1), t=np.linspace(0, 20, 401), stall_sag=True)
print(table)
table.to_csv(out / "loads.csv")
table.plot(path=out / "loads.png")
