"""The Python interface. It reads the files that it is pointed to, and leaves the rest to models."""

import warnings
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

import pandas as pd

from .errors import InputError
from .expectations.frames import check_frame
from .infra.readers import Export, plain_notices, read_export, read_failures
from .infra.readers.frames import read_frame, unused_settings
from .models.frames import by_time
from .models.model import Model
from .models.preparation.contract import Contract
from .models.training import train
from .settings import ReadSettings, Settings
from .settings.paths import at_home
from .settings.values import parse_json

if TYPE_CHECKING:
    from .models.lifecycle.replay import Replay

_NAMING_MODES = ("running", "conditions")
_FOR_FAILURE_LOGS = ("date_order", "asset_column")


def read(path: Any, *, asset: str | None = None, **options: Any) -> pd.DataFrame:
    """Read an export: a DatetimeIndex, and one column of floats for each sensor.

    What was decided and set aside is in `frame.attrs["notices"]`, and the sensors' units are in
    `frame.attrs["units"]`. `asset` picks one out of a file that holds several. A column of
    operating modes is kept, as text, if `running` or `conditions` names it as they do for `fit`.
    """
    naming = {name: options.pop(name) for name in _NAMING_MODES if name in options}
    export = read_export(
        path, Settings.parse(ReadSettings.parse(options).given() | naming), asset=asset
    )
    export.frame.attrs |= {"notices": plain_notices(export.notices), "units": dict(export.units)}
    return export.frame


def fit(frame: pd.DataFrame, failures: Any = None, **settings: Any) -> Model:
    """Train a model on sensor history, with no server and no workspace.

    `failures` is a table, or the path of one, with the columns `start, end`, or
    `begin, time, end`, or only `time`, and perhaps `component` and `description`. Without any, the
    false-alarm budget sets the threshold. What you should know about the fit comes as warnings.

    >>> import numpy as np
    >>> times = pd.date_range("2024-01-01", periods=3000, freq="10min")
    >>> noise = np.random.default_rng(0).normal(size=(3000, 2))
    >>> rows = pd.DataFrame(noise + [60, 8], times, ["oil", "pressure"])
    >>> model = fit(rows[:2900], detector="zscore")
    >>> rows.loc["2024-01-21 19:50", "oil"] = 75
    >>> model.predict(rows[2900:]).tail(2)[["alarm", "state", "sensor"]]
                         alarm  state sensor
    2024-01-21 19:40:00  False     ok    NaN
    2024-01-21 19:50:00   True  alarm    oil
    """
    chosen = Settings.parse(settings)
    frame = _read_frame(frame, failures, chosen)
    training = train(frame, _log(failures, frame, chosen), chosen, contract=edited_contract(chosen))
    for notice in training.notices:
        warnings.warn(notice, stacklevel=2)
    return training.model


def replay(
    frame: pd.DataFrame,
    train_until: Any = None,
    failures: Any = None,
    retrain: str = "drift",
    **settings: Any,
) -> "Replay":
    """Train on the rows before `train_until`, then live through the rest as `monitor` would.

    `retrain` is "drift", "never" or a period such as "7d". The result has `scores`, `alarms`
    and `versions`.
    """
    from .models.lifecycle.replay import replay as live_through

    chosen = Settings.parse(settings | {"retrain": retrain})
    frame = _read_frame(frame, failures, chosen)
    log, contract = _log(failures, frame, chosen), edited_contract(chosen)
    return live_through(frame, train_until, log, chosen, contract=contract)


def _read_frame(given: pd.DataFrame, failures: Any, settings: Settings) -> pd.DataFrame:
    """The frame as the reading settings have it. What is set aside or unused comes as a warning."""
    frame, notices = read_frame(given, settings)
    used = _FOR_FAILURE_LOGS if isinstance(failures, str | PathLike) else ()
    for notice in notices + unused_settings(settings, used) + check_frame(frame, settings):
        warnings.warn(notice, stacklevel=3)
    return frame


def read_history(
    data: str, failures: str | None, settings: Settings, asset: str | None
) -> tuple[Export, Any]:
    """An export and its failure log, for the commands that need no workspace."""
    export = read_export(data, settings, asset=asset if settings.asset_column else None)
    export.notices.extend(check_frame(export.frame, settings))
    return export, _log(failures, export.frame, settings, asset=asset, like=export.dialect)


def _log(failures: Any, frame: pd.DataFrame, settings: Settings, **hints: Any) -> Any:
    if not isinstance(failures, str | PathLike):
        return failures
    times = by_time(frame).index
    span = (times.min(), times.max()) if len(times) else None
    return read_failures(fspath(failures), settings, span=span, **hints)


def edited_contract(settings: Settings) -> Contract | None:
    """The contract in the file that the settings name, if they name one."""
    if settings.contract is None:
        return None
    try:
        return Contract.from_json(parse_json(at_home(settings.contract).read_bytes()))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot use the contract {settings.contract}: {error}") from None
