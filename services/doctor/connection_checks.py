"""Checks of what lies outside the workspace: data sources, servers and those to be notified."""

import base64
import os
import ssl
import threading
import time
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

from ...errors import InputError, WheeltapError, listing
from ...infra import diagnosis
from ...infra.notifiers import DeliveryError, heartbeats, places_in
from ...infra.secrets import from_environment
from ...infra.servers.dask import dask_workers
from ...settings.config import PLACEHOLDER, Config
from ...settings.notify import Notify
from ...settings.paths import is_url
from ...settings.servers import Servers
from .checks import Finding, failed

_TIMEOUT = 10
_MEND = "Correct it in the config file."


def check_sources(config: Config, trained: Sequence[str]) -> Iterator[Finding]:
    """Check that each file opens and each database answers. No data is read."""
    if not (users := _sources(config, trained)):
        return
    from ...infra.readers.loading import check_reachable

    found: dict[str, Finding | None] = {}

    def reach(source: str) -> None:
        try:
            check_reachable(from_environment(source))
            found[source] = None
        except Exception as error:
            found[source] = failed("Data", error, _MEND)

    # Not every driver gives up on a server that never answers.
    urls = [source for source in users if is_url(source)]
    threads = [threading.Thread(target=reach, args=[url], daemon=True) for url in urls]
    for thread in threads:
        thread.start()
    for source in users.keys() - urls:
        reach(source)
    deadline = time.monotonic() + 2 * _TIMEOUT
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))

    for source, names in users.items():
        silent = Finding("Data", "problem", "Its server does not answer.", "Check that it is up.")
        if wrong := found.get(source, silent):
            wrong.message = f"For {listing(names, most=3)}: {wrong.message}"
            yield wrong
    if len(found) == len(users) and not any(found.values()):
        yield Finding("Data", "ok", f"Each source and log can be reached ({len(users):,}).")


def _sources(config: Config, trained: Sequence[str]) -> dict[str, list[str]]:
    """Map each source that the config names to the assets that read it."""
    in_service = [name for name in [*config.assets, *trained] if name not in config.retired]
    tables = {name: config.of(name) for name in in_service}
    named = [
        (name, table[key].replace(PLACEHOLDER, name))
        for name, table in tables.items()
        for key in ("data", "failures")
        if key in table
    ] or [
        ("all assets", source.replace(PLACEHOLDER, "*"))
        for key in ("data", "failures")
        if (source := config.defaults.get(key)) and not _is_database_of_each(source)
    ]
    for name, table in config.fleets.items():
        named += [(name, table[key]) for key in ("log", "exposure") if key in table]
    users: dict[str, list[str]] = {}
    for name, source in dict.fromkeys(named):
        users.setdefault(source, []).append(name)
    return users


def _is_database_of_each(source: str) -> bool:
    """Say whether each asset has a database of its own, which no pattern can stand for."""
    if not ("://" in source and PLACEHOLDER in source):
        return False
    from ...infra.readers.files.remote import is_remote

    return not is_remote(source)


def check_prefect() -> Iterator[Finding]:
    """Check the user's Prefect server. Prefect's own client would make a folder in their home."""
    if not (url := os.environ.get("PREFECT_API_URL")):
        return
    import httpx

    trusting = os.environ.get("PREFECT_API_TLS_INSECURE_SKIP_VERIFY", "").lower() in ("true", "1")
    authority = os.environ.get("PREFECT_API_SSL_CERT_FILE")
    verify = not trusting and (ssl.create_default_context(cafile=authority) if authority else True)
    headers = _prefect_credentials()
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=_TIMEOUT, verify=verify) as client:
            health = client.get("health")
            # Unlike the first, this route needs the password.
            guarded = client.get("admin/version")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise WheeltapError(
            f"{url} does not answer ({type(error).__name__}). Start it, or do without "
            "PREFECT_API_URL and `prefect` under [servers] to use the embedded one."
        ) from None
    if barred := {health.status_code, guarded.status_code} & {401, 403}:
        message = f"{url} does not let us in (it answers {min(barred)})."
        if not headers and any(path.is_file() for path in _prefect_settings_files()):
            message += " A password in Prefect's own settings files was not tried."
            yield Finding("Prefect", "warning", message, diagnosis.PREFECT_LOGIN)
        else:
            yield Finding("Prefect", "problem", message, diagnosis.PREFECT_LOGIN)
    # Without /api, the UI's page answers.
    elif not (health.is_success and health.text == "true"):
        raise WheeltapError(f"{url} answers {health.status_code}, but not as Prefect's API does.")
    else:
        yield Finding("Prefect", "ok", f"{url} answers.")


def _prefect_credentials() -> dict[str, str]:
    """Make the header that Prefect's client makes of the environment."""
    if login := os.environ.get("PREFECT_API_AUTH_STRING"):
        return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
    if key := os.environ.get("PREFECT_API_KEY"):
        return {"Authorization": f"Bearer {key}"}
    return {}


def _prefect_settings_files() -> list[Path]:
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    profiles = os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml"
    return [Path(profiles), Path(".env"), Path("prefect.toml")]


def check_dask(servers: Servers) -> Iterator[Finding]:
    """Check the Dask cluster that the config names."""
    if servers.dask is None:
        return
    if find_spec("prefect_dask") is None:
        raise InputError("Dask is not installed. Install Wheeltap with its extra `cluster`.")
    if servers.dask == "local":
        yield Finding("Dask", "ok", "A local cluster starts with each fleet's run.")
        return
    if missing := [key for key, name in Servers.VARIABLES.items() if not os.environ.get(name)]:
        message = "Workers on other machines cannot share the embedded servers."
        yield Finding("Dask", "problem", message, f"Set {listing(missing)} under [servers].")
    address = from_environment(servers.dask)
    if workers := dask_workers(address):
        yield Finding("Dask", "ok", f"{address} answers. Workers: {workers:,}.")
    else:
        yield Finding("Dask", "problem", f"{address} has no workers.", "Start `dask worker`.")


def check_notify(notify: Notify) -> Iterator[Finding]:
    """Check that each destination's URL is well formed. Nothing is sent."""
    places = dict.fromkeys(heartbeats(notify), "[notify], heartbeat") | places_in(notify)
    wrong = []
    for destination, place in places.items():
        try:
            destination.check()
        except DeliveryError as error:
            message = f"{place}: {str(error).rstrip('.')}."
            wrong.append(Finding("Notifications", "problem", message, _MEND))
    yield from wrong
    if places and not wrong:
        message = (
            f"Each URL is well formed ({len(places):,}). `wheeltap notify test` sends to them."
        )
        yield Finding("Notifications", "ok", message)
