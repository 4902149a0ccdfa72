"""The strict base of every group of settings."""

import reprlib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from ..errors import InputError, suggest

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 120
_WHOLE = reprlib.Repr()
_WHOLE.maxstring = _WHOLE.maxother = 10_000


class Strict(BaseModel):
    """Settings that refuse unknown names. A field's docstring is its help text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Validate what a user gave, with a message in their words."""
        for name in given:
            if name not in cls.model_fields:
                raise InputError(f"Unknown setting {name!r}. {suggest(name, cls.model_fields)}")
        try:
            return cls.model_validate(dict(given))
        except ValidationError as error:
            problem = error.errors()[0]
            reason = problem["msg"].removeprefix("Value error, ").rstrip(".?")
            end = "?" if problem["msg"].endswith("?") else "."
            if not problem["loc"]:
                raise InputError(reason + end) from None
            name = str(problem["loc"][0])
            said = _wrong(given[name]) if name in given else "is missing"
            raise InputError(f"Setting {name!r} {said}: {reason}{end}") from None

    def given(self) -> dict[str, Any]:
        """The settings that were set, as JSON values that `parse` takes back."""
        return self.model_dump(mode="json", exclude_unset=True, round_trip=True)

    def replace(self, **changes: Any) -> Self:
        return self.parse(self.given() | changes)


def _wrong(value: Any) -> str:
    """A URL is not repeated: any part of it may be a secret."""
    return "is wrong" if "://" in _WHOLE.repr(value) else f"cannot be {_SHORT.repr(value)}"
