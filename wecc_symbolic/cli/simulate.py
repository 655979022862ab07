"""wecc-symbolic simulate"""

from wecc_symbolic.cli.common import CaseOptions, DisturbanceOptions, Json, RunOptions, print_json, read_study


def simulate(case: CaseOptions, disturbance: DisturbanceOptions, run: RunOptions, json: Json = False) -> None:
    """Run a case through a sag, a fault or a recording."""
    result = read_study(case, disturbance, run).simulate()
    if json:
        print_json({"t": result.t, "values": result})
    else:
        print(result)
