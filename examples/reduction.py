"""Drop the fast dynamics of a feeder, and use what is left like any other case."""

import wecc_symbolic as ws

reduction = ws.reduce(ws.load("cmpldwg"), ws.sag(a=0.4, b=8), max_error=0.02)
print(reduction, end="\n\n")  # with the stalls and trips that it changes, over a spread of sags
reduction.plot(path="reduction.png")

ws.save(reduction.case, "reduced.toml")
run = ws.simulate(ws.load("reduced.toml"), ws.sag(a=0.6))
print(f"In another fault, the reduced case loses {run.measures['load_lost']:.1f} MW.")
