"""What `wheeltap alarms show` says of why an alarm was raised."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .terminal import cell_text, say, say_table

if TYPE_CHECKING:
    from ..infra.store.alarms import AlarmRecord
    from ..infra.workspace import Workspace

Shapley = Annotated[
    bool, typer.Option("--shapley", help="Also work out Shapley values, which takes a while.")
]

_LEAST_SHARE = 0.02


def look_into(workspace: "Workspace", alarm: "AlarmRecord", shapley: bool) -> dict[str, Any]:
    from ..infra.explanations import seen_before, shapley_values

    with workspace.store.reading() as connection:
        similar = seen_before(connection, alarm)
    return {
        "explanation": alarm.details.get("explanation"),
        "seen_before": similar,
        "shapley": shapley_values(workspace, alarm) if shapley else None,
    }


def say_explanation(found: Mapping[str, Any]) -> None:
    if explanation := found["explanation"]:
        say("", explanation["sentence"])
        if explanation["rules"] or explanation["no_rule"]:
            _say_sensors(explanation["sensors"])
            say("", *map(_rule_text, explanation["rules"]), *filter(None, [explanation["no_rule"]]))
    if found["shapley"]:
        _say_shapley(found["shapley"])
    if found["seen_before"]:
        _say_similar(found["seen_before"])


def _say_sensors(sensors: Sequence[Mapping[str, Any]]) -> None:
    shown = [sensors[0], *(s for s in sensors[1:] if s["share"] >= _LEAST_SHARE)]
    headers = ["Sensor", "Component", "Blame", "Reads", "What was seen"]
    rows = [
        [s["sensor"], s["component"], f"{s['share']:.0%}", s["direction"] or "usual", s["text"]]
        for s in shown
    ]
    if not any(sensor["component"] for sensor in shown):
        for row in (headers, *rows):
            del row[1]
    say("")
    say_table(headers, rows)


def _rule_text(rule: Mapping[str, Any]) -> str:
    score, held = cell_text(rule["score"]), f"{rule['support']:,} of {rule['sample']:,} cases"
    if rule["above_threshold"]:
        return (
            f"Rule: if {rule['text']}, the score is about {score}, above the threshold. It held in "
            f"{held}, {rule['abnormal']:,} of them abnormal."
        )
    return (
        f"Rule for the run-up: if {rule['text']}, the score is about {score}, mostly "
        f"still below the threshold. It held in {held}, {rule['healthy']:,} of them in training."
    )


def _say_shapley(shapley: Mapping[str, Any]) -> None:
    usual, score = cell_text(shapley["usual"]), cell_text(shapley["score"])
    say("", f"Shapley values, from the usual score of {usual} to this alarm's {score}:")
    rows = [[v["sensor"] or "(all others)", f"{v['value']:+.3g}"] for v in shapley["values"]]
    say_table(["Sensor", "Adds"], rows)


def _say_similar(similar: Sequence[Mapping[str, Any]]) -> None:
    say("", "Seen before:")
    say_table(
        ["Id", "Asset", "Start", "Alike", "Verdict", "Note"],
        [
            [a["id"], a["asset"], a["start"], f"{a['similarity']:.0%}", _verdict(a), a["note"]]
            for a in similar
        ],
    )


def _verdict(alarm: Mapping[str, Any]) -> Any:
    return f"{alarm['verdict']} (automatic)" if alarm["judged_by"] == "auto" else alarm["verdict"]
