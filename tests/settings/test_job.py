"""A job's settings on top of a model's."""

from pathlib import Path

from wheeltap.settings.config import Config
from wheeltap.settings.job import Job


def test_options_are_inherited_only_by_the_detector_that_had_them():
    inherited = {"detector": "gmm", "detector_options": {"components": 2}}

    def options(**flags):
        return Job.of("pump", Path(), Config(), **flags).settings(inherited).detector_options

    assert options() == options(detector="gmm") == {"components": 2}
    assert options(detector="auto") == {}
