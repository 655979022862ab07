"""The rules by which planners judge a run, and the verdicts that they give."""
