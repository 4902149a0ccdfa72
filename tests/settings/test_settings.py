from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap import InputError
from wheeltap.settings import Settings
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.settings.values import format_duration, parse_duration


@given(st.timedeltas(timedelta(0), timedelta(days=3_000)))
def test_a_duration_reads_back_exactly(duration):
    assert parse_duration(format_duration(duration)) == duration


def test_flags_as_text_equal_keywords_and_survive_json():
    text = {"cost": "miss=50,per=row", "ignore": "a, b", "step": "5 min", "false_alarms": "2/week"}
    typed = {
        "cost": {"miss": 50, "per": "row"},
        "ignore": ["a", "b"],
        "step": timedelta(minutes=5),
        "false_alarms": "2/7d",
    }
    settings = Settings.parse(text)
    assert settings == Settings.parse(typed) == Settings.parse(settings.given())


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"step": "5"}, "'step' cannot be '5': write a number and a unit"),
        ({"step": "0s"}, "longer than zero"),
        ({"false_alarms": "0/30d"}, "count above zero"),
        ({"cost": "mis=3"}, "Did you mean 'miss'"),
        ({"cost": "miss=-3"}, "greater than or equal to 0"),
        ({"threshold": "nan"}, "finite"),
        ({"fit_until": "yesterday"}, "write a time such as"),
    ],
)
def test_a_bad_setting_says_how_to_write_it(wrong, cause):
    with pytest.raises(InputError, match=cause):
        Settings.parse(wrong)


def load(folder, text, encoding="utf-8"):
    (folder / "wheeltap.toml").write_text(text, encoding)
    return Config.load(folder / "wheeltap.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_beat_the_asset_which_beats_the_defaults(tmp_path, encoding):
    text = 'seed = 1\nstep = "1h"\nlabel = "°"\n'
    text += '[assets.pump]\ndata = "in/*.csv"\nseed = 2\nstep = "2h"'
    job = Job.of("pump", tmp_path, load(tmp_path, text, encoding), step="3h")
    assert job.chosen == {"seed": 2, "step": "3h", "label": "°"}
    assert job.data == str(tmp_path / "in" / "*.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2\nnovelty = 1", "has format 2.*Upgrade Wheeltap"),
        ("[assets.pump]\ndetecter = 'kde'", "asset 'pump'.*Did you mean 'detector'"),
        ("[shedule]\nmonitor = '5min'", "Did you mean 'schedule'"),
        ("[schedule]\nmonitor = 'often'", "an interval such as 5min, a cron line"),
        ("[schedule]\ntimezone = 'Europe/Lisboa'", "Europe/Lisbon"),
        ("[assets.'a/b']", "cannot name an asset"),
        ("assets = 3", "must be a table"),
        ('data = "C:\\Users\\ana"', "single quotes"),
    ],
)
def test_a_bad_config_names_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        f'[servers]\ndatabase = ["postgresql://ana:s3cret@{"long-" * 40}host/plant"]',
        '[notify]\nheartbeat = {a = "https://example.com/s3cret"}',
        '[[notify.routes]]\nwebhooks = [["https://example.com/s3cret"]]',
    ],
)
def test_a_mistyped_url_is_not_repeated(tmp_path, text):
    (tmp_path / "wheeltap.toml").write_text(text)
    with pytest.raises(InputError, match="is wrong") as refusal:
        Config.load(tmp_path / "wheeltap.toml")
    assert "s3cret" not in str(refusal.value)


def test_a_job_shows_no_password(tmp_path):
    config = load(tmp_path, "[notify]\nwebhooks = 'https://hooks.example/s3cret'")
    job = Job.of("pump", tmp_path, config, data="postgresql://ana:s3cret@db/plant")
    assert "s3cret" not in job.model_dump_json() + repr(job)
