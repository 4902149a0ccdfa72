"""The default detector's time to fit, beside PyOD's.

python -m benchmarks.auto_speed
"""

from pyod.models.auto_encoder import AutoEncoder

from .measure import data_folder, ratio, report, seconds
from .protocols import default, servers
from .scale import plant


def main() -> None:
    small = plant(4_000, 8)
    report("fit, 4,000 × 8", f"{seconds(lambda: default(small)):.2f} s")
    server = next(servers(data_folder()))[0]
    theirs = seconds(lambda: AutoEncoder(verbose=0).fit(server.to_numpy()), 1)
    ratio(
        "fit, 8,640 × 19: s, against PyOD's autoencoder",
        seconds(lambda: default(server)),
        theirs,
        1,
    )


if __name__ == "__main__":
    main()
