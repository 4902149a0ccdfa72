"""The words that exports use for columns, states and units, and how names are compared."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from ...errors import InputError, suggest
from ...models.preparation.modes import OFF_WORDS, ON_WORDS


def fold(text: str) -> str:
    """Letters and digits alone, without case or accents.

    >>> fold(" Début_Arrêt ")
    'debutarret'
    """
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def words_in(name: str) -> list[str]:
    """
    >>> words_in("LoggerID_start time")
    ['logger', 'id', 'start', 'time']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name))
    return [fold(word) for word in re.findall(r"[^\W_]+", spaced)]


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(map(fold, text.split()))


# PI digital states, OPC qualities, spreadsheet errors, and what programs print for nothing.
STATES = vocabulary("""
    na nan nat null none nil nd nv nr missing empty undefined undef unknown invalid void novalue
    bad baddata badinput badvalue badquality badtotal badoutput badnarg iotimeout timeout scanoff
    scantimeout shutdown ptcreated configure commfail commerror commloss commlost notconnect
    notconnected disconnected nodata nosample noresult noreading nosignal nolabdata nogooddata
    calcfailed calcoff calcoverflow calctimeout intfshut arcoffline offline outofserv outofservice
    overrange underrange outofrange overflow underflow overload ovr ovf over under burnout
    inpoutrange invaliddata invalidfloat invalidpoint unitdown equipfail sensorfail sensorfailure
    sensorerror devicefailure settobad tagnotfound accessdenied notavailable unavailable error err
    failed uncertain questionable doubtful stale substituted suspect div0 qnan 1qnan 1ind 1inf
    fehler ungültig keinwert keinedaten erreur invalide errore
""")
_STATE_PATTERN = re.compile(
    r"#[^\W\d_].*[!?]|#+|(?:bad|uncertain)[_ :(,-].*|(?-i:(?:Bad|Uncertain)[A-Z]\w+)"
    r"|\[-\d+\].*|err:\d+|no (?:good|more|events|data)\b.*|\\N",
    re.IGNORECASE,
)
ON = vocabulary(ON_WORDS)
OFF = vocabulary(OFF_WORDS)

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
    measure entityid nodeid path messstelle messpunkt kanal capteur etiqueta señal
""")
VALUE = vocabulary("""
    value val values state varvalue reading measurement result pv numericvalue floatvalue
    doublevalue tagvalue sensorvalue measuredvalue valuey wert messwert valeur valor valore waarde
    värde
""")
QUALITY = vocabulary("""
    quality qual qualitycode opcquality dataquality status statuscode validity valid isgood good
    questionable qualität qualité calidad qualidade qualità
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
    m[23²³]|volts?|amps?|millibars?|seconds?|met(?:er|re)s?|rh|
    [a-zµμ1]{1,6}\^?[23²³]?/[a-z]{1,6}\^?[23²³]?""",
    re.IGNORECASE | re.VERBOSE,
)


def is_state(text: str) -> bool:
    """Whether a cell says that there is no reading. Signs alone, like "--" or "?", do."""
    folded = fold(text)
    return not folded or folded in STATES or bool(_STATE_PATTERN.fullmatch(text))


def is_unit(text: str) -> bool:
    return bool(_UNIT_PATTERN.fullmatch(text) or re.fullmatch(r"\[.*\]|\(.*\)", text))


def split_unit(name: str) -> tuple[str, str]:
    """A name and the unit that ends it. Round brackets often hold something else.

    >>> split_unit("Oil [ °C]"), split_unit("Flow (l/h)"), split_unit("CO(GT)")
    (('Oil', '°C'), ('Flow', 'l/h'), ('CO(GT)', ''))
    """
    if found := re.fullmatch(r"(.+)(?:\[([^\[\]]*)\]|\(([^()]*)\))", name, re.DOTALL):
        square, round_ = (found[2] or "").strip(), (found[3] or "").strip()
        if (square and not square.isdigit()) or is_unit(round_):
            return found[1].strip(), square or round_
    return name, ""


def without_axis(name: str) -> str:
    """A trend export calls a sensor's column of readings "NAME ValueY"."""
    return name.removesuffix(" ValueY")


def is_named(name: str, known: frozenset[str]) -> bool:
    return fold(split_unit(name)[0]) in known


def names_time(name: str) -> bool:
    words = words_in(split_unit(name)[0])
    return "".join(words) in TIME or not TIME.isdisjoint(set(words) - {"data"})


def names_asset(name: str) -> bool:
    folded = fold(name)
    stem = re.sub(r"(?:id|name|no|nr|num|number|code|title)$", "", folded)
    return stem in ASSET or (stem == "unit" != folded)


def match_name(name: str, among: Iterable[str]) -> str | None:
    """The one name that is the same but for case, spaces and signs, or a unit left off."""
    names = list(among)
    if name in names:
        return name
    if not fold(name):
        return None
    whole, bare = _essence(name), _essence(split_unit(name)[0])
    same = [other for other in names if _essence(other) == whole] or [
        other
        for other in names
        if _essence(split_unit(other)[0]) == whole or _essence(other) == bare
    ]
    return same[0] if len(same) == 1 else None


@lru_cache(maxsize=32_768)
def _essence(name: str) -> tuple[str, ...]:
    """A sign between digits or at the end tells tags apart: T1.1 is not T11, nor U+ U-."""
    closing = re.findall(r"[+-]+$", name.strip())
    return (*map(fold, re.split(r"(?<=\d)[\W_]+(?=\d)", name)), *closing)


def find_column(name: str, among: Iterable[str], flag: str) -> str:
    names = list(among)
    if (found := match_name(name, names)) is None:
        raise InputError(f"There is no column {name!r} for {flag}. {suggest(name, names)}")
    return found
