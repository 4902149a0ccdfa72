import pandas as pd
import pytest

from wheeltap.simulators.compressor import COMPONENTS, CONDITIONS, compressor
from wheeltap.simulators.machines import gearbox, plant, pump
from wheeltap.simulators.story import Fault, Story


@pytest.mark.parametrize("machine", [compressor, gearbox, plant, pump])
def test_the_seed_fixes_the_rows(machine):
    first, again, other = (machine(Story(2), seed=seed).rows for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_compressor_cycles_between_its_two_pressures():
    rows = compressor(Story(1), "10s").rows
    assert sorted(rows) == sorted([*CONDITIONS, *(s for part in COMPONENTS.values() for s in part)])
    assert rows["TP3"].between(8.1, 10.1).all()
    assert 3 * 24 < (rows["COMP"].diff() == -1).sum() < 6 * 24
    assert ((rows["Motor_current"] > 5) == (rows["COMP"] == 0)).all()


@pytest.mark.parametrize(
    ("kind", "sensor"),
    [
        ("air leak", "DV_pressure"),
        ("client leak", "Flowmeter"),
        ("valve fault", "H1"),
        ("oil leak", "Oil_temperature"),
    ],
)
def test_each_fault_raises_its_sensor_until_it_is_repaired(kind, sensor):
    faulty = compressor(Story(3, faults=(Fault(kind, 1, until=2),)))
    rise = (faulty.rows[sensor] - compressor(Story(3)).rows[sensor]).resample("D").mean()
    assert rise.iloc[0] == 0
    assert rise.iloc[1] > max(0.5, 5 * abs(rise.iloc[2]))
    assert faulty.failures["end"].tolist() == [pd.Timestamp("2024-01-03")]


def test_in_a_large_leak_the_compressor_never_stops():
    rows = compressor(Story(1, faults=(Fault("air leak", 0.5, size=3.5),)), "10s").rows
    assert (rows.loc["2024-01-01 13:00":, "COMP"] == 0).all()
    assert rows["TP3"].iloc[-1] < 8
