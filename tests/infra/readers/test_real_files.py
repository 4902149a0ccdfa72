import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.infra.readers import read_assets, read_failures, read_table
from wheeltap.settings import ReadSettings

T = pd.Timestamp


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_air_quality(read, data, suffix):
    frame = read(data / "messy" / f"AirQualityUCI.{suffix}").frame
    assert list(frame.index) == list(
        pd.date_range("2004-03-10 18:00", "2005-04-04 14:00", freq="h")
    )
    assert (frame.shape, frame["T"].isna().sum(), frame["CO(GT)"].iloc[0]) == ((9357, 13), 366, 2.6)
    assert frame.min().min() > -200


def test_pi(read, data):
    series = read(data / "messy" / "pi_bad_data.csv").frame.squeeze()
    assert (series.index[0], series.iloc[0], series.isna().sum()) == (
        T("2013-06-06 00:04"),
        43.25,
        60,
    )


def test_solar(read, data):
    export = read(data / "messy" / "solar_20171029.csv")
    first = export.frame.iloc[:, 0]
    assert (len(first), first.iloc[0], export.units[first.name]) == (1440, 7.2, "°C")
    assert export.frame.iloc[:, 4:9].isna().all().all()
    assert not {"Systemdatum", "Systemzeit", "Betriebssekunden Relais 2 [ s]"} & set(export.frame)


def test_campbell(read, data):
    frame = read(data / "messy" / "campbell_toa5.csv").frame
    assert (frame.index[0], frame.index[-1]) == (T("2016-01-09 15:30Z"), T("2016-01-10 23:50Z"))
    assert (frame.shape, frame.columns[0]) == ((188, 29), "Spd80mN")


def test_several_machines(read, data):
    path = data / "messy" / "sme_company_A.csv"
    with pytest.raises(InputError, match='--asset-column "asset"'):
        read(path)
    exports = read_assets(path, ReadSettings(asset_column="asset"))
    rows = pd.read_csv(path, dtype=str).asset.value_counts().to_dict()
    assert {name: len(export.frame) for name, export in exports.items()} == rows


def test_pjm(read, data):
    export = read(data / "messy" / "pjm_est_hourly.csv.gz")
    assert export.frame.index.is_monotonic_increasing
    assert export.frame.shape == (178_258, 12)
    assert "repeated with different values in 4 rows" in " ".join(export.notices)


@pytest.mark.parametrize(
    "name", ["hpc/hpc.csv.zip", "metropt/all_signals_1000s.csv", "nab/realKnownCause/nyc_taxi.csv"]
)
def test_clean_files_read_as_pandas_reads_them(read, data, name):
    right = pd.read_csv(data / name, index_col=0, parse_dates=True).astype(float)
    pd.testing.assert_frame_equal(read(data / name).frame, right, check_names=False)


def test_logs(data):
    failures = read_failures(data / "metropt" / "failures.csv", ReadSettings())
    assert failures.iloc[2].to_dict() == {
        "start": T("2020-06-05 10:00"),
        "end": T("2020-06-07 14:30"),
    }
    events = read_table(data / "events" / "edp_turbines.csv.gz", ReadSettings())
    assert (len(events), events.TimeDetected[0]) == (62_604, T("2017-09-01 00:00:48Z"))
    gpus = read_table(data / "events" / "titan_gpus.csv.gz", ReadSettings())
    assert (gpus.SN[0], gpus.duration[0]) == ("0320117100060", 72_916_274)
