"""Training an asset by the services that the flow calls, without the cost of Prefect."""

from wheeltap.models.model import Model
from wheeltap.services.asset import Asset
from wheeltap.services.training import fitting, registration
from wheeltap.services.training.gathering import TrainingInput


def train_directly(asset: Asset, inputs: TrainingInput) -> Model:
    """Train and register a model, and put it through the gate."""
    history, validation = fitting.validate_history(asset, inputs)
    training_set = fitting.fill(history)
    training = fitting.tune(training_set, fitting.train(training_set))
    new = registration.register(asset, inputs, training, validation, "")
    registration.gate(asset, inputs, training, new)
    return new.model
