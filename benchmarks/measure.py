"""What the benchmarks share: the real data, a timer, and the table of results against targets."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from wheeltap.settings.servers import Servers


def data_folder() -> Path:
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("WHEELTAP_DATA", default))
    if not (folder / "nab").is_dir():
        sys.exit("This benchmark needs the real data: point WHEELTAP_DATA at it.")
    return folder


def embedded() -> dict[str, str]:
    """The environment for a command that is to use no server or workspace of the user's."""
    elsewhere = {*Servers.VARIABLES.values(), "WHEELTAP_WORKSPACE"}
    return {name: value for name, value in os.environ.items() if name not in elsewhere}


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of a few runs, which other load disturbs less than the clock."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def report(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<62} {measured:>24}  {target:<16} {verdict}".rstrip(), flush=True)


def ratio(what: str, ours: float, theirs: float, most: float | None = None) -> None:
    measured = f"{ours:.2f} / {theirs:.2f} = {ours / theirs:.2f}"
    if most is None:
        report(what, measured)
    else:
        report(what, measured, f"<= {most}", ours <= most * theirs)
