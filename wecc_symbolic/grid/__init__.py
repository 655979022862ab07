"""A grid as plain data: its power flow, its plants and its loads, started and wired together."""
