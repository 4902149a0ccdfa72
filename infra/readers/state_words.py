"""The words that stand in a cell in place of a number: no reading, on and off."""

import re

from ...models.headers import fold, vocabulary
from ...models.preparation.modes import OFF_WORDS, ON_WORDS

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


def is_state(text: str) -> bool:
    """Say whether a cell stands for no reading. Signs alone, like "--" or "?", do."""
    folded = fold(text)
    return not folded or folded in STATES or bool(_STATE_PATTERN.fullmatch(text))
