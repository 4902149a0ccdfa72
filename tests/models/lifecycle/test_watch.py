import pandas as pd

from wheeltap.models.alarms.outages import Outages
from wheeltap.models.lifecycle import Watch
from wheeltap.models.lifecycle.drift import Blocks
from wheeltap.models.lifecycle.watch import PendingRetraining
from wheeltap.models.stored import pack, unpack


def test_the_wish_of_release_0_1_0_is_read_as_the_pending_retraining():
    now = pd.Timestamp("2024-01-01")
    pending = PendingRetraining("drift", now, tries=2)
    document, arrays = pack(Watch(now, 1, Outages(now), Blocks.empty(1), now, pending=pending))
    document["state"]["wish"] = document["state"].pop("pending")
    assert document["state"]["wish"]["class"] == "lifecycle.watch:Wish"
    watch = unpack(document, arrays)
    assert (watch.pending, watch.state) == (pending, "waiting")
    assert "wish" not in pack(watch)[0]["state"]
