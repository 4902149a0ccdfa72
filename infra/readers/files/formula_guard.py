"""Keeps text in a CSV file from becoming a spreadsheet formula, in a way that can be undone."""

import re

import pyarrow.compute as pc

from ..cells import Column

# A spreadsheet set to another separator also starts a cell after a semicolon or a tab.
_START = r"(^|[;\t\r\n])"
_DANGER = r"""(['" ]*[=+\-@])"""


def guard(text: str) -> str:
    """Put a quote before anything that a spreadsheet would take for a formula.

    >>> guard("=1+1"), unguard(guard("'-x"))
    ("'=1+1", "'-x")
    """
    return re.sub(_START + _DANGER, r"\1'\2", text)


def unguard(text: str) -> str:
    """Take off the quotes that `guard` added."""
    return re.sub(f"{_START}'{_DANGER}", r"\1\2", text) if "'" in text else text


def unguard_column(column: Column) -> Column:
    return pc.replace_substring_regex(column, f"{_START}'{_DANGER}", r"\1\2")
