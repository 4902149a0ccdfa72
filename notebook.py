"""The model that `fit` and `load` return. It adds files and plots, which `models` has none of."""

from dataclasses import fields
from os import PathLike
from typing import Any

import pandas as pd

from .errors import InputError, suggest
from .infra import model_files
from .models import model as plain
from .models.stored import Stored
from .settings.values import parse_names


class Model(plain.Model):
    """A trained model. It judges raw rows, and can be saved, plotted and printed.

    >>> import tempfile, wheeltap
    >>> from wheeltap.simulators.machines import gearbox
    >>> from wheeltap.simulators.story import Story
    >>> rows = gearbox(Story(days=10)).rows
    >>> model = wheeltap.fit(rows, detector="zscore")
    >>> model.summary().splitlines()[1].split()
    ['Detector', 'zscore']
    >>> "Threshold" in [trace.name for trace in model.plot(rows).data]
    True
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/gearbox.wheeltap")
    ...     wheeltap.load(f"{folder}/gearbox.wheeltap").threshold == model.threshold
    True
    """

    @classmethod
    def of(cls, model: plain.Model) -> "Model":
        """Give a plain model the methods of this class."""
        return cls(**{field.name: getattr(model, field.name) for field in fields(model)})

    def stored_class(self) -> type[Stored]:
        return plain.Model

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which `wheeltap.load` reads. It holds no pickle."""
        model_files.save_file(self, path)

    def plot(self, rows: pd.DataFrame, sensors: str | list[str] | None = None) -> Any:
        """Draw the rows' scores, and sensors against what was expected, as a plotly figure.

        Unless `sensors` names them, it shows the three that have most part in the scores.
        """
        from .reports.notebook_plot import model_plot

        names = None if sensors is None else list(parse_names(sensors))
        for name in set(names or ()) - set(self.sensors):
            raise InputError(f"The model has no sensor {name!r}. {suggest(name, self.sensors)}")
        return model_plot(self, rows, names)

    def summary(self) -> str:
        """Say what the model watches, how, and what it has learnt from."""
        from .reports.model_summary import as_text

        return as_text(self)

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from .reports.model_summary import as_html

        return as_html(self)
