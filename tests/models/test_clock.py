import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.infra.model_files import load_model, save_model
from wheeltap.models.clock import zone_name


def in_shifts(rows):
    on = (rows.index.hour >= 6) & (rows.index.hour < 18)
    return rows.assign(flow=rows["flow"] + 60 * on)


@pytest.mark.parametrize(
    ("detector", "zone"), [("auto", "UTC"), ("auto", "+05:30"), ("kde-time", "Europe/Lisbon")]
)
def test_the_same_instants_score_alike_in_any_zone(plant, tmp_path, detector, zone):
    rows = in_shifts(plant(tz=zone))
    trained = wheeltap.fit(rows[:450], detector=detector, maintenance=["sunday 02:00 to 06:00"])
    save_model(trained, tmp_path)
    elsewhere = load_model(tmp_path).predict(rows.tz_convert("America/Chicago"))
    assert str(elsewhere.index.tz) == "America/Chicago"
    pd.testing.assert_frame_equal(elsewhere.tz_convert(zone), trained.predict(rows))


def test_times_without_a_zone_show_the_models_clock(plant):
    rows = in_shifts(plant(tz="Asia/Tokyo"))
    naive = rows.tz_localize(None)
    model = wheeltap.fit(naive[:450], timezone="Asia/Tokyo")
    expected = model.predict(naive)["score"]
    np.testing.assert_allclose(model.predict(rows.tz_convert("UTC"))["score"], expected)
    np.testing.assert_allclose(wheeltap.fit(rows[:450]).predict(naive)["score"], expected)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Chicago", "Africa/Cairo"])
@pytest.mark.parametrize("options", [{}, {"time_format": "%Y-%m-%d %H:%M:%S%z"}])
def test_a_file_whose_offsets_change_follows_its_wall_clock(plant, tmp_path, zone, options):
    rows = plant(days=60, freq="6h", start="2025-03-01", tz=zone)
    rows.to_csv(tmp_path / "rows.csv")
    read = wheeltap.read(tmp_path / "rows.csv", **options)
    assert list(read.index) == list(rows.index)
    assert list(read.index.hour) == list(rows.index.hour)


def test_so_does_a_frame_whose_times_are_text(plant):
    rows = plant(start="2025-03-25", tz="Europe/Berlin")
    model = wheeltap.fit(rows.set_axis(rows.index.astype(str)), detector="zscore")
    assert model.preparation.zone == "Europe/Berlin"


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "dateutil/Europe/Lisbon"])
def test_a_zone_is_known_by_its_name(zone):
    assert zone_name(pd.date_range("2025-01-01", periods=1, tz=zone)) == "Europe/Lisbon"
