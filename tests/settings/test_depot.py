import pytest

from wheeltap import InputError
from wheeltap.settings import Settings


@pytest.mark.parametrize(
    "given",
    [
        "a > 1 for 1h 30min",
        ["a > 1 for 90 minutes"],
        {"long": "a > 1 for 1.5h"},
        [{"name": "long", "when": "a > 1", "for": "90min"}],
        '{"long": {"when": "a > 1", "for": "90min"}}',
    ],
)
def test_every_spelling_of_a_rule_reads_back(given):
    settings = Settings.parse({"rules": given})
    assert list(map(str, settings.rules.values())) == ["a > 1 for 90min"]
    assert Settings.parse(settings.given()) == settings


def test_an_equals_sign_in_a_formula_is_not_its_name():
    signals = Settings.parse({"signals": "on = a >= 1; max(a, b) == 2"}).signals
    assert signals == {"on": "a >= 1", "max(a, b) == 2": "max(a, b) == 2"}


@pytest.mark.parametrize(
    "given",
    [
        {"maintenance": "2024-03-02 10:00 to 2024-03-01 10:00"},
        {"maintenance": "someday 02:00 to 03:00"},
        {"maintenance": "daily"},
        {"exclude": "9999-12-31"},
        {"exclude": 3},
        {"aliases": {"a": "b", "b": "a"}},
        {"rules": 3},
    ],
)
def test_what_cannot_be_meant_is_refused(given):
    with pytest.raises(InputError, match=f"Setting '{next(iter(given))}'"):
        Settings.parse(given)
