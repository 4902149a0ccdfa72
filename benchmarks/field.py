"""The life cycle on real machines: quiet for years, and no fault learnt.

python -m benchmarks.field --jobs 4                        # every part
python -m benchmarks.field turbines --never --plots plots  # also without retraining, and drawn
python -m benchmarks.field planted --seed 1                # twenty other faults
python -m benchmarks.field --peer                          # EnergyFaultDetector on the turbines
"""

import argparse
from pathlib import Path

from .field_bearings import bearings
from .field_peer import peer
from .field_planted import planted
from .field_turbines import SETTINGS, turbines
from .field_unlabelled import UNITS, unlabelled

PARTS = ("turbines", "planted", "unlabelled", "bearings")


def arguments() -> argparse.Namespace:
    """Read the command line."""
    parser = argparse.ArgumentParser(description="The life cycle, on real machines.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all unless given")
    parser.add_argument("--jobs", type=int, default=1, help="processes that replay at once")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="draw the turbines' alarms")
    parser.add_argument(
        "--peer", action="store_true", help="run EnergyFaultDetector, and only the parts named"
    )
    parser.add_argument("--never", action="store_true", help="the turbines without retraining too")
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    parser.add_argument("--seed", type=int, default=0, help="draws the planted faults")
    parser.add_argument("--faults", type=int, default=20, help="how many faults to plant")
    parser.add_argument("--units", nargs="+", choices=UNITS, default=list(UNITS))
    given = parser.parse_args()
    if unknown := [part for part in given.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    if min(given.jobs, given.faults) < 1:
        parser.error("--jobs and --faults must be 1 or more")
    return given


def main() -> None:
    """Run the parts that were asked for."""
    given = arguments()
    parts = given.parts or (() if given.peer else PARTS)
    if "turbines" in parts:
        turbines(given.settings, given.never, given.jobs, given.plots)
    if given.peer:
        peer(given.jobs, given.plots)
    if "planted" in parts:
        planted(given.faults, given.seed, given.jobs)
    if "unlabelled" in parts:
        unlabelled(given.units, given.jobs)
    if "bearings" in parts:
        bearings(given.jobs)


if __name__ == "__main__":
    main()
