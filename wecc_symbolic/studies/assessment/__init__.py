"""A planner's assessment of a grid: verdicts, contingencies screened, and clearing times."""
