"""Saving, loading, plotting and printing a model, and the page that describes them."""

import doctest
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import wheeltap
import wheeltap.models
from wheeltap import InputError, WheeltapError
from wheeltap.infra.model_files import save_model
from wheeltap.models.detectors.contract import CHECKS, FAULT, simulated_machine

PAGE = Path(__file__).parent.parent / "docs" / "python.md"
MARKUP = "<b>current</b>"
HISTORY = simulated_machine(500, 0).rename(columns={"current": MARKUP})
LATER = simulated_machine(300, 1).rename(columns={"current": MARKUP})
LATER.iloc[FAULT, 1] += 6


@pytest.fixture(scope="module")
def model():
    return wheeltap.fit(HISTORY, detector="zscore", conditions="oil")


def test_a_saved_model_is_one_file_and_gives_the_same_answers(model, tmp_path):
    path = tmp_path / "new" / "pump.wheeltap"
    model.save(path)
    wheeltap.load(path).save(str(path))
    assert zipfile.ZipFile(path).namelist() == ["arrays.safetensors", "model.json"]
    assert list(path.parent.iterdir()) == [path]
    loaded = wheeltap.load(str(path))
    for method in ("predict", "explain", "expected"):
        pd.testing.assert_frame_equal(getattr(loaded, method)(LATER), getattr(model, method)(LATER))
    assert str(loaded) == str(model)


def test_a_folder_from_mlflow_loads(model, tmp_path):
    save_model(model, tmp_path / "data" / "model")
    assert wheeltap.load(tmp_path).threshold == model.threshold


def test_what_is_no_model_is_refused(model, tmp_path):
    model.save(tmp_path / "whole")
    content = (tmp_path / "whole").read_bytes()
    (tmp_path / "cut").write_bytes(content[:-40])
    (tmp_path / "changed").write_bytes(content[:200] + bytes(20) + content[220:])
    zipfile.ZipFile(tmp_path / "other", "w").close()
    for name in ("cut", "changed", "other"):
        with pytest.raises(InputError, match="damaged"):
            wheeltap.load(tmp_path / name)
    with pytest.raises(InputError, match="Cannot open"):
        wheeltap.load(tmp_path / "absent")
    with pytest.raises(WheeltapError, match="Cannot write"):
        model.save(tmp_path / "whole" / "inside")


def titles(figure):
    return [axis.title.text for axis in figure.select_yaxes() if axis.title.text]


def test_the_plot_shows_the_score_the_alarm_and_the_faulty_sensor_first(model):
    figure = model.plot(LATER)
    score = next(trace for trace in figure.data if trace.name == "Score")
    assert list(score.y) == pytest.approx(model.predict(LATER)["score"].tolist(), rel=1e-5)
    assert {"Alarm", "Threshold", "Expected"} <= {trace.name for trace in figure.data}
    assert titles(figure)[:2] == ["Score", "&lt;b&gt;current&lt;/b&gt;"]
    reading = next(trace for trace in figure.data if trace.name == "Reading")
    assert reading.yaxis == "y3"
    assert list(reading.y) == pytest.approx(LATER[MARKUP].tolist(), rel=1e-5)


def test_each_panel_keeps_its_place_without_an_alarm_to_shade(model):
    layout = model.plot(LATER[:20], sensors="flow").layout
    assert layout.yaxis3.domain[1] < layout.yaxis.domain[0]


def test_the_plot_takes_sensors_and_refuses_what_it_cannot_draw(model):
    assert titles(model.plot(LATER[:1], sensors="flow")) == ["Score", "flow"]
    with pytest.raises(InputError, match="Did you mean 'flow'"):
        model.plot(LATER, sensors=["flwo"])
    with pytest.raises(InputError, match=r"has a score|no rows"):
        model.plot(LATER[:0])


def test_the_summary_names_the_roles_and_keeps_a_name_as_text(model):
    assert re.search(rf"Watches +3 sensors: .*'{MARKUP}'", str(model))
    assert re.search(r"Conditions +'oil'\n", str(model))
    assert f"{model.threshold:.4g}" in model._repr_html_()
    assert "&lt;b&gt;current" in model._repr_html_()
    assert MARKUP not in model._repr_html_()


def test_a_default_fit_and_its_file_need_no_heavy_library(tmp_path):
    program = (
        "import sys, wheeltap;"
        "from wheeltap.models.detectors.contract import simulated_machine;"
        "wheeltap.fit(simulated_machine(200, 0)).save(sys.argv[1]);"
        "str(wheeltap.load(sys.argv[1]));"
        "print({'sklearn', 'torch', 'skops', 'plotly', 'sqlalchemy'} & set(sys.modules))"
    )
    command = [sys.executable, "-P", "-c", program, str(tmp_path)]
    assert subprocess.check_output(command, text=True) == "set()\n"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_examples_of_the_reference_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text = PAGE.read_text("utf-8")
    (module,) = re.findall(r"(?ms)^```python\n(.*?)^```", text)
    Path("depot_detectors.py").write_text(module, "utf-8")
    session = "\n".join(re.findall(r"(?ms)^```pycon\n(.*?)^```", text))
    examples = doctest.DocTestParser().get_doctest(session, {}, PAGE.name, str(PAGE), 0)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    result = doctest.DocTestRunner(optionflags=flags).run(examples)
    assert result.attempted > 20
    assert not result.failed


def test_the_reference_names_everything_public():
    text = PAGE.read_text("utf-8")
    names = [*wheeltap.__all__, *wheeltap.models.__all__, *CHECKS]
    assert [name for name in names if not re.search(rf"`[\w.]*\b{name}[`(]", text)] == []
