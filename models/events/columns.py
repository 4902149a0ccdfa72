"""Which column of a log is which, from the settings or else from the headers."""

import re
from collections.abc import Callable, Iterator

import pandas as pd

from ...errors import InputError, listing, suggest
from ...settings.events import SurveySettings
from ..headers import guess_columns

_MACHINES = "unit train trainset vehicle locomotive loco turbine asset machine equipment device car"
# A header that is one of these words, apart from a word such as "id", names the role.
_WORDS = {
    "time": "time timestamp datetime date period week day month start ts when",
    "unit": _MACHINES + " engine truck bus aircraft pump host node serial fahrzeug anlage zug",
    "code": "code eventcode faultcode alarmcode errorcode event alarm fault error eventtype "
    "eventcd faultcd errorcd fehlercode",
    "text": "message text remark description msg comment",
    "count": "count counts n events occurrences eventcount nevents",
    "type": "unittype traintype vehicletype cartype type class model",
    "exposure": "exposure distance km miles hours runninghours operatinghours runhours",
    "odometer": "odometer odo mileage hourmeter",
    "start": "start from begin since insert installed",
    "end": "end to until stop remove removed",
}
_FILLERS = {"id", "no", "nr", "num", "number", "name", "title", "of"}
# These roles must be filled, so one of their words anywhere in a header will do.
_LOOSE = {
    "time": "time timestamp datetime date",
    "unit": _MACHINES,
    "code": "code",
    "text": _WORDS["text"],
}


class Columns:
    """Hands out each column of a table to at most one role."""

    def __init__(self, table: pd.DataFrame, settings: SurveySettings, what: str) -> None:
        self.table = table
        self.settings = settings
        self.what = what
        self.taken: dict[str, str] = {}

    def named(self, role: str) -> str | None:
        """The column that the settings give the role, or "none"."""
        name = getattr(self.settings, f"{role}_column", None)
        return (name[0] if name else None) if isinstance(name, tuple) else name

    def find(
        self, role: str, fits: Callable[[pd.Series], bool] | None = None, *, insist: bool = True
    ) -> str | None:
        """Hand out the column for a role, if the table has one.

        Without `insist`, a named column may be missing, because it is in another table.
        """
        name = self.named(role)
        if name is not None and name not in self.table:
            if name.lower() == "none":
                return None
            if insist:
                known = map(str, self.table.columns)
                raise InputError(f"{self.what} has no column {name!r}. {suggest(name, known)}")
            name = None
        if name is None:
            name = next((c for c in self._likely(role) if not fits or fits(self.table[c])), None)
        if name is not None:
            self.taken[role] = name
        return name

    def require(self, role: str, *, insist: bool = True) -> str:
        if (name := self.find(role, insist=insist)) is None:
            raise self.lacks(role)
        return name

    def lacks(self, role: str) -> InputError:
        return InputError(
            f"{self.what} has no column that is plainly the {role}. Name it with --{role}-column; "
            f"the columns are {listing(self.table.columns)}."
        )

    def _likely(self, role: str) -> Iterator[str]:
        used = {*self.taken.values(), *map(self.named, _WORDS)}
        free = {name: _words(str(name)) for name in self.table.columns if name not in used}
        if role == "time":
            # A column called week or period may just number them.
            numbers = set(self.table.select_dtypes("number")) - {"time"}
            free = {name: words for name, words in free.items() if name not in numbers}
        yield from guess_columns(_WORDS[role].split(), free, lambda name: "".join(_words(name)))
        for word in _LOOSE.get(role, "").split():
            yield from (n for n, words in free.items() if word in words and "type" not in words)
        if role == "time":
            yield from (name for name in free if self.table[name].dtype.kind == "M")


def naming_columns(headers: list[str], settings: SurveySettings) -> set[str]:
    """The columns that hold units, codes and types, which a reader must leave as text."""
    columns = Columns(pd.DataFrame(columns=headers), settings, "The table")
    for role in ("time", "unit", "code", "type"):
        columns.find(role, insist=False)
    return {name for role, name in columns.taken.items() if role != "time"}


def _words(header: str) -> list[str]:
    """
    >>> _words("UnitTitle"), _words("Distance [km]"), _words("distance_km")
    (['unit'], ['distance'], ['distance'])
    """
    bare = re.sub(r"[(\[].*", "", header)
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", bare)]
    words = words[:-1] if len(words) > 1 and words[-1] in ("km", "mi", "h", "utc") else words
    return [word for word in words if word not in _FILLERS]
