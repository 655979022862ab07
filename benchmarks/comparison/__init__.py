"""What work_precision.py needs to run other solvers on our equations."""
