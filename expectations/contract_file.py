"""Noticing what an edited contract holds to no effect."""

from ..errors import suggest
from ..settings.paths import at_home
from ..settings.values import parse_json

_KEYS = ("format", "sensors")


def unknown_key_notices(path: str | None) -> list[str]:
    """Name each unknown key at the top of a contract file.

    Release 0.1.0 took such a file, so this is a notice. In a sensor's terms it is an error.
    """
    try:
        document = parse_json(at_home(path).read_bytes()) if path else {}
    except (OSError, ValueError):
        # Reading the contract itself says what is wrong with it.
        return []
    keys = document if isinstance(document, dict) else {}
    return [
        f"The unknown key {key!r} in the contract {path} does nothing. {suggest(key, _KEYS)}"
        for key in keys
        if key not in _KEYS
    ]
