"""From a command's options to the study that they describe."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from wecc_symbolic import catalog
from wecc_symbolic.case import Case
from wecc_symbolic.cli.common import CaseOptions, DisturbanceOptions, RunOptions, assignments, listed
from wecc_symbolic.disturbances import Disturbance
from wecc_symbolic.errors import InputError, unknown_name
from wecc_symbolic.io.case_files import SHAPES, load_study, presets, shaped
from wecc_symbolic.io.model_files import read_model
from wecc_symbolic.io.study import Study, spaced_times

_RECORD_SUFFIXES = {".dyr", ".dyd"}


def study_of(case: CaseOptions, disturbance: DisturbanceOptions, run: RunOptions) -> Study:
    study = _source(case)
    if chosen := _disturbance(disturbance):
        study = replace(study, disturbance=chosen, t=study.t if _same_clock(study.disturbance, chosen) else None)
    study = _with_settings(study, assignments("--set", case.settings))
    changes: dict[str, Any] = {"rtol": run.rtol, "atol": run.atol, "outputs": listed(run.outputs) or None}
    if run.end is not None or run.step is not None:
        changes["t"] = spaced_times(study.disturbance, run.end, run.step, study.t)
    return replace(study, **{name: value for name, value in changes.items() if value is not None})


def is_record_file(source: str | Path) -> bool:
    return bool(_RECORD_SUFFIXES & {suffix.lower() for suffix in Path(source).suffixes[-2:]})


def _source(options: CaseOptions) -> Study:
    source = options.source
    from_record = source is not None and is_record_file(source)
    if not from_record and (options.bus, options.id, options.line) != (None, None, None):
        raise InputError("--bus, --id and --line choose a record, so the case must be a .dyr or .dyd file.")
    model = read_model(options.model_file) if options.model_file else None
    if source is None:
        if model is None:
            raise InputError(f"Name a case: a .toml, .dyr or .dyd file, or a preset ({', '.join(presets())}).")
        return Study(Case(model))
    if from_record:
        case = _record(source, options)
        return Study(Case(model, case._given, name=case.name) if model else case)
    if source not in presets() and source in catalog.names():
        return Study(Case(model or source))
    return load_study(source, model=model)


def _record(source: str, options: CaseOptions) -> Case:
    from wecc_symbolic.io.records import read_records

    return read_records(source).select(options.bus, options.id, line=options.line)


def _disturbance(options: DisturbanceOptions) -> Disturbance | None:
    given = [kind for kind in (*SHAPES, "recording") if getattr(options, kind) is not None]
    if len(given) > 1:
        raise InputError(f"Give one disturbance, not both --{given[0]} and --{given[1]}.")
    reading = options.reading.arguments()
    if options.recording is not None:
        from wecc_symbolic.io.recordings import read_recording

        return read_recording(options.recording, **reading)
    if reading:
        raise InputError("The options for reading a recording need --recording.")
    if not given:
        return None
    text = getattr(options, kind := given[0])
    return shaped(kind, {} if text == "default" else assignments(f"--{kind}", [text]))


def _same_clock(old: Disturbance | None, new: Disturbance) -> bool:
    """Whether times that were chosen for one disturbance suit the other. A recording has its own."""
    return all(each is None or each._kind in SHAPES for each in (old, new))


def _with_settings(study: Study, settings: dict[str, float]) -> Study:
    """`--set` reaches the disturbance too, as in sag.a=0.5."""
    own = study.disturbance.parameters if study.disturbance else {}
    for name in settings:
        kind = name.partition(".")[0]
        if kind in SHAPES and name not in study.case and name not in own:
            if study.disturbance and study.disturbance._kind == kind:
                raise unknown_name("parameter", name, own, f"A {kind}")
            raise InputError(f"--set {name} needs a {kind}: add --{kind} default.")
    return replace(
        study,
        case=study.case.set({name: value for name, value in settings.items() if name not in own}),
        disturbance=study.disturbance and study.disturbance._with(settings),
    )
