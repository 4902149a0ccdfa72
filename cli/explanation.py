"""What `wheeltap alarms show` says of why an alarm was raised."""

from collections.abc import Mapping, Sequence
from typing import Any

from .terminal import cell_text, say, say_table


def verdict_text(verdict: str | None, judged_by: str | None) -> str:
    """Word a verdict, and mark one that no user gave."""
    return f"{verdict} (automatic)" if verdict and judged_by == "auto" else verdict or ""


def say_explanation(found: Mapping[str, Any], sentence: str) -> None:
    """Print an alarm's explanation, its Shapley values, and the earlier alarms like it."""
    if explanation := found["details"].get("explanation"):
        say("", sentence)
        if explanation["rules"] or explanation["no_rule"]:
            _say_sensors(explanation)
            say("", *map(_rule_text, explanation["rules"]), *filter(None, [explanation["no_rule"]]))
    if found["shapley"]:
        _say_shapley(found["shapley"])
    if found["seen_before"]:
        _say_similar(found["seen_before"])


def _say_sensors(explanation: Mapping[str, Any]) -> None:
    from ..services.alarm_text import notable_sensors

    shown = notable_sensors(explanation)
    headers = ["Sensor", "Component", "Share", "Reads", "What was seen"]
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
    score = cell_text(rule["score"])
    held = f"{rule['support']:,} of {rule['sample']:,} cases"
    if rule["support"] == 1:
        return (
            f"What sets it apart: {rule['text']}, in none of the other {rule['sample'] - 1:,} "
            "cases. One case is too few to call that a rule."
        )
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
    usual = cell_text(shapley["usual"])
    score = cell_text(shapley["score"])
    say("", f"Shapley values, from the usual score of {usual} to this alarm's {score}:")
    rows = [[v["sensor"] or "(all others)", f"{v['value']:+.3g}"] for v in shapley["values"]]
    say_table(["Sensor", "Adds"], rows)


def _say_similar(similar: Sequence[Mapping[str, Any]]) -> None:
    say("", "Seen before:")
    rows = [
        [a["id"], a["asset"], a["start"], f"{a['similarity']:.0%}", verdict or None, a["note"]]
        for a in similar
        for verdict in [verdict_text(a["verdict"], a["judged_by"])]
    ]
    say_table(["Id", "Asset", "Start", "Alike", "Verdict", "Note"], rows)
