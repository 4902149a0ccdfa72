"""What notifications say. Each has an `id` that stays the same if it is sent twice."""

import uuid
from datetime import datetime
from typing import Any

from .store.alarms import AlarmRecord

Message = dict[str, Any]

_HEADLINES = {
    "anomaly": "{sensor} is abnormal",
    "dead": "{sensor} gives no readings",
    "frozen": "{sensor} is frozen at one value",
    "silence": "the feed is silent",
    "overhaul": "overhauled",
    "events": "{sensor}, {count:,} events where {expected:,.1f} were expected",
}


def headline(alarm: AlarmRecord) -> str:
    return _HEADLINES.get(alarm.kind, "{sensor}").format_map(
        {**alarm.details, "sensor": alarm.sensor}
    )


def _message(event: str, asset: str, key: object, title: str, text: str, **facts: Any) -> Message:
    identity = uuid.uuid5(uuid.NAMESPACE_OID, f"{event}/{asset}/{key}")
    return {
        "id": str(identity),
        "event": event,
        "asset": asset,
        "title": f"{asset}: {title}",
        "text": text,
        **facts,
    }


def alarm_raised(alarm: AlarmRecord) -> Message:
    text = (
        f"Alarm {alarm.id} on {alarm.asset}: {headline(alarm)}, since {alarm.start:%Y-%m-%d %H:%M}."
    )
    if alarm.verdict:
        text += f" It was judged {alarm.verdict} automatically."
    text += f" To look into it: wheeltap alarms show {alarm.id}"
    facts = {k: v.isoformat() if isinstance(v, datetime) else v for k, v in vars(alarm).items()}
    return _message("alarm", alarm.asset, alarm.key, headline(alarm), text, alarm=facts)


def more_alarms(rest: list[AlarmRecord]) -> Message:
    asset, title = rest[0].asset, f"{len(rest):,} more alarms"
    text = f"The same run raised {title}. To see them: wheeltap alarms list --asset {asset}"
    return _message("alarms", asset, rest[0].key, title, text, alarms=[one.id for one in rest])


def champion_changed(asset: str, version: int, reason: str) -> Message:
    title = f"version {version} is now the champion"
    text = f"Version {version} now watches {asset}. {reason}"
    return _message("promotion", asset, uuid.uuid4(), title, text, version=version)


def run_failed(asset: str, flow: str, error: str) -> Message:
    text = f"A {flow} run of {asset} failed: {error}"
    return _message("failure", asset, uuid.uuid4(), f"{flow} failed", text)
