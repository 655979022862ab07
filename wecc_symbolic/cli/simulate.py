"""wecc-symbolic simulate"""

from pathlib import Path
from typing import Annotated, Any

from wecc_symbolic.cli.delivery import Delivery
from wecc_symbolic.cli.json_output import attributes
from wecc_symbolic.cli.options import (
    CaseOptions,
    DisturbanceOptions,
    Json,
    Plot,
    RunOptions,
    TableOut,
    option,
)

_Save = Annotated[Path | None, option("--save", "FILE.toml", "Write a case file that reproduces this run.", "Results")]


def simulate(
    case: CaseOptions,
    disturbance: DisturbanceOptions,
    run: RunOptions,
    out: TableOut = None,
    plot: Plot = None,
    save: _Save = None,
    json: Json = False,
) -> None:
    """Run a case through a sag, a fault or a recording."""
    from wecc_symbolic.cli.reading import read_study
    from wecc_symbolic.studies.simulate.run import Run

    delivery = Delivery(json, out, {"plot": plot}, save, writers={".csv": Run.to_csv})
    study = read_study(case, disturbance, run)
    delivery.spare(case, study.disturbance)
    result = study.simulate()
    data: dict[str, Any] = {"case": result.case.name, "model": result.case.model, "steps": result.steps}
    data |= {"events": [event._asdict() for event in result.events], **attributes(result, "measures units t")}
    delivery.hand_over(result, data | {"values": dict(result)}, saved=study)
