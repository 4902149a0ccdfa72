import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.infra.readers import read_failures, read_table
from wheeltap.settings import ReadSettings
from wheeltap.settings.events import SurveySettings

T = pd.Timestamp
A, B = "2024-03-15 10:00", "2024-03-16 12:30"


@pytest.fixture
def failures(write):
    def read(text, asset=None, like=None, span=None, **settings):
        chosen = ReadSettings.parse(settings)
        return read_failures(write(text), chosen, asset=asset, like=like, span=span)

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"start,end\n{A},{B}",
        f"End ,id,START,cause\n{B},1,{A},leak, then fire\n",
        f"Failures 2024\n\nfrom;to\n{A};{B}\n;\nTotal;1\n",
        "Nr;Beginn;Ende\n1;15.03.2024 10:00;16.03.2024 12:30\n",
        f"Date de début;Date de fin\n{A};{B}\n",
        f"reported,failure_start,RepairedAt\n2024-04-01,{A},{B}\n",
        f"starttime,endtime\n{A},{B}\n",
        f"begin,end\n{A},{B}\n",
        f"Date,Repaired\n{A},{B}\n",
        "Start Date,Start Time,End Date,End Time\n3/15/2024,10:00 AM,3/16/2024,12:30 PM\n",
        "start,end\n45366.4166667,45367.5208333\n",
        f"{A},{B},leak\n",
        f"Stopped,Restarted\n{A},{B}\n",
        f"Stop time,Start time\n{A},{B}\n",
        f"stop,start\n{B},{A}\n",
        f"Downtime start,Downtime end\n{A},{B}\n",
        f"Failed,Back in service\n{A},{B}\n",
        f"Failure date,Repair cost,Repair date\n{A},45000,{B}\n",
        f"Failure date,Repair start,Repair end\n{A},2024-03-16 08:00,{B}\n",
        f"Fecha de fallo,Fecha de reparación\n{A},{B}\n",
        f"Date,Downtime reason,Duration (h)\n{A},leak,26.5\n",
        f"start,downtime\n{A},1d 2h 30min\n",
        f"start;Dauer\n{A};26:30\n",
        f"When,Why\n{A} to {B},leak\n",
    ],
)  # fmt: skip
def test_spellings_of_one_failure(failures, text):
    assert failures(text).to_dict("list") == {"start": [T(A)], "end": [T(B)]}


@pytest.mark.parametrize("header", ["component,description", "Part,Remarks", "Bauteil,Bemerkung"])
def test_the_component_and_the_description_are_kept(failures, header):
    text = f'asset,time,{header}\nP2,{A},Fan,other\nP1,{B},07,"<b>, worn"\nP1,{A},,\n'
    assert failures(text, asset="P1").to_dict("list") == {
        "time": [T(A), T(B)],
        "component": ["", "07"],
        "description": ["", "<b>, worn"],
    }


def test_two_bearings_that_fail_at_once_stay_two(data):
    log = read_failures(data / "ims" / "failures.csv", ReadSettings(), asset="test1")
    assert log["component"].tolist() == ["B3", "B4"]
    assert log["description"].tolist() == ["inner race defect", "roller element defect"]


@pytest.mark.parametrize(
    "text",
    [
        f"time\n{A}\n",
        f"{A}\n",
        f"when,what\n{A},leak\n",
        "Date;Time\n15.03.2024;10:00\n",
        f"start\n{A}\n",
        f"Repair date\n{A}\n",
    ],
)
def test_only_a_time(failures, text):
    assert failures(text).to_dict("list") == {"time": [T(A)]}


def test_begin_time_end(failures):
    frame = failures(f"end,time,begin\n{B},{A},2024-03-14\n")
    assert frame.to_dict("list") == {"begin": [T("2024-03-14")], "time": [T(A)], "end": [T(B)]}


def test_one_date_with_two_times_of_day(failures):
    frame = failures("date,from,to\n2024-03-15,22:00,02:00\n")
    assert frame.iloc[0].tolist() == [T("2024-03-15 22:00"), T("2024-03-16 02:00")]


def test_a_blank_duration_is_a_blank_end(failures):
    frame = failures(f"start,duration\n{A},2h\n{B},\n", span=(T("2024-01-01"), T("2024-04-01")))
    assert list(frame.end) == [T("2024-03-15 12:00"), T(B)]


def test_an_end_that_is_only_a_time_of_day(failures):
    frame = failures(f"start,end\n2024-03-01 22:00,02:00\n{A},11:00\n{A},{B}\n")
    assert list(frame.end) == [T("2024-03-02 02:00"), T("2024-03-15 11:00"), T(B)]


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (f"time,duration\n{A},5\n", "'5' in 'duration' on line 2"),
        (f"Noticed,Signed\n{A},{B}\n", "and not from 'Signed'"),
        (f"start,end\n{A},2042-03-16\n", "lasts a year or more"),
    ],
)
def test_what_is_passed_over_or_doubtful_is_told(failures, text, notice):
    assert notice in " ".join(failures(text).attrs["notices"])


def test_an_asset_keeps_its_failures_however_it_is_spelt(failures):
    names = ["pump-1", "Pump 1", "PUMP01", "Pump 10"]
    text = "machine,time\n" + "".join(f"{name},{A}\n" for name in names)
    assert len(failures(text, asset="pump-1")) == 3
    with pytest.raises(InputError, match="not the asset 'pump-1'"):
        failures(f"machine,time\nPump 2,{A}\n", asset="pump-1")


@pytest.mark.parametrize(
    "names",
    [("3.1", "3.10"), ("1E3", "1000"), ("1", "TIMEOUT"), ("12A", "12"), ("10-01-12", "10-02-12")],
)
def test_units_and_codes_stay_as_written(write, names):
    rows = "".join(f"{A},{name},{name}\n" for name in names)
    for header, roles in (
        ("time,unit,code\n", None),
        ("time,x,y\n", SurveySettings(unit_column="x", code_column="y")),
    ):
        table = read_table(write(header + rows), ReadSettings(), roles)
        assert tuple(table.iloc[:, 1]) == tuple(table.iloc[:, 2]) == names


def test_a_code_written_as_a_float_is_the_same_code(write):
    table = read_table(write(f"time,code\n{A},12.0\n{B},12\n"), ReadSettings())
    assert list(table["code"]) == ["12", "12"]


def test_a_log_with_no_failures(failures):
    frame = failures("id,start,end\n")
    assert (list(frame), len(frame), frame.start.dtype.kind) == (["start", "end"], 0, "M")


def test_rough_ends(failures):
    text = f"start,end\n2024-03-01,2024-03-01\n{A},\n{B},ongoing\n"
    frame = failures(text, span=(T("2024-01-01"), T("2024-04-01")))
    assert list(frame.end) == [T("2024-03-01 23:59:59"), T(A), T("2024-04-01")]


def test_day_or_month_in_a_short_log(failures):
    text = "time\n05/06/2020 10:00\n07/06/2020 10:00\n"
    with pytest.raises(InputError, match="--date-order"):
        failures(text)
    for hint in (
        {"date_order": "dmy"},
        {"like": {"date_order": "dmy"}},
        {"span": (T("2020-06-01"), T("2020-06-30"))},
    ):
        assert failures(text, **hint).time[0] == T("2020-06-05 10:00")
    assert failures("start,end\n05/06/2020,02/07/2020\n").start[0] == T("2020-06-05")
    assert failures("time\n06/25/2020\n", like={"date_order": "dmy"}).time[0] == T("2020-06-25")


def test_a_log_takes_the_zone_of_the_data(failures, read):
    like = read("time,a\n2024-03-15 10:00+01:00,1\n").dialect
    assert failures(f"time\n{A}\n", like=like).time[0] == T("2024-03-15 09:00Z")
    assert failures(f"time\n{A}\n", timezone="Asia/Tokyo").time[0] == T("2024-03-15 01:00Z")


def test_the_asset_column_filters(failures):
    text = f"Asset,time\npump 1,{A}\npump 2,{B}\n"
    assert list(failures(text, asset="Pump 2").time) == [T(B)]
    assert "Left out 2 failures" in failures(text, asset="fan").attrs["notices"][-1]
    assert len(failures(text)) == 2
    assert failures(f"asset,time\n1-11,{A}\n", asset="11-1").empty


def test_settings_of_the_sensor_data_do_not_apply(failures):
    frame = failures(f"start,end\n{A},{B}\n", separator=";", label="y", time_format="ms", sheet="x")
    assert len(frame) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"start,end\n{A},{B}\nlast week,{B}\n", "'last week' is not a time in 'start' on line 3"),
        (f"start,end\nlast week,soon\n{A},{B}\n", "'last week' is not a time in 'start' on line 2"),
        (f"start,end\n{A},{B}\n2024-02-31,\n", "'2024-02-31' is not a time"),
        (f"time\n{A}\nlast week\n", "'last week' is not a time"),
        (f"start,end\n{A},soon\n", "'soon' is not a time in 'end'"),
        (f"start,end,cause\n{A},{B},leak\n,,fire\n{A},{B},leak\n", "no time in 'start' on line 3"),
        (f"start,end\n{B},{A}\n", "line 2 .* end .* before its start"),
        ("time\n14/03/2024\n03/15/2024\n", "Some dates have the day first and some the month"),
        ("id,cause\n1,leak\n", "no column that says when"),
        ("", "is empty"),
    ],
)
def test_no_failure_is_lost_silently(failures, text, message):
    with pytest.raises(InputError, match=message):
        failures(text)


def test_a_table_knows_where_each_file_begins(write):
    paths = [write(f"time,code\n{A},1\n\n{B},2\n"), write(f"time,code\n{B},2\n")]
    assert read_table(paths, ReadSettings()).attrs["files"] == [0, 2]


def test_a_general_table(write):
    text = """
        Events of line 3
        Date;Time;Unit;Code;Load;Text;Reset
        15.03.2024;10:00;007;E12;1,5;"Door; left";16.03.2024 12:30

        15.03.2024;10:00;008;13;n/a;ON;
        """
    table = read_table(write(text), ReadSettings())
    assert table.iloc[0].tolist() == [T(A), "007", "E12", 1.5, "Door; left", T(B)]
    assert table.iloc[1].dropna().tolist() == [T(A), "008", "13", "ON"]


def test_periods_without_a_header(failures):
    found = failures("2024-04-05 12:00 to 17:00\n2024-03-30 23:00 to 01:00\n")
    assert found.to_dict("list") == {
        "start": [T("2024-03-30 23:00"), T("2024-04-05 12:00")],
        "end": [T("2024-03-31 01:00"), T("2024-04-05 17:00")],
    }


def test_a_failure_centuries_ago_is_a_slip(failures):
    with pytest.raises(InputError, match=r"'1690-03-30 10:00' .* line 3.* 1899 to 2159"):
        failures(f"start,end\n{A},{B}\n1690-03-30 10:00,{B}\n")
