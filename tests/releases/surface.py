"""The public interface as statements, one a line, that must stay true in every later release.

A line with " needs " is a demand on the caller. Every other line is an offer.
"""

import inspect
import json
import warnings
from typing import get_args

import pandas as pd
import typer
from pydantic import BaseModel

import wheeltap
import wheeltap.flows
import wheeltap.models
from wheeltap.cli.main import COMMANDS, build
from wheeltap.infra.workspace import Workspace
from wheeltap.models.detectors import DETECTORS, detector_class
from wheeltap.models.fillers.sensor import FILLERS
from wheeltap.reports.wording import json_value
from wheeltap.settings import Settings
from wheeltap.settings.config import Config
from wheeltap.settings.events import EventSettings
from wheeltap.settings.servers import Servers
from wheeltap.simulators.event_fleet import event_fleet
from wheeltap.simulators.machines import gearbox
from wheeltap.simulators.story import Fault, Story
from wheeltap.web.app import console_app
from wheeltap.web.backend import Backend
from wheeltap.web.guard import TOKEN_VARIABLE

# What these objects have beside these members is not public. docs/compatibility.md lists the same.
MEMBERS = {
    "model": "predict explain expected sensors threshold detector save plot summary",
    "replay": "scores alarms versions drifts trend explain",
    "replay.trend": "at sensors",
    "replay.trend.sensors[]": "sensor level offset earliest latest",
    "survey": "findings table notices history",
}
DETECTOR_MEMBERS = "fit anomaly_score contributions get_params set_params"
DETECTOR_MEMBERS += " decision_function score_samples"
OWN_MEMBERS = {
    "auto": "views",
    "graphical": "dependencies sensor_scores",
    "rank-sum": "sensor_scores",
}
SECTIONS = "schedule notify serve servers console retention"


def broken(then, now):
    """What a program that was written against the lines `then` would trip over `now`."""
    then, now = set(then), set(now)
    gone = [f"no longer: {line}" for line in then - now if " needs " not in line]
    asked = [line for line in now - then if " needs " in line and line.split(" needs ")[0] in then]
    return sorted(gone + [f"newly: {line}" for line in asked])


def surface(scratch):
    """`scratch` is an empty folder."""
    lines = [*exports(), *results(), *detectors(), *commands(), *settings(), *routes(scratch)]
    lines += [f"variable {name}" for name in (*Servers.VARIABLES.values(), TOKEN_VARIABLE)]
    return sorted(set(lines))


def signature(subject, function):
    yield subject
    for place, one in enumerate(inspect.signature(function).parameters.values(), start=1):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{subject} takes {'*' if one.kind is one.VAR_POSITIONAL else '**'}"
            continue
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{subject} takes {one.name} as argument {place}"
        if one.kind is not one.POSITIONAL_ONLY:
            yield f"{subject} takes {one.name}="
        if one.default is one.empty:
            yield f"{subject} needs {one.name}"


def exports():
    for module in (wheeltap, wheeltap.flows, wheeltap.models):
        for name in module.__all__:
            subject, found = f"python {module.__name__}.{name}", getattr(module, name)
            if isinstance(found, type) and issubclass(found, Exception):
                yield from (f"{subject} is a {base.__name__}" for base in found.__mro__[1:-2])
            else:
                yield from signature(subject, found)


def members(subject, owner, names):
    for name in names.split():
        if callable(found := getattr(owner, name)):
            yield from signature(f"{subject}.{name}", found)
        elif isinstance(found, pd.DataFrame):
            yield from columns(f"{subject}.{name}", found)
        else:
            yield f"{subject}.{name}"


def columns(subject, frame):
    kinds = {"b": "flags", "i": "numbers", "f": "numbers", "M": "times"}
    if isinstance(frame.index, pd.DatetimeIndex):
        yield f"{subject} is by time"
    for name, dtype in frame.dtypes.items():
        yield f"{subject} has {name}, of {kinds.get(dtype.kind, 'text or objects')}"


def results():
    story = Story(days=50, warming=14, season=(28, 38), faults=(Fault("leak", day=47, size=2),))
    rows = gearbox(story).rows
    with warnings.catch_warnings(action="ignore"):
        model = wheeltap.fit(rows[:672], detector="zscore")
        replay = wheeltap.replay(rows, train_until=rows.index[672], detector="forecast")
    survey = wheeltap.models.survey_events(event_fleet(5, 3, 12, typical=9).table())
    owners = model, replay, replay.trend, replay.trend.sensors[0], survey
    for (subject, names), owner in zip(MEMBERS.items(), owners, strict=True):
        yield from members(f"python {subject}", owner, names)
    yield from columns("python model.predict()", model.predict(rows[-9:]))
    yield from columns("python model.explain()", model.explain(rows[-9:]))
    yield from columns("python survey.history()", survey.history("T01", "E01"))
    yield from (f"python replay.explain() has {key}" for key in replay.explain(0))


def detectors():
    for name in DETECTORS:
        subject, kind = f"detector {name}", detector_class(name)
        # `make_detector` takes parameters by name alone.
        yield from (line for line in signature(subject, kind) if " as argument " not in line)
        yield from members(subject, kind(), f"{DETECTOR_MEMBERS} {OWN_MEMBERS.get(name, '')}")
    yield from (f"filler {name}" for name in FILLERS)


def commands():
    yield from command("command wheeltap", typer.main.get_command(build(None)), deep=False)
    for name in COMMANDS:
        found = typer.main.get_command(build(name)).commands[name]
        yield from command(f"command wheeltap {name}", found)


def command(subject, found, deep=True):
    yield subject
    arguments = [one for one in found.params if one.param_type_name == "argument"]
    for one in found.params:
        names = [*one.opts, *one.secondary_opts]
        words = getattr(getattr(one, "type_descriptor", None) or one.type, "choices", None)
        if one in arguments:
            names = [f"argument {arguments.index(one) + 1}"]
        for name in names:
            yield f"{subject} takes {name}{' alone' * getattr(one, 'is_flag', False)}"
            if one.multiple or one.nargs == -1:
                yield f"{subject} takes {name} repeatedly"
            yield from (f"{subject} takes {name} {word}" for word in words or ())
        if one.required:
            yield f"{subject} needs {names[0]}"
        if one.envvar:
            yield f"variable {one.envvar}"
    if deep:
        for name, inner in getattr(found, "commands", {}).items():
            yield from command(f"{subject} {name}", inner)


def settings():
    yield from fields("setting", Settings)
    yield from fields("event setting", EventSettings)
    for name in SECTIONS.split():
        yield from fields(f"config [{name}]", type(getattr(Config(), name)))


def fields(subject, group):
    """A stored model holds only the settings that were given, so the defaults are fixed too."""
    yield subject
    for name, field in group.model_fields.items():
        key = field.alias or name
        yield f"{subject} {key}"
        if field.is_required():
            yield f"{subject} needs {key}"
        elif not isinstance(default := field.get_default(call_default_factory=True), BaseModel):
            yield f"{subject} {key} defaults to {json.dumps(json_value(default))}"
        for part in _parts(field.annotation):
            if isinstance(part, str):
                yield f"{subject} {key} takes {part}"
            elif isinstance(part, type) and issubclass(part, BaseModel):
                yield from fields(f"{subject} {key}", part)


def _parts(annotation):
    yield annotation
    for inner in get_args(annotation):
        yield from _parts(inner)


def routes(scratch):
    described = console_app(Backend(Workspace(scratch, create=True), Config())).openapi()
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            yield (subject := f"route {method.upper()} {path}")
            asked = {one["name"]: one for one in route.get("parameters", ()) if one["in"] != "path"}
            for name, one in asked.items():
                yield f"{subject} takes ?{name}"
                yield from (f"{subject} takes ?{name}={w}" for w in one["schema"].get("enum", ()))
                if one.get("required"):
                    yield f"{subject} needs ?{name}"
            body = route.get("requestBody", {})
            if body.get("required"):
                yield f"{subject} needs a body"
            for name, schema in described["components"]["schemas"].items():
                if f'/{name}"' in json.dumps(body):
                    yield from (f"{subject} takes {key}" for key in schema["properties"])
                    yield from (f"{subject} needs {key}" for key in schema.get("required", ()))
