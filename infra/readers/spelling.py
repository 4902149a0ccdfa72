"""What one cell says, however it is spelt: a number, a date, a time of day."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple

from ...models.headers import fold, is_unit, vocabulary
from .state_words import OFF, ON, is_state

Kind = Literal["empty", "number", "date", "clock", "state", "text"]
ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Portuguese, Italian, Dutch, Nordic, Polish and Russian.
_MONTH_NAMES = (
    "january januar jänner janvier enero janeiro gennaio januari styczeń stycznia января январь",
    "february februar février febrero fevereiro febbraio februari luty lutego февраля февраль",
    "march märz maerz mrz mars marzo março maart mrt marts marzec marca марта",
    "april avril abril aprile kwiecień kwietnia апреля апрель",
    "may mai mayo maio maggio mei maj maja мая май",
    "june juni juin junio junho giugno czerwiec czerwca июня июнь",
    "july juli juillet julio julho luglio lipiec lipca июля июль",
    "august août agosto augustus augusti sierpień sierpnia августа",
    "september septembre septiembre setiembre setembro settembre wrzesień września сентября",
    "october oktober octobre octubre outubro ottobre październik października октября",
    "november novembre noviembre novembro listopad listopada ноября",
    "december dezember décembre diciembre dezembro dicembre desember grudzień grudnia декабря",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in vocabulary(names)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLERS = vocabulary("""
    t de del of at à a las às um uhr h st nd rd th er º the den le r \u0433 kl 年 月 日
    mon tue tues wed thu thur thurs fri sat sun monday tuesday wednesday thursday friday saturday
    sunday mo di mi do fr sa so montag dienstag mittwoch donnerstag freitag samstag sonntag
    lun mer jeu ven sam dim lundi mardi mercredi jeudi vendredi samedi dimanche
    lunes martes miércoles jueves viernes sábado domingo segunda terça quarta quinta sexta feira
    lunedì martedì mercoledì giovedì venerdì sabato domenica
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
""")
# CST and IST name several zones each, so they are read as no zone at all.
_ZONE_HOURS: dict[str, int | None] = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west", "bst"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **dict.fromkeys(("cst", "cdt", "ist", "")),
    "eest": 3,
    "msk": 3,
    "sgt": 8,
    "awst": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "edt": -4,
    "est": -5,
    "mdt": -6,
    "mst": -7,
    "pdt": -7,
    "pst": -8,
}
_ZONE = (
    rf"\s*(?P<zone>(?:{'|'.join(filter(None, _ZONE_HOURS))})\b)?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?(?!\d)"
    r"(?:\s*\[.*\]|\s+[a-z]{3,4}$)?)?"
)
_HALF = r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?"
_CLOCK = re.compile(
    # A spreadsheet's 10:30.5 is minutes and seconds. In 10:00-05:00, the 05 is no seconds.
    r"(?!\d\d?:\d\d\.\d+$)"
    r"(?P<h>\d\d?)(?:[:.h-](?P<m>\d\d?)(?:(?:[:.]|(?<=-\d\d)-)(?P<s>\d\d?)(?:[.,:](?P<part>\d+))?)?)?"
    + _HALF
    + _ZONE,
    re.IGNORECASE,
)
_TAIL = re.sub(r"\?P<\w+>", "?:", _HALF + _ZONE)
_STAMPS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(.*?)(?<![\d+])(\d\d?[:h]\d\d?(?::\d\d?(?:[.,:]\d+)?)?(?!\d){_TAIL})(.*)",
        rf"(.{{6,}}?)[ T_-]+(\d\d?[.-]\d\d(?:[.-]\d\d(?:[.,]\d+)?)?{_TAIL})()",
        r"(.{6,}) (\d\d?\s*[ap]m)()",
        r"(\d+[-/.]\d+[-/.]\d+)[ T](\d\d?)()",
    )
]
_COMPACT = re.compile(r"((?:19|20)\d{6}|\d{4}-\d\d-\d\d)[ T_:-]?(\d\d)(\d\d)(\d\d)?[.,]?(\d*)(.*)")
PERIOD = re.compile(r"(.{6,}?\d:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?) (?:[-–]|to|bis) (.*\d:\d\d.*)")
"""A start and an end in one cell. A reading over that period is dated by its start."""
_HALVES_OF_DAY = {
    "AM": r"上午|午前|오전|vorm\.?|vormittags|fm|dop\.?|π\.?μ\.?|ÖÖ|ص",
    "PM": r"下午|午後|오후|nachm\.?|nachmittags|em|odp\.?|μ\.?μ\.?|ÖS|م",
}
_RESPELLINGS = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^(?:L?DT|DTL|DATE_AND_TIME)#", ""),  # As PLCs write it.
        (r"(?<=[+-]\d{4}) \(\D+\)$", ""),  # JavaScript names the zone after its offset.
        (r"^((?:19|20)\d{6}T?\d\d)$", r"\g<1>00"),  # An hour without its minutes.
        (r"(?<=\d:\d\d) ?([ap])$", r" \1m"),
        *(
            (rf"(?i)(?:{words}) ?([\d:.]+)$|(?<=\d) ?(?:{words})\.?$", rf"\1 {half}")
            for half, words in _HALVES_OF_DAY.items()
        ),
    )
]
_NUMBER = re.compile(
    r"([+-]?) ?(\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*|[.,]\d+)([eEdD][+-]?\d+)?(-?) ?(.*)", re.ASCII
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])(?:\d{2,3}\1)*\d{3}")
_EPOCH = date(1970, 1, 1).toordinal()


class Number(NamedTuple):
    """A number as read with a decimal point and with a decimal comma. They differ for 1,234."""

    with_point: float
    with_comma: float
    mark: str
    """The decimal mark that this cell proves, if any."""
    unit: str


def tidy(text: str) -> str:
    """Strip a cell of quotes, padding and invisible characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
        text = text.translate(dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff")))
    text = text.strip(" \t\r\n\0")
    if text.startswith('="'):
        text = text[1:]
    return text.strip("\"' ")


def read_number(text: str) -> Number | None:
    """Read a number with any decimal mark, thousands mark or unit.

    >>> read_number("1.234,5 bar")
    Number(with_point=1234.5, with_comma=1234.5, mark=',', unit='bar')
    >>> read_number("1,234")[:3]
    (1234.0, 1.234, '')
    """
    text = tidy(text)
    if text[:1] == "(" and text[-1] == ")":
        text = "-" + text[1:-1]  # As accountants write a negative number.
    found = _NUMBER.fullmatch(text)
    if not found or (found[5] and not is_unit(found[5])):
        return None
    sign = found[1] or found[4]
    digits = re.sub("[ '’]", "", found[2])
    exponent = found[3] or ""

    def value(mark: str) -> float:
        plain = digits.replace("," if mark == "." else ".", "").replace(",", ".")
        return float(sign + plain + exponent.lower().replace("d", "e"))

    marks = re.findall("[.,]", digits)
    grouped = _GROUPED.fullmatch(digits)
    if not marks or (grouped and len(marks) == 1 and not exponent):
        return Number(value("."), value(","), "", found[5])
    if grouped and len(marks) > 1:
        mark = "," if grouped[1] == "." else "."
        return Number(value(mark), value(mark), mark, found[5])
    whole, mark, _ = digits.rpartition(marks[-1])
    if len(marks) > 1 and (mark in whole or not _GROUPED.fullmatch(whole)):
        return None
    return Number(value(mark), value(mark), mark, found[5])


def split_stamp(text: str) -> tuple[str, str]:
    """Split a timestamp into its date and its time of day. Either may be empty.

    >>> split_stamp("Mon Jan 5 10:30:00 2026"), split_stamp("20260105T1030Z")
    (('Mon Jan 5  2026', '10:30:00'), ('20260105', '10:30:00.0Z'))
    """
    text = re.sub(r"^[#\[](.*)[#\]]$", r"\1", tidy(text)[:80])
    if found := PERIOD.fullmatch(text):
        text = found[1]
    for pattern, plain in _RESPELLINGS:
        text = pattern.sub(plain, text)
    if (found := _COMPACT.fullmatch(text)) and ":" not in found[6][:1]:
        return found[1], f"{found[2]}:{found[3]}:{found[4] or '00'}.{found[5] or 0}{found[6]}"
    for pattern in _STAMPS:
        if found := pattern.fullmatch(text):
            day = f"{found[1]} {found[3]}".strip()
            if pattern is _STAMPS[0] or read_date(day):
                return day, found[2].strip()
    return text, ""


@lru_cache(maxsize=4096)
def read_date(text: str) -> tuple[int | None, ...] | None:
    """Count a date's days since 1970 under each of `ORDERS`. Return None if it is no date."""
    if compact := re.fullmatch(r"((?:19|20)\d\d)([01]\d)([0-3]\d)", text):
        return (_day(*compact.groups()),) * 3
    parts = re.findall(r"[0-9]+|[^\W\d_]+", unicodedata.normalize("NFC", text))
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    names = [fold(part) for part in parts if part not in numbers]
    months = [_MONTHS[name] for name in names if name in _MONTHS]
    if any(name not in _MONTHS and name not in _FILLERS for name in names):
        return None
    if any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if int(numbers[0]) > 31 else numbers
        return (_day(year, months[-1], day),) * 3
    if len(numbers) != 3 or months or not re.search(r"\d ?([-/._ ]) ?\d+ ?\1 ?\d|年", text):
        return None
    a, b, c = numbers
    if len(a) == 4:
        return (_day(a, b, c),) * 3
    return (_day(c, b, a), _day(c, a, b), _day(a, b, c)) if len(c) > 1 else None


def _day(year: str, month: str | int, day: str) -> int | None:
    number = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        found = date(number, int(month), int(day))
    except ValueError:
        return None
    return found.toordinal() - _EPOCH if len(year) > 1 else None


def read_clock(text: str) -> tuple[int, int | None] | None:
    """Read a time of day as microseconds since midnight, and any offset from UTC in minutes.

    >>> read_clock("12:00:01.5 AM +01:00")
    (1500000, 60)
    """
    if not (found := _CLOCK.fullmatch(text)):
        return None
    h, m, s, part, half, zone, sign, hours, minutes = found.groups("")
    hour = int(h)
    minute = int(m or 0)
    second = int(s or 0)
    if half and hour <= 12:
        hour = hour % 12 + (12 if half in "pP" else 0)
    if minute > 59 or second > 60 or (hour, minute, second) > (24, 0, 0):
        return None
    micros = (hour * 3600 + minute * 60 + second) * 10**6 + int(part[:6].ljust(6, "0"))
    if sign:
        return micros, int(sign + "1") * (int(hours) * 60 + int(minutes or 0))
    named = _ZONE_HOURS[zone.lower()]
    return micros, None if named is None else named * 60


def clock_in(text: str) -> str:
    """Take off a date before a time of day, such as a spreadsheet's day zero, but no other word.

    >>> clock_in("1899-12-30 14:30"), clock_in("2:30 nachm."), clock_in("2:30 later")
    ('14:30', '2:30 PM', '2:30 later')
    """
    day, clock = split_stamp(text)
    return clock if clock and (not day or fold(day) in _FILLERS or read_date(day)) else text


@lru_cache(maxsize=16_384)
def kind_of(text: str) -> Kind:
    """Say what kind of thing a cell holds."""
    text = text.strip()
    if not text.strip(",;\0\x1a"):
        return "empty"
    if len(text) > 80:
        return "text"
    if read_number(text):
        return "number"
    if any(map(str.isdigit, text)):
        day, clock = split_stamp(text)
        if read_date(day):
            return "date"
        if not day and read_clock(clock):
            return "clock"
    return "state" if is_state(text) or fold(text) in ON or fold(text) in OFF else "text"
