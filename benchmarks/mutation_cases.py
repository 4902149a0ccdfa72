"""The cases of benchmarks/mutations.py: a damaged file, and the work that is then asked of it."""

import json
import tomllib
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import pandas as pd

from wheeltap.cli.event_views import say_survey
from wheeltap.cli.main import main
from wheeltap.infra.readers import read_export, read_table
from wheeltap.infra.store import alarms
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.episodes import Alarm
from wheeltap.models.detectors import DETECTORS, detector_class
from wheeltap.models.events.counts import count_events
from wheeltap.models.events.exports import event_log, with_exposure
from wheeltap.models.events.survey import survey
from wheeltap.models.training import train
from wheeltap.reports.wording import records
from wheeltap.services.events.summary import survey_sizes
from wheeltap.services.intake.named_files import edited_contract, read_history
from wheeltap.services.jobs import fleet_jobs
from wheeltap.settings import ReadSettings, Settings
from wheeltap.settings.config import Config
from wheeltap.settings.event_job import EventJob

from . import mutation_seeds as seeds
from . import mutators
from .mutation_seeds import Seed

Step = Callable[[], object]
KINDS = {
    "export": 46,
    "config": 22,
    "detector options": 4,
    "failure log": 9,
    "event log": 9,
    "exposure table": 3,
    "work orders": 4,
    "contract": 3,
}
"""How many of a hundred cases are of each kind."""
# The networks are left out: importing torch and fitting one takes seconds.
_DETECTORS = [name for name in DETECTORS if "autoencoder" not in name]
_OVERRIDES = [{"sentinels": "none"}, {"sentinels": "-1"}, {"step": "none"}, {"repeats": "mean"}]
_OVERRIDES += [{"timezone": "America/Santiago"}, {"header_line": "1"}]
_FORMATS = ["csv"] * 14 + [*seeds.FORMATS, "xlsx", "parquet", "parquet", "packed", "packed"]


@dataclass
class Case:
    files: dict[str, bytes]
    steps: list[Step] = field(default_factory=list)
    """Run in turn, in a folder that holds the files, until one refuses."""


def command(*words: str, **settings: str) -> Step:
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    return partial(main, [*words, *flags])


def fit_and_score(data: str | None = None, failures: str | None = None, **flags: Any) -> None:
    """What the flows of `train` and `score` compute, without their servers."""
    (job,) = fleet_jobs(["pump"], Path(), Config.load(), flags, data, failures)
    settings = job.settings()
    export, log = read_history(job.data or "", job.failures, settings, None)
    model = train(export.frame, log, settings, contract=edited_contract(settings)).model
    model.predict(export.frame)
    model.explain(export.frame[-20:])


def score_later(data: str, first: Any, **flags: Any) -> None:
    """What `score` does with an asset's later file."""
    dialect, model = first
    frame = read_export(data, ReadSettings.parse(flags), like=dialect).frame
    if len(frame):
        model.assess(frame).table()


def count_and_survey(**flags: Any) -> None:
    """What the flow of `events` computes and prints."""
    job = EventJob.of("trains", Path(), Config.load(), **flags)
    settings = job.settings()
    log = event_log(read_table(job.log, settings.reading(), settings), settings, not job.exposure)
    if job.exposure:
        table = read_table(job.exposure, settings.reading(log=False), settings)
        log = with_exposure(log, table, settings)
    found = survey(count_events(log, settings), settings)
    facts = {"fleet": job.fleet, "notices": found.notices, "findings": records(found.findings)}
    say_survey(survey_sizes(found) | facts, found.table, 10)


class Cases:
    """Makes each case from its own random numbers, so that any one can be made again."""

    def __init__(self, data: Path, folder: Path) -> None:
        self.exports, self.failure_logs = seeds.exports(data), seeds.failure_logs(data)
        self.event_logs, self.exposures = seeds.event_logs(data), seeds.exposures()
        self.sound = {
            "pump.csv": seeds.as_text(seeds.pump()),
            "failures.csv": seeds.as_text(self.failure_logs[2].table),
            "events.csv": seeds.as_text(self.event_logs[-1].table),
        }
        self.workspace = _workspace_with_alarms(folder / "workspace")
        self.trained = {seed.name: _trained_on(seed, folder) for seed in self.exports}

    def drawn(
        self, seed: int, numbers: Iterable[int], kinds: Container[str]
    ) -> Iterator[tuple[int, str, Case]]:
        for number in numbers:
            random = Random(f"{seed}/{number}")
            (kind,) = random.choices(list(KINDS), list(KINDS.values()))
            if kind in kinds:
                yield number, kind, self.make(kind, random)

    def make(self, kind: str, random: Random, damaged: bool = True) -> Case:
        case = Case(dict(self.sound))
        getattr(self, "_" + kind.replace(" ", "_"))(case, random, damaged)
        return case

    def _export(self, case: Case, random: Random, damaged: bool) -> None:
        seed = random.choice(self.exports)
        data, flags = _write(case, seed, random, damaged)
        flags = random.choice([*_OVERRIDES, *[{}] * 12] if damaged else [{}]) | flags
        extra = ["--json", "--json", "--json", "--out=o.csv", "--out=o.parquet", "--out=o.xlsx"]
        case.steps = [
            command("inspect", data, *random.choice(([], [random.choice(extra)])), **flags)
        ]
        if "asset_column" in flags:
            return
        score = partial(score_later, data, self.trained[seed.name], **flags)
        deeper = {
            score: 20,
            partial(fit_and_score, data, detector="zscore", **flags): 30,
            partial(fit_and_score, data, **flags): 8,
            command("fill", data, "--out=o.csv", **flags): 10,
            command("replay", data, "--no-report", detector="zscore", **flags): 2,
            command("compare", data, **flags): 1,
        }
        case.steps += random.choices(list(deeper), list(deeper.values()))
        if case.steps[-1] is score:
            del case.steps[0]

    def _config(self, case: Case, random: Random, damaged: bool) -> None:
        text, roll = seeds.CONFIG, random.random() if damaged else 1
        if roll < 0.8:
            keys = list(Settings.model_fields)
            text = mutators.as_toml(mutators.damage_document(tomllib.loads(text), keys, random))
        elif roll < 0.83:
            text = mutators.nest(text, random)
        content = text.encode()
        case.files["wheeltap.toml"] = (
            mutators.damage_bytes(content, random) if 0.83 <= roll < 1 else content
        )
        deeper = {
            partial(fit_and_score): 6,
            command("replay", "--asset=pump", "--no-report", train_until="2024-04-03"): 2,
            command("fill", "pump.csv", "--asset=pump", "--out=o.csv"): 1,
        }
        case.steps = [command("status", workspace=self.workspace)]
        if _fleets_of(case.files["wheeltap.toml"]) != _fleets_of(seeds.CONFIG.encode()):
            case.steps.append(partial(count_and_survey))
        else:
            case.steps += random.choices(list(deeper), list(deeper.values()))

    def _detector_options(self, case: Case, random: Random, damaged: bool) -> None:
        name = random.choice(_DETECTORS)
        known = detector_class(name).parameter_names() or ["window"]
        value = mutators.odd_value(random.choice((1, 1, 1, "auto")), random)
        options = {random.choice(known): value} if damaged else {}
        document = {"detector": name, "detector_options": options}
        case.files["wheeltap.toml"] = mutators.as_toml(document).encode()
        case.steps = [partial(fit_and_score, "pump.csv")]

    def _failure_log(self, case: Case, random: Random, damaged: bool) -> None:
        log, _ = _write(case, random.choice(self.failure_logs), random, damaged, query=False)
        flags = {"detector": "zscore"} | random.choice(({}, {"timezone": "Europe/Lisbon"}))
        replay = command(
            "replay", "pump.csv", "--no-report", failures=log, train_until="2024-04-03", **flags
        )
        fit = partial(fit_and_score, "pump.csv", log, **flags)
        case.steps = random.choices([fit, replay], [9, 1])

    def _event_log(self, case: Case, random: Random, damaged: bool) -> None:
        log, flags = _write(case, random.choice(self.event_logs), random, damaged)
        case.steps = [partial(count_and_survey, log=log, **flags)]

    def _exposure_table(self, case: Case, random: Random, damaged: bool) -> None:
        table, _ = _write(case, random.choice(self.exposures), random, damaged, query=False)
        case.steps = [partial(count_and_survey, log="events.csv", exposure=table)]

    def _work_orders(self, case: Case, random: Random, damaged: bool) -> None:
        orders, flags = _write(case, random.choice(seeds.work_orders()), random, damaged)
        words = "alarms", "import", orders, "--dry-run"
        case.steps = [command(*words, workspace=self.workspace, **flags)]

    def _contract(self, case: Case, random: Random, damaged: bool) -> None:
        document, roll = seeds.CONTRACT, random.random() if damaged else 1
        if roll < 0.7:
            document = mutators.damage_document(document, ["format", "sensors", "low"], random)
        text = json.dumps(document, default=str)
        content = (mutators.nest(text, random) if 0.7 <= roll < 0.78 else text).encode()
        case.files["contract.json"] = (
            mutators.damage_bytes(content, random) if 0.78 <= roll < 1 else content
        )
        flags = {"contract": "contract.json", "detector": "zscore"}
        case.steps = [partial(fit_and_score, "pump.csv", **flags)]


def _write(
    case: Case, seed: Seed, random: Random, damaged: bool, query: bool = True
) -> tuple[str, dict[str, str]]:
    """Add the seed to the case in some format. Returns its source, and the flags that read it."""
    form = random.choice([form for form in _FORMATS if query or form != "db"])
    if seed.name.endswith((".csv", ".gz")) and form in ("parquet", "db") and not _is_flat(seed):
        form = "csv"
    roll = random.random() if damaged else 1
    table = mutators.damage_table(seed.table, random) if roll < 0.65 else seed.table
    bytewise, inside = 0.65 <= roll < 1, random.random() < 0.6
    if form in seeds.FORMATS:
        content = seeds.FORMATS[form](table)
    else:
        content = seeds.as_text(table, seed.separator, seed.encoding)
    if form == "packed":
        form = random.choice(list(seeds.PACKINGS))
        content = seeds.PACKINGS[form](content)
    if bytewise and inside and form in ("xlsx", "ods"):
        content = mutators.damage_member(content, random)
    elif bytewise and inside and form == "parquet":
        content = seeds.stored(mutators.damage_types(seeds.as_arrow(table), random))
    elif bytewise:
        content = mutators.damage_bytes(content, random)
    name = f"damaged.{form}"
    case.files[name] = content
    if form == "db":
        return f"sqlite:///{name}", seed.settings | {"query": "readings"}
    return name, seed.settings


def _is_flat(seed: Seed) -> bool:
    """Whether one row of names is all that stands above the data."""
    return not any(character.isdigit() for character in seed.table[0][0])


def _fleets_of(config: bytes) -> object:
    try:
        return tomllib.loads(config.decode()).get("fleets")
    except (ValueError, RecursionError):
        return None


def _trained_on(seed: Seed, folder: Path) -> Any:
    if "asset_column" in seed.settings:
        return None
    path = folder / "first.csv"
    path.write_bytes(seeds.as_text(seed.table, seed.separator, seed.encoding))
    settings = Settings.parse(seed.settings | {"detector": "zscore", "filler": "linear"})
    export = read_export(path, settings)
    return export.dialect, train(export.frame, None, settings).model


def _workspace_with_alarms(root: Path) -> str:
    starts = pd.date_range("2024-04-01 10:00", periods=3, freq="2D", tz="Europe/Lisbon")
    raised = [Alarm(str(t), "anomaly", t, t, t + timedelta(hours=5), False) for t in starts]
    with Workspace(root, create=True).store.writing() as connection:
        alarms.save(connection, "pump", raised)
    return str(root)
