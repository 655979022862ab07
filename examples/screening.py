"""Run every load of a planning case through a sag, and find the shallowest sag that stalls each."""

from pathlib import Path

import numpy as np

import wecc_symbolic as ws

out = Path("out")
out.mkdir(exist_ok=True)

# One record for all loads, and a table of loads; use your own .dyr and .raw in their place.
ws.write_record(ws.load("residential").set({"psse": 1}), out / "all.dyr", bus=0, id="*", scope="all")
loads = {"bus": [4, 7, 7], "id": [1, 1, 2], "V": [1.04, 0.96, 0.96], "P": [80, 45, 12], "Q": [10, 22, -3]}

cases = ws.read_records(out / "all.dyr", power_flow=loads)
table = ws.screen(cases, ws.sag(a=0.63, b=6, d=1), t=np.linspace(0, 20, 401), stall_sag=True)
print(table)
table.to_csv(out / "loads.csv")
table.plot(path=out / "loads.png")
