"""Reads the column that says which asset each row belongs to."""

import numpy as np

from .cells import Cells, Integers, distinct


def match_asset(asset: str, names: list[str]) -> str | None:
    """Find an asset among the names. Only case may differ, as 1-11 and 11-1 are two assets."""
    same = [name for name in names if name.casefold() == str(asset).strip().casefold()]
    return asset if asset in names else same[0] if len(same) == 1 else None


def asset_names(cells: Cells, column: str) -> tuple[list[str], Integers]:
    """List the different assets, and give each row's. A spreadsheet may have made 7 into 7.0."""
    texts, codes = distinct(cells.columns[column])
    whole = [text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text for text in texts]
    names = {name: code for code, name in enumerate(dict.fromkeys(whole))}
    return list(names), np.array([names[name] for name in whole], dtype=np.int64)[codes]
