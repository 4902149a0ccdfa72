"""How headers are compared, and how a column is found by its name or by the role that it plays.

Every kind of table is searched with these functions: exports, failure logs, event logs and work
orders. Each kind lists the usual headers of its own roles.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import lru_cache

from ..errors import InputError, suggest


def fold(text: str) -> str:
    """Reduce a text to its letters and digits, without case or accents.

    >>> fold(" Début_Arrêt ")
    'debutarret'
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def words_in(name: str) -> list[str]:
    """Split a name into its folded words.

    >>> words_in("LoggerID_start time")
    ['logger', 'id', 'start', 'time']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name))
    return [fold(word) for word in re.findall(r"[^\W_]+", spaced)]


def vocabulary(text: str) -> frozenset[str]:
    """Make a set of folded words from a text that lists them."""
    return frozenset(map(fold, text.split()))


TIME = vocabulary("""
    time timestamp datetime date ts stamp epoch unix unixtime utc zeit zeitstempel datum uhrzeit
    zeitpunkt heure horodatage horodate temps fecha hora tiempo data ora orario tijd tijdstip
    tid dato czas aika systemdatum systemzeit timestring dateandtime eventtime localtime
    дата время 时间 日期 日時 時刻
""")
START = vocabulary("""
    start started starts begin began begins beginning from since onset opened down beginn anfang von
    début de du inicio desde inizio dal van
""")
END = vocabulary("""
    end ended ends finish finished stop until to till resolved repaired restored fixed closed
    cleared recovered reset up off completed completion actfinish
    ende bis fin fim hasta até fine einde eind tot
    restart restarted resumed back returned behoben
""")
TAG = vocabulary("""
    tag tagname tagid tagindex tagpath sensor sensorname sensorid signal signalname signalid
    variable variablename varname point pointname pointid pipoint datapoint parameter param metric
    metricname channel channelname name item itemid itemname key field attribute measurement
    measure measurename series seriesname entityid nodeid path messstelle messpunkt kanal capteur
    etiqueta señal
""")
VALUE = vocabulary("""
    value val values state varvalue reading measurement result pv numericvalue floatvalue
    doublevalue tagvalue sensorvalue measuredvalue valuey wert messwert valeur valor valore waarde
    värde
""")
QUALITY = vocabulary("""
    quality qual qualitycode opcquality dataquality status statuscode validity valid isgood good
    questionable dataintegrity qualität qualité calidad qualidade qualità
""")
UNIT = vocabulary("unit units uom engunits engineeringunits einheit unité unidad unidade unità")
ASSET = vocabulary("""
    asset machine equipment device turbine train vehicle pump compressor engine
    anlage maschine équipement equipo máquina equipamento macchina
""")

_UNIT_PATTERN = re.compile(
    r"""[%‰°º].{0,6}|deg(?:rees?)?\ ?[cfk]?|celsius|fahrenheit|kelvin|percent|[cfk]|
    [mkµμ]?(?:v|a|w|wh|va|var|varh|hz|j|n|nm|g|m|l|s|ohms?|Ω)(?:ac|dc|rms)?|[mkh]?pa|m?bar[ag]?|
    psi[ag]?|rpm|pp[mb]|db[am]?|cm|ft|t|h|hrs?|min|sec|kph|mph|gpm|lpm|s?cfm|mmhg|inhg|ntu|lux|
    m[23²³]|g(?:wh?|hz)|volts?|amps?|millibars?|seconds?|met(?:er|re)s?|rh|
    [a-zµμ1]{1,6}\^?[23²³]?/[a-z]{1,6}\^?[23²³]?""",
    re.IGNORECASE | re.VERBOSE,
)


def is_unit(text: str) -> bool:
    """Say whether a text is a unit of measurement, or stands in brackets as one does."""
    return bool(_UNIT_PATTERN.fullmatch(text) or re.fullmatch(r"\[.*\]|\(.*\)", text))


def split_unit(name: str) -> tuple[str, str]:
    """Split a name from the unit that ends it. Round brackets often hold something else.

    >>> split_unit("Oil [ °C]"), split_unit("Flow (l/h)"), split_unit("CO(GT)")
    (('Oil', '°C'), ('Flow', 'l/h'), ('CO(GT)', ''))
    """
    if found := re.fullmatch(r"(.+)(?:\[([^\[\]]*)\]|\(([^()]*)\))", name, re.DOTALL):
        square = (found[2] or "").strip()
        round_ = (found[3] or "").strip()
        if (square and not square.isdigit()) or is_unit(round_):
            return found[1].strip(), square or round_
    return name, ""


def without_axis(name: str) -> str:
    """Drop the " ValueY" with which a trend export ends a sensor's name."""
    return name.removesuffix(" ValueY")


def is_named(name: str, known: frozenset[str]) -> bool:
    """Say whether a header, without its unit, is one of the `known` words."""
    return fold(split_unit(name)[0]) in known


def names_time(name: str) -> bool:
    """Say whether a header has a word for a date or a time."""
    words = words_in(split_unit(name)[0])
    return "".join(words) in TIME or not TIME.isdisjoint(set(words) - {"data"})


def names_asset(name: str) -> bool:
    """Say whether a header is a word for a machine, as in "Turbine ID"."""
    folded = fold(name)
    stem = re.sub(r"(?:id|name|no|nr|num|number|code|title)$", "", folded)
    return stem in ASSET or (stem == "unit" != folded)


def match_name(name: str, among: Iterable[str]) -> str | None:
    """Find the one name that is the same but for case, spaces and signs, or a unit left off."""
    names = list(among)
    if name in names:
        return name
    if not fold(name):
        return None
    whole = _essence(name)
    bare = _essence(split_unit(name)[0])
    same = [other for other in names if _essence(other) == whole] or [
        other
        for other in names
        if _essence(split_unit(other)[0]) == whole or _essence(other) == bare
    ]
    return same[0] if len(same) == 1 else None


@lru_cache(maxsize=32_768)
def _essence(name: str) -> tuple[str, ...]:
    """Reduce a name, but keep the signs that tell tags apart: T1.1 is not T11, nor U+ U-."""
    closing = re.findall(r"[+-]+$", name.strip())
    return (*map(fold, re.split(r"(?<=\d)[\W_]+(?=\d)", name)), *closing)


def find_column(name: str, among: Iterable[str], flag: str) -> str:
    """Find the column that the user named with `flag`, or refuse and suggest another."""
    names = list(among)
    if (found := match_name(name, names)) is None:
        raise InputError(f"There is no column {name!r} for {flag}. {suggest(name, names)}")
    return found


def guess_columns(
    usual: Iterable[str], among: Iterable[str], key: Callable[[str], str] = fold
) -> list[str]:
    """List the headers that may play a role, in the order of its `usual` names.

    `key` reduces a header and a usual name to what they must have in common.

    >>> guess_columns(["closed", "end"], ["End", "Note", "CLOSED"])
    ['CLOSED', 'End']
    """
    keys = {header: key(str(header)) for header in among}
    return [header for name in map(key, usual) for header in keys if keys[header] == name]
