"""The Python interface. It reads the files that it is pointed to, and leaves the rest to models."""

import warnings
from collections.abc import Collection
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from .expectations.frames import check_frame
from .infra.model_files import load_file
from .infra.readers import plain_notices, read_export
from .infra.readers.frames import read_frame, unused_settings
from .models.detectors.own.recipes import with_plain_detector
from .models.features import detector_for
from .models.training import train
from .notebook import Model
from .services.intake.named_files import edited_contract, failure_log
from .settings import ReadSettings, Settings
from .settings.values import parse_names

if TYPE_CHECKING:
    from .models.lifecycle.replay import Replay

_NAMING_MODES = ("running", "conditions")
_FOR_FAILURE_LOGS = ("date_order", "asset_column")
_SINGLE_PRECISION = 1e-4


def read(path: Any, *, asset: str | None = None, **options: Any) -> pd.DataFrame:
    """Read an export: a DatetimeIndex, and one column of floats for each sensor.

    What was decided and set aside is in `frame.attrs["notices"]`, and the sensors' units are in
    `frame.attrs["units"]`. `asset` picks one out of a file that holds several. A column of
    operating modes is kept, as text, if `running` or `conditions` names it as they do for `fit`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export = pathlib.Path(folder, "pump.csv")
    ...     _ = export.write_bytes(b"time;oil\\n2024-01-01 00:00;60,5\\n2024-01-01 00:10;61,5\\n")
    ...     read(export)["oil"].tolist()
    [60.5, 61.5]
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
    `detector` takes the name of one of ours, or an estimator, a class or an import path of yours.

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
    chosen = Settings.parse(with_plain_detector(settings))
    frame = _read_frame(frame, failures, chosen)
    log = failure_log(failures, frame, chosen)
    training = train(frame, log, chosen, contract=edited_contract(chosen))
    for notice in training.notices:
        warnings.warn(notice, stacklevel=2)
    return Model.of(training.model)


def load(path: str | PathLike[str]) -> Model:
    """Read a model from the file that its `save` wrote, or from a folder downloaded from MLflow.

    >>> import tempfile
    >>> from wheeltap.simulators.machines import gearbox
    >>> from wheeltap.simulators.story import Story
    >>> rows = gearbox(Story(days=10)).rows
    >>> model = fit(rows, detector="zscore")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(folder)
    ...     load(folder).predict(rows).equals(model.predict(rows))
    True
    """
    return Model.of(load_file(path))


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

    >>> import numpy as np
    >>> times = pd.date_range("2024-01-01", periods=1000, freq="1h")
    >>> noise = np.random.default_rng(0).normal(size=(1000, 2))
    >>> rows = pd.DataFrame(noise + [60, 8], times, ["oil", "pressure"])
    >>> rows.loc["2024-02-10 12:00":"2024-02-10 18:00", "oil"] += 15
    >>> run = replay(rows, train_until="2024-02-09", detector="zscore")
    >>> run.alarms[["start", "sensor"]]
                    start sensor
    0 2024-02-10 12:00:00    oil
    """
    from .models.lifecycle.replay import replay as live_through

    chosen = Settings.parse(with_plain_detector(settings) | {"retrain": retrain})
    frame = _read_frame(frame, failures, chosen)
    log = failure_log(failures, frame, chosen)
    return live_through(frame, train_until, log, chosen, contract=edited_contract(chosen))


def check_detector(
    detector: Any, detector_options: Any = None, *, skip: Collection[str] = ()
) -> None:
    """Try a detector on a simulated machine, as Wheeltap's own are tried. It takes what `fit` does.

    An AssertionError lists the checks that failed. `skip` names those to leave out.

    >>> from sklearn.neighbors import LocalOutlierFactor
    >>> check_detector(LocalOutlierFactor(novelty=True))
    """
    from .models.detectors.contract import Trial, broken_promises

    given = {"detector": detector, "detector_options": detector_options or {}}
    unfitted = detector_for(Settings.parse(with_plain_detector(given)))
    if broken := broken_promises(Trial(unfitted, _SINGLE_PRECISION), parse_names(skip)):
        lines = [f"{name}: {finding}" for name, finding in broken.items()]
        raise AssertionError("\n".join(["The detector failed these checks.", *lines]))


def _read_frame(given: pd.DataFrame, failures: Any, settings: Settings) -> pd.DataFrame:
    """Apply the reading settings to a frame. What is set aside or unused comes as a warning."""
    frame, notices = read_frame(given, settings)
    used = _FOR_FAILURE_LOGS if isinstance(failures, str | PathLike) else ()
    for notice in notices + unused_settings(settings, used) + check_frame(frame, settings):
        warnings.warn(notice, stacklevel=3)
    return frame
