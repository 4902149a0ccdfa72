"""What notifications say. Each has an `id` that stays the same if it is sent twice."""

import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...errors import listing
from ...infra.store.alarms import AlarmRecord
from ...models.alarms.kinds import traits_of
from ...settings.severity import SEVERITIES
from ..alarm_text import headline, repair_outcome, sentence_of
from ..published import alarm_json, with_iso_times

if TYPE_CHECKING:
    from ..status import AssetStatus

Message = dict[str, Any]

_MOST_LINES = 25


def _message(
    event: str, asset: str | None, key: object, title: str, text: str, **facts: Any
) -> Message:
    identity = uuid.uuid5(uuid.NAMESPACE_OID, f"{event}/{asset}/{key}")
    return {
        "id": str(identity),
        "event": event,
        "asset": asset,
        "severity": "info",
        "title": f"{asset or 'Wheeltap'}: {title}",
        "text": text,
        **facts,
    }


def _lines(lines: Sequence[str]) -> str:
    shown = list(lines[:_MOST_LINES])
    if rest := len(lines) - len(shown):
        shown.append(f"and {rest:,} more")
    return "\n".join(shown)


def _line(alarm: AlarmRecord) -> str:
    return (
        f"Alarm {alarm.id} on {alarm.asset}: {headline(alarm)}, since {alarm.start:%Y-%m-%d %H:%M}."
    )


def alarm_raised(alarm: AlarmRecord) -> Message:
    """Announce a new alarm."""
    sentence = "explanation" in alarm.details and sentence_of(alarm)
    text = f"Alarm {alarm.id} on {alarm.asset}. {sentence}" if sentence else _line(alarm)
    if automatic := alarm.judged_automatically:
        text += f" It was judged {alarm.verdict} automatically."
    text += f" To look into it: wheeltap alarms show {alarm.id}"
    facts = {"severity": "info" if automatic else alarm.severity, "alarm": alarm_json(alarm)}
    return _message("alarm", alarm.asset, alarm.key, headline(alarm), text, **facts)


def escalated(alarm: AlarmRecord) -> Message:
    """Say that an alarm has become more urgent."""
    title = f"{headline(alarm)}, now {alarm.severity}"
    text = f"Alarm {alarm.id} on {alarm.asset} has grown. {sentence_of(alarm)}"
    text += f" To look into it: wheeltap alarms show {alarm.id}"
    facts = {"severity": alarm.severity, "alarm": alarm_json(alarm)}
    return _message(
        "escalation", alarm.asset, f"{alarm.key}/{alarm.severity}", title, text, **facts
    )


def more_alarms(rest: list[AlarmRecord]) -> Message:
    """Sum up the alarms of one run that get no message of their own."""
    asset = rest[0].asset
    title = f"{len(rest):,} more alarms"
    text = f'The same run raised {title}. To see them: wheeltap alarms list --asset "{asset}"'
    severity = max((alarm.severity for alarm in rest), key=list[str](SEVERITIES).index)
    numbers = [alarm.id for alarm in rest]
    return _message("alarms", asset, rest[0].key, title, text, severity=severity, alarms=numbers)


def cause_of(message: Mapping[str, Any]) -> str | None:
    """Name what a message has in common with others that one broken link or server sets off."""
    if message["event"] in ("failure", "blind"):
        return str(message["event"])
    if message["event"] == "alarm" and traits_of(message["alarm"]["kind"]).outage:
        return f"alarm/{message['alarm']['kind']}"
    return None


def flood(parts: Sequence[Message]) -> Message:
    """Sum up messages that have one cause. They are kept whole, under `messages`."""
    names = list(dict.fromkeys(part["asset"] for part in parts))
    asset = names[0] if len(names) == 1 else None
    key = sorted(part["id"] for part in parts)
    severity = max((part["severity"] for part in parts), key=list[str](SEVERITIES).index)
    facts = {"severity": severity, "assets": names, "messages": list(parts)}
    if parts[0]["event"] == "failure":
        title = f"{len(parts):,} runs failed"
        text = f"Runs of {listing(names)} failed. To see them all: wheeltap status"
        return _message("failure", asset, key, title, f"{text}\n{parts[0]['text']}", **facts)
    if parts[0]["event"] == "blind":
        title = f"{len(names):,} assets are not fully watched" if not asset else parts[0]["title"]
        text = f"To see them all: wheeltap status\n{_lines([part['text'] for part in parts])}"
        return _message("blind", asset, key, title, text, **facts)
    title = f"{len(parts):,} alarms about missing readings"
    lines = _lines([part["title"] for part in parts])
    text = f"They may have one cause. To see them all: wheeltap alarms list\n{lines}"
    numbers = [part["alarm"]["id"] for part in parts]
    return _message("alarms", asset, key, title, text, alarms=numbers, **facts)


def reminder(waiting: Sequence[AlarmRecord]) -> Message:
    """Remind of waiting alarms that share a severity."""
    severity = waiting[0].severity
    numbers = [alarm.id for alarm in waiting]
    count = "an alarm is" if len(waiting) == 1 else f"{len(waiting):,} alarms are"
    lines = [_line(alarm) for alarm in sorted(waiting, key=lambda a: (not a.open, -a.id))]
    text = f"{_lines(lines)}\nTo end these reminders: wheeltap alarms acknowledge ID"
    title = f"{count} still unacknowledged ({severity})"
    return _message("reminder", None, uuid.uuid4(), title, text, severity=severity, alarms=numbers)


def repair_held(alarm: AlarmRecord) -> Message:
    """Say what came of a repair after which the levels are normal."""
    repair = f"The repair of {alarm.repaired_at:%Y-%m-%d %H:%M}"
    outcome = repair_outcome(alarm)
    if alarm.open:
        title = "still alarming after the repair"
        text = f"{repair}. {outcome} {_line(alarm)}"
        return _message("repair", alarm.asset, alarm.repaired_at, title, text, severity="warning")
    text = f"{repair} worked. {outcome}"
    return _message("repair", alarm.asset, alarm.repaired_at, "back to normal", text)


def wearing(asset: str, trend: dict[str, Any]) -> Message:
    """Say that a sensor is heading for its limit, or has passed it."""
    text = f'{asset} is wearing: {trend["summary"]}. See: wheeltap status --asset "{asset}"'
    title = f"{trend['sensor']} is {'heading for' if trend['wearing'] else 'beyond'} its limit"
    return _message("wear", asset, trend["at"], title, text, severity="warning", trend=trend)


def blind(asset: str, reasons: dict[str, str]) -> Message:
    """Say that an asset is not fully watched, and why."""
    text = " ".join([f"{asset} is not fully watched.", *reasons.values()])
    facts = {"severity": "warning", "reasons": list(reasons)}
    return _message("blind", asset, uuid.uuid4(), "not fully watched", text, **facts)


def digest(statuses: Sequence["AssetStatus"], raised: int) -> Message:
    """Sum up all the assets. `raised` counts the alarms since the last digest."""
    states = Counter(status.state for status in statuses)
    title = ", ".join(f"{count:,} {state}" for state, count in states.items()) or "no assets"
    lines = [f"{one.asset}: {_standing(one)}" for one in statuses if one.state != "ok"]
    text = _lines([f"New alarms since the last digest: {raised:,}.", *lines])
    assets = [with_iso_times(vars(status)) for status in statuses]
    return _message("digest", None, uuid.uuid4(), title, text, raised=raised, assets=assets)


def _standing(status: "AssetStatus") -> str:
    alarms = f"{status.open_alarms:,} open and {status.waiting_alarms:,} unacknowledged alarms"
    said = [
        status.state,
        (status.open_alarms or status.waiting_alarms) and alarms,
        status.trend and status.trend["wearing"] and status.trend["summary"],
        status.error and f"its last run failed: {status.error}",
    ]
    return "; ".join(str(part) for part in said if part)


def champion_changed(asset: str, version: int, reason: str) -> Message:
    """Announce a promotion or a rollback."""
    title = f"version {version} is now the champion"
    text = f"Version {version} now watches {asset}. {reason}"
    return _message("promotion", asset, uuid.uuid4(), title, text, version=version)


def run_failed(asset: str, flow: str, error: str) -> Message:
    """Say that a run failed, and why."""
    text = f"A {flow} run of {asset} failed: {error}"
    return _message("failure", asset, uuid.uuid4(), f"{flow} failed", text, severity="warning")


def cannot_start(error: str) -> Message:
    """Say that `serve` is running, and has nothing to watch yet."""
    text = f"`wheeltap serve` cannot start its work, and keeps trying: {error}"
    return _message(
        "failure", None, uuid.uuid4(), "nothing is being watched", text, severity="warning"
    )


def test_message(severity: str) -> Message:
    """Say only that notifications arrive."""
    text = "Notifications from Wheeltap reach you. Nothing is wrong."
    return _message("test", None, uuid.uuid4(), "a test message", text, severity=severity)


def heartbeat(watched: int, failed: Sequence[str]) -> Message:
    """Say that monitoring ran."""
    text = f"Monitoring ran. Assets watched: {watched:,}. Failed: {len(failed):,}."
    return _message("heartbeat", None, uuid.uuid4(), "alive", text, failed=list(failed))
