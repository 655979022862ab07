"""wecc-symbolic simulate"""

from pathlib import Path
from typing import Annotated

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.cli import common
from wecc_symbolic.cli.common import CaseOptions, DisturbanceOptions, Json, Plot, RunOptions, option

_Out = Annotated[Path | None, option("--out", "FILE", "Write the results to this .csv or .json file.", "Results")]
_Save = Annotated[Path | None, option("--save", "FILE.toml", "Write a case file that reproduces this run.", "Results")]


def simulate(
    case: CaseOptions,
    disturbance: DisturbanceOptions,
    run: RunOptions,
    out: _Out = None,
    plot: Plot = None,
    save: _Save = None,
    json: Json = False,
) -> None:
    """Run a case through a sag, a fault or a recording."""
    from wecc_symbolic.base.files import write_whole
    from wecc_symbolic.formats.case_files import writer as case_writer
    from wecc_symbolic.studies.simulate.summary import tables, title
    from wecc_symbolic.studies.simulate.tables import plain_data

    if out and out.suffix.lower() not in (".csv", ".json"):
        raise FileError(f"Cannot write {out}: the name must end in .csv or .json.")
    if save:
        case_writer.check_suffix(save)
    common.check_writable(out, save)
    common.check_plot(plot)

    study = common.read_study(case, disturbance, run)
    common.check_inputs_kept([case.source, getattr(study.disturbance, "path", None)], out, save)
    result = study.simulate()

    if out and out.suffix.lower() == ".csv":
        result.to_csv(out)
    elif out:
        write_whole(out, common.json_text(plain_data(result)))
    if plot:
        result.plot(path=plot)
    if save:
        case_writer.save(study, save)
    if json:
        common.print_json(plain_data(result))
    else:
        common.show(title(result), *tables(result))
    if written := [str(path) for path in (out, plot, save) if path]:
        common.say(f"Wrote {', '.join(written)}.")
