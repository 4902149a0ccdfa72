"""Keeping a model right as the machine ages: drift, retraining, the gate and replay."""
