"""Passing over the assets for which a monitoring run would do nothing.

A full run leaves an *idle note*: stamps of all that it depended on, and the time at which the clock
alone would give it work. While the stamps match and that time has not come, the asset is *idle*.
Any doubt, and any error, wakes it for a full run.

    stamps      what a run depends on
    foresight   at the end of a full run: whether a repeat would do nothing, and for how long
    triage      at the start of a round: which assets are idle, and their results
    listing     a fleet's names, while the export that holds them stays as it is

Only `foresight` may import pandas, Prefect, MLflow or a model as it loads.
"""
