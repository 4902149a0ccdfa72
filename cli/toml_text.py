"""Values and comments as TOML. Users' text stays text, and on one line."""

import json
import re


def toml(value: object) -> str:
    """Write a value as it stands after the `=`.

    >>> print(toml({"Öl": ['5" pipe', 3]}))
    { "Öl" = ["5\\" pipe", 3] }
    """
    if isinstance(value, dict):
        pairs = (
            f"{toml_key(key)} = {toml(item)}" for key, item in value.items() if item is not None
        )
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return one_line(json.dumps(value, ensure_ascii=False))


def toml_key(key: str) -> str:
    """Write a key, in quotes unless it is a plain word."""
    return key if re.fullmatch(r"[A-Za-z_]\w*", key, re.ASCII) else toml(key)


def one_line(text: str) -> str:
    """Escape each character that cannot be seen or that could end a line."""
    return "".join(letter if letter.isprintable() else _escaped(letter) for letter in text)


def _escaped(letter: str) -> str:
    code = ord(letter)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"
