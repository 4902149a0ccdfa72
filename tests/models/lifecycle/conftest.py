from functools import cache

import pandas as pd
import pytest

from wheeltap.models.lifecycle.replay import ReplayedAsset, begin
from wheeltap.settings import Settings
from wheeltap.simulators.machines import gearbox
from wheeltap.simulators.story import START, Story


@pytest.fixture(scope="session")
def day():
    return lambda number: START + pd.Timedelta(days=number)


@pytest.fixture(scope="session")
def new_life(day):
    """A gearbox after its first training. Every story of it begins with the same four weeks."""

    @cache
    def first(days):
        return begin(gearbox(Story(days), seed=1).rows, day(28), None, Settings())[0].champion

    def start(story, **settings):
        life = ReplayedAsset(first(story.days), [], Settings.parse(settings))
        return life, gearbox(story, seed=1).rows

    return start
