"""ANDES as we use it: built afresh from plain data for each study, with its log and its failures made ours."""

import logging
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from wecc_symbolic.base.cache import working
from wecc_symbolic.base.errors import Error, StartError, import_extra
from wecc_symbolic.grid.keys import label

Device = dict[str, Any]  # its parameters, by ANDES's names

_POWER_FLOW_TOLERANCE = 1e-8  # pu; what is left would show as a drift in a flat run
_OWNERS = {"syn": "SynGen", "avr": "Exciter", "reg": "RenGen", "ree": "RenExciter", "rego": "RenGovernor"}
_OWNERS |= {"rea": "RenAerodynamics"}  # the parameter by which a controller names what it controls, and that group
_IDLE_TALK = re.compile("were not verified|out of typical")  # we verify below, and an unusual value changes nothing
_WORST = 3


@dataclass(frozen=True)
class Data:
    """All that ANDES needs, by its names of models. `ids` are those of loads, generators and circuits, by group."""

    MVA: float
    Hz: float
    devices: Mapping[str, Sequence[Device]]
    ids: Mapping[str, Mapping[Any, str]]
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # what each model's `config` holds
    enabled: Mapping[tuple[str, str], Any] = field(default_factory=dict)  # limiters, which read that only when made

    def plus(self, devices: Mapping[str, Sequence[Device]]) -> "Data":
        more = {model: [*self.devices.get(model, ()), *rows] for model, rows in devices.items()}
        return replace(self, devices={**self.devices, **more})

    def owner(self, system: Any, model: Any, k: int) -> str:
        """What device k of a model belongs to, as in "machine 3" for an exciter."""
        if "gen" in model.params:
            generator = model.gen.v[k]
            return f"machine {label((model.bus.v[k], self.ids['StaticGen'][generator]))}"
        for link, group in _OWNERS.items():
            if link in model.params and (idx := model.params[link].v[k]) is not None:
                parent = system.groups[group].idx2model(idx)
                return self.owner(system, parent, parent.idx2uid(idx))
        if "bus" in model.params or model is system.Bus:
            return f"bus {model.params.get('bus', model.idx).v[k]}"
        return str(model.idx.v[k])

    def variable_names(self, system: Any) -> list[str]:
        """Of the states and then the algebraic variables, as in "machine 3: GENROU.omega"."""
        names = list(system.dae.xy_name)
        for model in system.exist.pflow_tds.values():
            if model.cache.vars_int and not model._all_replaced:
                owners = [self.owner(system, model, k) for k in range(model.n)]
                for first, variables in (0, model.states), (system.dae.n, model.algebs):
                    for name, variable in variables.items():
                        for owner, address in zip(owners, variable.a, strict=True):
                            names[first + address] = f"{owner}: {model.class_name}.{name}"
        return names


class _Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if not _IDLE_TALK.search(message := record.getMessage()):
            self.lines.append(" ".join(re.sub(r"[-=+|]{3,}|\|", " ", message).split()))


class _UsersOwn(Exception):
    """Carries an exception from a user's function past `guarded`."""


@contextmanager
def users_code() -> Iterator[None]:
    """What is raised in here is not ANDES's, and comes back as it is."""
    try:
        yield
    except Exception as error:
        raise _UsersOwn(error) from None


@contextmanager
def guarded(doing: str, kind: type[Error], advice: str) -> Iterator[list[str]]:
    """Yield what ANDES warns of, in place of its printing that. Whatever it raises becomes an error of this kind."""
    import_extra("andes", "grid")
    logger, log = logging.getLogger("andes"), _Log()
    before = logger.handlers, logger.propagate, logger.level
    logger.handlers, logger.propagate = [log], False
    logger.setLevel(logging.WARNING)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of singular matrices, whose outcome we check
            yield log.lines
    except Error:
        raise
    except _UsersOwn as wrapped:
        raise wrapped.args[0] from None
    except Exception as error:
        said = "".join(f" {line:.300}" for line in log.lines[-2:])
        raise kind(f"ANDES failed in {doing}: {type(error).__name__}: {error}.{said} {advice}") from error
    finally:
        logger.handlers, logger.propagate = before[:2]
        logger.setLevel(before[2])


def build(data: Data) -> Any:
    """A system with these devices, not yet set up. No file of the user's configures it, and it writes none."""
    options = ["Runtime.np_divide=ignore", "Runtime.np_invalid=ignore"]
    system = import_extra("andes", "grid").System(
        default_config=True, no_output=True, no_undill=True, config_option=options
    )
    if not _has_code(system):
        lock = Path(import_extra("andes.utils.paths", "grid").get_dot_andes_path()) / "generating.lock"
        with working("Letting ANDES generate its code, once"), import_extra("filelock", "grid").FileLock(lock):
            if not _has_code(system):  # from another process, meanwhile
                system.prepare(quick=True, nomp=True)  # its own processes would run a user's script again on Windows
    system.config.mva, system.config.freq = data.MVA, data.Hz
    _mend(system)
    for model, settings in data.settings.items():
        system.models[model].config.update(**settings)
    for (model, limiter), enabled in data.enabled.items():
        system.models[model].discrete[limiter].enable = enabled
    for model, devices in data.devices.items():
        for device in devices:
            system.add(model, dict(device))
    return system


def _has_code(system: Any) -> bool:
    return system.codegen._load_calls() and not system.codegen._find_stale_models()


def _mend(system: Any) -> None:
    """Slips in ANDES 2.0 that keep common controls from starting."""
    dc, ac = system.ESDC1A, system.EXAC2
    dc.LA_lim.lower, dc.LA_lim.upper = dc.VRL, dc.VRU  # it leaves them unconnected, and so at 0
    ac.LA_lim.lower, ac.LA_lim.upper = ac.VAMIN, ac.VAMAX  # it takes VRMIN and VRMAX
    ac.calls.ia["vref"] = lambda *_: ac.v.v + ac.VFE.v * (ac.KH.v + 1 / ac.KB.v) / ac.KA.v  # it has KL for KH
    system.HYGOV.gtpos.discrete = system.HYGOV.dg_lim  # so that its gate's limits are widened like all others
    system.ESDC2A.v_numeric = lambda **_: _widen(system.ESDC2A)  # and these, which go with the terminal voltage


def _widen(exciter: Any) -> None:
    needed, limiter = exciter.LA_y.v / exciter.v.v, exciter.LA_lim
    limiter.mask_lower, limiter.mask_upper = needed < exciter.VRMIN.v, needed > exciter.VRMAXc.v
    np.minimum(exciter.VRMIN.v, needed, out=exciter.VRMIN.v)
    np.maximum(exciter.VRMAXc.v, needed, out=exciter.VRMAXc.v)


def devices_of(model: Any) -> list[Device]:
    """As they would have to be entered to give their present values, whether or not their system is set up."""
    columns = {name: list(values) for name, values in model.as_dict(vin=True).items()}
    for name, each in model.num_params.items():
        if name in columns and each.vin is not None and each.vin.dtype == float:
            columns[name] = np.where(each.v == each.vin * each.pu_coeff, each.vin, each.v / each.pu_coeff).tolist()
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]


def start(system: Any, data: Data, log: list[str]) -> None:
    """Solve the power flow, and put the machines and their controls at rest on it."""
    if not system.setup():
        raise StartError(f"ANDES cannot set up the grid: {' '.join(log[-_WORST:])} Mend or remove those devices.")
    system.PFlow.config.tol, system.PFlow.config.report = _POWER_FLOW_TOLERANCE, 0
    if system.Bus.nosw_island:
        bus = system.Bus.idx.v[system.Bus.island_sets[system.Bus.nosw_island[0]][0]]
        raise StartError(f"The island of bus {bus} has no swing generator in service. Give it one, or switch it off.")
    if not system.PFlow.run():
        worst = np.abs(np.nan_to_num(system.dae.g[: 2 * system.Bus.n], nan=np.inf)).argmax() % system.Bus.n
        raise StartError(
            f"ANDES finds no solution of the power flow; the largest mismatch is at bus {system.Bus.idx.v[worst]}. "
            "Save the case solved, and replace what ANDES lacks, such as dc lines, by loads."
        )
    config = system.TDS.config
    config.criteria, config.no_tqdm, config.save_every, config.test_init = 0, 1, 0, 0
    system.TDS.init()
    system.TDS.fg_update(system.exist.pflow_tds)  # only now does it show that a state was put back on its limit
    system.dae.f[system.no_check_init] = 0
    misses = np.abs(np.nan_to_num(system.dae.fg, nan=np.inf))
    for each in system.antiwindups:  # or that it will be
        for limit, sign, absent in (each.lower, -1, each.no_lower), (each.upper, 1, each.no_upper):
            if not absent and limit.name in each.owner.services_var:
                misses[each.state.a] += np.maximum(sign * (each.u.v - limit.v), 0) * each.owner.ue.v
    if misses.max() >= config.tol:
        names = data.variable_names(system)
        worst = [f"{names[k]} by {misses[k]:.2g}" for k in np.argsort(-misses)[:_WORST] if misses[k] >= config.tol]
        raise StartError(
            f"ANDES cannot start the machines at rest. The equations that miss most: {', '.join(worst)}. Check those "
            "records' limits and gains against the power flow, or remove them."
        )
