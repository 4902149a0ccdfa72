"""Train EnergyFaultDetector on one turbine with its base config, and score the later rows.

This runs in the peer's own environment, so it imports nothing of Wheeltap's. It reads `train.csv`
and `later.csv` in the current folder, and writes `judged.csv` and `errors.csv` beside them.
"""

from pathlib import Path

import energy_fault_detector
import keras
import pandas as pd
import tensorflow as tf
from energy_fault_detector import Config, FaultDetector


def main() -> None:
    """Write each row's anomaly flag and criticality, and each sensor's reconstruction error."""
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    keras.utils.set_random_seed(0)
    base_config = Path(energy_fault_detector.__file__).with_name("base_config.yaml")
    detector = FaultDetector(Config(str(base_config)))
    detector.fit(pd.read_csv("train.csv", index_col=0, parse_dates=True), save_models=False)
    result = detector.predict(pd.read_csv("later.csv", index_col=0, parse_dates=True))
    judged = {"anomalous": result.predicted_anomalies, "criticality": result.criticality()}
    pd.DataFrame(judged).to_csv("judged.csv")
    result.recon_error.to_csv("errors.csv")


if __name__ == "__main__":
    main()
