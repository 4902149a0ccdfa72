import numpy as np
import pytest

from wheeltap import InputError
from wheeltap.models.expressions import Expression
from wheeltap.models.preparation.derived import inputs_of, parse_signals

NAN = np.nan
COLUMNS = {
    "speed": np.array([0.0, 2.0, NAN]),
    "speed max": np.array([1.0, 1.0, 0.0]),
    "GRA-TE  -23/0735A.PV [°C]": np.array([5.0, 50.0, 5.0]),
    "1": np.array([7.0, 7.0, 7.0]),
}


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ("speed > 0", [0, 1, NAN]),
        ("speed max > speed", [1, 0, NAN]),
        ("GRA-TE  -23/0735A.PV [°C] >= 50", [0, 1, 0]),
        ("'speed max' * -2 + `1` - 1", [4, 4, 6]),
        ("speed > 1 and speed max == 1", [0, 1, 0]),
        ("speed > 1 or not speed max", [0, 1, 1]),
        ("0 < speed <= 2", [0, 1, NAN]),
        ("abs(speed - 3) / max(speed max, 2)", [1.5, 0.5, NAN]),
        ("1 / speed", [NAN, 0.5, NAN]),
    ],
)
def test_computes_with_unknowns_kept_unknown(text, result):
    np.testing.assert_array_equal(Expression(text, list(COLUMNS))(COLUMNS), result)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('speed')",
        "speed.real",
        "[speed]",
        "speed ** 9",
        "speed = 0",
        "lambda: speed",
        "",
        "3 > 2",
        "(" * 400 + "speed" + ")" * 400,
        "speed + " * 200,
    ],
)
def test_refuses_everything_else(text):
    with pytest.raises(InputError):
        Expression(text, list(COLUMNS))


def test_offers_the_nearest_sensor():
    with pytest.raises(InputError, match=r"no sensor 'sped'\. Did you mean 'speed'"):
        Expression("sped > 0", list(COLUMNS))


@pytest.mark.parametrize("sensors", [["P_out"], ["P", "P_out"], ["T (in)", "P out [bar]"]])
def test_offers_the_nearest_sensor_for_a_name_with_spaces(sensors):
    with pytest.raises(InputError, match=r"no sensor 'P out'\. Did you mean 'P.out"):
        Expression(f"{sensors[0]} > 0 and abs(P out) < 2", sensors)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["-" * 300 + "speed", "1if speed else 2"])
def test_what_python_would_choke_on_or_warn_of_is_refused(text):
    with pytest.raises(InputError, match="Cannot read"):
        Expression(text, ["speed"])


@pytest.mark.filterwarnings("error")
def test_a_word_may_touch_a_number():
    moving = Expression("speed > 0and speed < 2.or speed > 1e1", ["speed"])
    assert list(moving({"speed": np.array([0.0, 1, 3, 11])})) == [0, 1, 0, 1]


def test_signals_built_on_signals_are_traced_once():
    formulas = {f"s{n}": f"s{n - 1} + s{n - 2}" for n in range(2, 100)}
    assert inputs_of(["s99"], parse_signals(formulas, ["s0", "s1"])) == ["s1", "s0"]
