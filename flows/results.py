"""What a public flow returns."""

from typing import Any

from ..reports.wording import json_value


class Result(dict[str, Any]):
    """What the command prints with `--json`, with each key as an attribute too.

    >>> result = Result.of({"champion": 2, "alarms": [{"sensor": "oil"}]})
    >>> result.champion, result.alarms[0].sensor, result["champion"]
    (2, 'oil', 2)
    """

    @classmethod
    def of(cls, facts: object) -> "Result":
        """Convert a service's result."""
        converted: Result = _with_attributes(json_value(facts))
        return converted

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"The result has no key {name!r}.")
        return self[name]

    def __dir__(self) -> list[str]:
        return list(self)


def _with_attributes(value: Any) -> Any:
    if isinstance(value, dict):
        return Result({key: _with_attributes(item) for key, item in value.items()})
    return [_with_attributes(item) for item in value] if isinstance(value, list) else value
