"""Setting rows beside the stored ones: what is new in them, and what they correct."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.frames import times_of
from ..asset import Asset

_ROUNDING = 1e-6
"""An export in single precision repeats a value this closely."""


@dataclass
class Changes:
    """What some rows would change in an asset's history."""

    rows: pd.DataFrame
    """Those with a new time or a new value, each as it would then be stored."""
    superseded: pd.DataFrame
    """The stored values that they would replace."""
    readings: int
    """How many values they bring."""


def changes_by(asset: Asset, rows: pd.DataFrame, *, correct: bool = True) -> Changes:
    """Compare rows with the history. A reading's first value, once corrected, does not return.

    Otherwise every new reading of the old export would undo the correction.
    """
    stored = asset.history.at(times_of(rows))
    if not len(stored):
        return Changes(rows, stored, int(rows.count().sum()))
    again = rows.loc[stored.index]
    corrected = differs(again, stored) & correct
    if corrected.any(axis=None):
        first = asset.workspace.table(asset.name, "superseded").at(times_of(again))
        corrected &= ~repeats(again, first) & ~_impossible(asset, again)
    added = again.notna() & stored.reindex(columns=again.columns).isna()
    news = again.where(added | corrected).dropna(how="all")
    fresh = rows.drop(stored.index)
    merged = news.combine_first(stored.loc[news.index])
    changed = pd.concat([merged, fresh]).sort_index() if len(news) else fresh
    superseded = stored.reindex(columns=again.columns).where(corrected).dropna(how="all")
    return Changes(changed, superseded, int(news.count().sum() + fresh.count().sum()))


def _impossible(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """Mark the values that the contract rules out. They correct nothing."""
    terms = asset.champion().model.preparation.contract.terms
    names = [name for name in rows if name in terms and rows[name].dtype.kind == "f"]
    marks = {name: terms[str(name)].impossible(rows[name].to_numpy()) for name in names}
    return pd.DataFrame(marks, rows.index, dtype=bool).reindex(
        columns=rows.columns, fill_value=False
    )


def repeats(rows: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Mark each value of `rows` that `known` has too, at that time and in that column."""
    known = known.reindex(index=rows.index, columns=rows.columns)
    same = {}
    for name in rows:
        if rows[name].dtype.kind == known[name].dtype.kind == "f":
            same[name] = np.isclose(rows[name], known[name], rtol=_ROUNDING, atol=0)
        else:
            same[name] = (rows[name].astype(object) == known[name].astype(object)).to_numpy()
    return pd.DataFrame(same, rows.index, rows.columns, dtype=bool)


def without_repeats(rows: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Leave out the rows that `known` has too, unless they bring another value."""
    again = rows[rows.index.isin(known.index)]
    return rows.drop(again.index[(again.isna() | repeats(again, known)).all(axis=1)])


def differs(rows: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Mark each value of `rows` for which `known` has another."""
    both = rows.notna() & known.reindex(index=rows.index, columns=rows.columns).notna()
    return both & ~repeats(rows, known)
