"""`wheeltap alarms list` over 10,000 stored alarms, against `import pandas`, by the clock."""

import tempfile
from pathlib import Path

from wheeltap.infra.workspace import Workspace

from .commands import TURNS, WHEELTAP, run
from .measure import ratio
from .pages import stock

ASSETS = 100


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        stock(Workspace(folder / ".wheeltap", create=True), ASSETS, waiting=0.05)
        for flags in ((), ("--json",)):
            ours = [run(folder, *WHEELTAP, "alarms", "list", *flags) for _ in range(TURNS)]
            peer = [run(folder, "-c", "import pandas") for _ in range(TURNS)]
            assert ours[0][1].count("unit ") == 100 * ASSETS
            what = " ".join(["alarms list", *flags, "of 10,000 / import pandas, s"])
            ratio(what, min(ours)[0], min(peer)[0])


if __name__ == "__main__":
    main()
