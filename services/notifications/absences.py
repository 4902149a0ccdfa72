"""Trained assets that a run leaves out: those whose files are gone, and those that are retired."""

from collections.abc import Collection
from pathlib import Path

from ...errors import WheeltapError
from ...infra.secrets import from_environment, without_secrets
from ...infra.store import assets, feeds
from ...infra.store.feeds import FeedRecord
from ...infra.workspace import Workspace
from ...settings.config import PLACEHOLDER, Config
from ..coverage import MISSING
from ..jobs import names_in_paths
from . import delivery, messages


def note_absences(workspace: Workspace, config: Config, watched: Collection[str]) -> None:
    """Store which assets are retired or have lost their data, and tell of each loss once.

    An asset that only `{asset}` in `data` names has no run once its files are gone.
    """
    with workspace.store.reading() as transaction:
        known = {one.name: FeedRecord.of(one.feed) for one in assets.trained(transaction)}
    pattern = config.defaults.get("data", "")
    named = {*watched, *config.assets, *config.retired}
    left_out = {
        name
        for name, feed in known.items()
        if PLACEHOLDER in pattern and name not in named and _is_expected(feed, config)
    }
    try:
        found = names_in_paths(from_environment(pattern)) if left_out else []
    except WheeltapError:
        # The runs that need the share report it.
        return
    gone = left_out.difference(found)
    for name in sorted(known.keys() & (named | left_out)):
        missing = _missing_text(name, pattern) if name in gone else None
        if (known[name].missing, known[name].retired) != (missing, name in config.retired):
            _store(workspace, config, name, missing)


def _is_expected(feed: FeedRecord, config: Config) -> bool:
    """Expect every asset, unless it is known to get its data elsewhere, as the demo's does."""
    if feed.config is None or feed.config == str(config.path):
        return True
    # The config may have been moved.
    return bool(feed.config) and not Path(feed.config).exists()


def missing_assets(workspace: Workspace) -> dict[str, str]:
    """Return the assets that have lost their data, each with the sentence that says so."""
    with workspace.store.reading() as transaction:
        said = {one.name: FeedRecord.of(one.feed).missing for one in assets.trained(transaction)}
    return {name: sentence for name, sentence in said.items() if sentence}


def _missing_text(name: str, pattern: str) -> str:
    return (
        f"Its data is gone: nothing matches {without_secrets(pattern.replace(PLACEHOLDER, name))}. "
        f'If it has left service, write retired = ["{name}"] at the top of the config file.'
    )


def _store(workspace: Workspace, config: Config, name: str, missing: str | None) -> None:
    with (
        workspace.locked(name),
        workspace.store.writing() as transaction,
        feeds.changing(transaction, name) as feed,
    ):
        if missing and not feed.missing:
            message = messages.blind(name, {MISSING: missing})
            delivery.queue(transaction, config.notify, message)
        feed.retired = name in config.retired
        feed.missing = missing
