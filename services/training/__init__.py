"""Training a model for an asset: its input, the stages, the registry and the gate."""
