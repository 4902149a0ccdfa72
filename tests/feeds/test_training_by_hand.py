"""A training by hand keeps to the asset's units and series, and hides no late fault."""

import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.services.training.gathering import read_file

PSI = 14.503774


def test_a_backfill_that_a_training_stores_is_still_judged(site):
    site.leak(8, 12)
    site.deliver(0, 6)
    site.deliver(14, 24)
    site.put("backfill.csv", site.hours(6, 14))
    site.train()
    site.watched = site.asset()
    assert site.watched.champion().version == 2
    site.run(24)
    assert [(one.sensor, one.late) for one in site.alarms("anomaly")] == [("pressure", True)]
    assert site.deliver(24, 30).coverage["scored_late"] == 8 * 6 * 6


def test_a_file_in_psi_joins_a_history_in_bar(site):
    rows = site.life[: site.at(-1)]

    def export(table, unit):
        header, *lines = site.text(table).split("\n")
        text = "\n".join([header, f",°C,rpm,{unit},A,°C,mm/s", *lines])
        (site.folder / "0 history.csv").write_bytes(text.encode())

    export(rows, "bar")
    site.train()
    export(rows.assign(pressure=rows["pressure"] * PSI), "psi")
    inputs = read_file(site.asset())
    assert list(inputs.rows["pressure"]) == pytest.approx(list(rows["pressure"]), abs=1e-3)
    assert inputs.reading["units"]["pressure"] == "bar"
    assert inputs.reading["dialect"]["sensors"]["pressure"]["unit"] == "bar"
    assert "converted to bar" in " ".join(inputs.notices)


def test_two_series_are_refused_also_where_there_is_a_champion(site):
    north = site.life[:500].assign(line="north")
    south = north.assign(line="south", pressure=north["pressure"] + 3).shift(5, freq="min")
    site.put("0 history.csv", pd.concat([north, south]).sort_index())
    with pytest.raises(InputError, match="several assets or series"):
        read_file(site.asset())
