"""Reading the files that a user names beside the data: a failure log, and an edited contract."""

from os import PathLike, fspath
from typing import Any

import pandas as pd

from ...errors import InputError
from ...expectations.frames import check_frame
from ...infra.readers import Export, read_export, read_failures
from ...models.frames import by_time
from ...models.preparation.contract import Contract
from ...settings import Settings
from ...settings.paths import at_home
from ...settings.values import parse_json


def read_history(
    data: str, failures: str | None, settings: Settings, asset: str | None
) -> tuple[Export, Any]:
    """Read an export and its failure log, for the commands that need no workspace."""
    export = read_export(data, settings, asset=asset if settings.asset_column else None)
    export.notices.extend(check_frame(export.frame, settings))
    return export, failure_log(failures, export.frame, settings, asset=asset, like=export.dialect)


def failure_log(failures: Any, frame: pd.DataFrame, settings: Settings, **hints: Any) -> Any:
    """Read the log of the frame's failures if `failures` is a path, or else return it as it is."""
    if not isinstance(failures, str | PathLike):
        return failures
    times = by_time(frame).index
    span = (times.min(), times.max()) if len(times) else None
    return read_failures(fspath(failures), settings, span=span, **hints)


def edited_contract(settings: Settings) -> Contract | None:
    """Read the contract in the file that the settings name, if they name one."""
    if settings.contract is None:
        return None
    try:
        return Contract.from_json(parse_json(at_home(settings.contract).read_bytes()))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot use the contract {settings.contract}: {error}") from None
