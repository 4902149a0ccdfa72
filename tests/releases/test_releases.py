"""Every release's promises, held against today's code. See docs/compatibility.md."""

import dataclasses
import json
import pkgutil
import re
import shutil
import sqlite3
import tarfile
from contextlib import closing
from importlib import import_module
from pathlib import Path

import calls
import depot
import pandas as pd
import pytest
import record
from surface import broken, surface

import wheeltap
import wheeltap.models
from wheeltap.infra.model_files import load_model
from wheeltap.infra.store import assets
from wheeltap.infra.workspace import Workspace
from wheeltap.models.stored import Stored, stored_name
from wheeltap.models.stored_names import CLASSES

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/interface.txt"))


def unpack(release, folder):
    with tarfile.open(HERE / release / "depot.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


@pytest.fixture
def recorded(release, tmp_path, monkeypatch, webhook):
    """The release's answers. The current folder is a copy of its depot."""
    monkeypatch.chdir(unpack(release, tmp_path / "depot"))
    for name in depot.HOOKS:
        monkeypatch.setenv(name, webhook.url)
    # Commands that run no flow never call it.
    monkeypatch.setenv("PREFECT_API_URL", webhook.url)
    return json.loads(Path("answers.json").read_bytes())


@pytest.fixture(scope="module")
def interface(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("surface"))


def again(answers, values):
    """Make the recorded calls. Returns the new answers, and how they break with the old."""
    with calls.caller() as call:
        new = [call(old["call"]) for old in answers]
    problems = []
    for old, now in zip(answers, new, strict=True):
        name = " ".join(map(str, old["call"]))
        problems += calls.differences(old["code"], now["code"], True, f"{name}: code")
        problems += calls.differences(old, now, values, f"{name}: ")
    return new, problems


def assert_scores(found, path):
    """Other processors and libraries round otherwise, and networks compute in single precision."""
    expected = pd.read_csv(path, index_col=0, parse_dates=True)
    assert expected["score"].notna().sum() > 20
    found = found[expected.columns].astype(expected.dtypes)
    found.index, expected.index = (pd.to_datetime(t.index, utc=True) for t in (found, expected))
    close = {"rtol": 1e-3, "atol": 1e-4, "check_index_type": False, "check_freq": False}
    pd.testing.assert_frame_equal(found, expected, **close, check_names=False, obj=str(path))


def assert_whole(value):
    """Objects are rebuilt without their constructors, so a field added since would be missing."""
    if isinstance(value, Stored):
        for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
            assert hasattr(value, field.name), f"{type(value).__name__} lacks {field.name}"
        value = vars(value)
    if isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            assert_whole(inner)


def test_this_release_is_recorded():
    assert wheeltap.__version__ in RELEASES, "Run: make record-release"


def test_the_interface_is_still_there(release, interface):
    assert not broken((HERE / release / "interface.txt").read_text("utf-8").splitlines(), interface)


def test_all_that_was_stored_is_shown_as_it_was(recorded):
    assert not again(recorded["reads"], values=True)[1]
    assert not calls.differences(recorded["holdings"], calls.holdings(), values=True)
    with Workspace(Path("workspace")).store.reading() as connection:
        assert_whole([assets.load_watch(connection, a.name) for a in assets.trained(connection)])


def test_every_model_scores_as_it_did(recorded):
    registry = Workspace(Path("workspace")).registry
    for path in Path("models").glob("*/scores.csv"):
        assert_whole(model := load_model(path.parent))
        rows = f"models/{path.parent.name.split()[0]}.csv"
        assert_scores(depot.scores_of(model, rows), path)
    versions = [re.fullmatch(r"(.*) v(\d+)", path.stem) for path in Path("models").glob("* v*.csv")]
    assert len(versions) > 3
    for version in versions:
        assert_whole(model := registry.load(version[1], int(version[2])))
        assert_scores(
            depot.scores_of(model, f"models/{version[1]}.csv"), f"models/{version[0]}.csv"
        )


def test_mlflow_loads_the_champions(recorded, monkeypatch):
    registry = Workspace(Path("workspace")).registry
    import mlflow

    monkeypatch.setenv("MLFLOW_TRACKING_URI", registry.uri)
    monkeypatch.setenv("MLFLOW_ALLOW_PICKLE_DESERIALIZATION", "false")
    scores = mlflow.pyfunc.load_model("models:/pump@champion").predict(
        pd.read_csv("models/pump.csv")
    )
    expected = pd.read_csv(f"models/pump v{registry.aliases('pump')['champion']}.csv")
    assert list(scores["score"]) == pytest.approx(list(expected["score"]), 1e-3, nan_ok=True)
    count = pd.DataFrame({"unit": ["T03"], "code": "E01", "count": 9, "exposure": 3000.0})
    reference = mlflow.pyfunc.load_model("models:/events.trams@champion")
    assert_whole(reference.get_raw_model())
    assert reference.predict(count)["expected"].item() > 0


def test_work_goes_on_with_the_same_calls(recorded, prefect_api, webhook, monkeypatch, tmp_path):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    before = {one["id"]: one for one in depot.done("alarms", "list")}
    versions = [one for one in depot.done("models", "list") if one["asset"] == "gearbox 2"]
    shutil.copytree("later", "exports", dirs_exist_ok=True)
    answers, problems = again(recorded["acts"], values=False)
    assert not problems

    def then_and_now(*words):
        pairs = zip(recorded["acts"], answers, strict=True)
        return next((a["json"], b["json"]) for a, b in pairs if a["call"][: len(words)] == [*words])

    then, now = ({a["asset"]: a for a in one["assets"]} for one in then_and_now("monitor"))
    assert [one["rows_scored"] for one in now.values()] == [a["rows_scored"] for a in then.values()]
    assert now["pump"]["versions"], "a retraining was interrupted"
    assert now["gearbox 2"]["retrained"], "the overhaul was waiting for these rows"
    assert now["gearbox 2"]["versions"][0]["version"] == len(versions) + 1
    going_on = [one for one in now["pump"]["alarms"] if one["id"] in before]
    assert any(one["end"] > before[one["id"]]["end"] for one in going_on)
    assert all(one["start"] == before[one["id"]]["start"] for one in going_on)
    assert then_and_now("alarms", "verdict")[1][0]["verdict"] == "fault"
    then, now = then_and_now("models", "rollback")
    assert now["champion"] == then["champion"]

    for waiting in recorded["holdings"]["outbox"]:
        assert any(not calls.differences(waiting, sent, values=True) for sent in webhook.received)
    for event in {message["event"] for message in recorded["notifications"]}:
        both = recorded["notifications"], webhook.received
        then, now = ([message for message in sent if message["event"] == event] for sent in both)
        assert not calls.differences(then, now, False, event)

    monkeypatch.chdir(tmp_path)
    assert not again(recorded["in an empty folder"], values=False)[1]


@pytest.mark.long
def test_commands_with_servers_give_the_same_keys(recorded, prefect_api, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    for then in recorded["with servers"]:
        assert not calls.differences(then, calls.first_answer(then["call"]), values=False)


def test_every_stored_class_is_in_some_release(tmp_path):
    for module in pkgutil.walk_packages(wheeltap.models.__path__, "wheeltap.models."):
        import_module(module.name)
    documents = []
    for release in RELEASES:
        folder = unpack(release, tmp_path / release)
        documents += [path.read_text("utf-8") for path in folder.rglob("model.json")]
        with closing(sqlite3.connect(folder / "workspace" / "wheeltap.db")) as store:
            documents += [str(row[0]) for row in store.execute("SELECT watch FROM wheeltap_assets")]
    held = set(re.findall(r'"class": ?"([^"]+)"', "".join(documents)))

    def leaves(kind):
        inner = [
            one for one in kind.__subclasses__() if one.__module__.startswith("wheeltap.models")
        ]
        return [leaf for one in inner for leaf in leaves(one)] or [kind]

    names = {stored_name(kind) for kind in leaves(Stored)}
    assert not names - held, "Have depot.py store them, and run: make record-release"
    assert not held - CLASSES.keys()


def test_the_recorder_refuses_a_released_version(monkeypatch):
    monkeypatch.setattr(wheeltap, "__version__", "0.1.0")
    with pytest.raises(SystemExit, match="its record is final"):
        record.main()


def test_a_removal_or_a_new_demand_breaks_the_interface_and_an_addition_does_not():
    then = ["fit", "fit takes frame=", "fit needs frame"]
    assert not broken(then, ["fit", "fit takes frame=", "fit takes seed=", "new", "new needs x"])
    assert broken(then, ["fit", "fit needs frame"]) == ["no longer: fit takes frame="]
    assert broken(then, [*then, "fit needs seed"]) == ["newly: fit needs seed"]


def test_a_lost_key_or_value_is_a_difference_and_a_new_key_is_not():
    then = [{"id": 1, "peak": 2.0, "end": None}]
    assert not calls.differences(then, [then[0] | {"new": 1}], values=True)
    assert not calls.differences(then, [{"id": 7, "peak": None, "end": "soon"}] * 2, values=False)
    assert calls.differences(then, [{"id": 1, "end": None}], False) == ["[].peak is gone"]
    assert calls.differences(then, [then[0] | {"id": "1"}], False) == ["[].id: 1 became '1'"]
    assert calls.differences(then, [then[0] | {"peak": 2.1}], True) == ["[0].peak: 2.0 became 2.1"]
    assert calls.differences(then, [], values=True) == [": 1 items became 0"]
