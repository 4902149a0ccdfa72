"""`wheeltap rules`."""

from collections.abc import Mapping
from typing import Any

from ..settings.explaining import ExplainSettings
from .options import Asset, Call, command, the_asset
from .terminal import cell_text, say, say_notices, say_table


@command(ExplainSettings)
def rules(call: Call, asset: Asset = None) -> None:
    """Show the rules that describe when an asset's score is high.

    They are learnt from a sample of the stored rows: the champion's training period, the latest
    rows and the latest alarms.
    """
    from ..infra.workspace import Workspace
    from ..services.alarms.explanations import asset_rules
    from ..services.asset import Asset as StoredAsset

    workspace = Workspace(call.workspace)
    name = the_asset(asset, workspace.trained_assets())
    found = asset_rules(StoredAsset(call.job(name), workspace))
    call.show(found, lambda: _say_rules(found))


def _say_rules(found: Mapping[str, Any]) -> None:
    say(
        f"{found['asset']}, version {found['version']}: {found['abnormal']:,} of "
        f"{found['sample']:,} sampled {found['of']} score above the threshold of "
        f"{cell_text(found['threshold'])}."
    )
    if found["rules"]:
        say("")
        columns = ("text", "score", "above_threshold", "support", "abnormal")
        say_table(
            ["If", "Score", "Above threshold", "Support", "Abnormal", "Component"],
            [
                [*(rule[column] for column in columns), ", ".join(rule["components"]) or None]
                for rule in found["rules"]
            ],
        )
    if any(rule["support"] == 1 for rule in found["rules"]):
        say("", "A rule with a support of 1 sets one case apart, which is too few to rely on.")
    if not any(rule["above_threshold"] for rule in found["rules"]):
        say("", "No rule predicts a score above the threshold.")
    say_notices(found["notices"])
