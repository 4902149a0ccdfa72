"""`wheeltap train`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import counted, listing
from ..reports.wording import how_early
from ..settings.values import roughly
from .jobs import jobs_for
from .options import Asset, Call, Failures, OptionalData, command
from .terminal import cell_text, say, say_facts, say_notices

if TYPE_CHECKING:
    from ..models.alarms.cost import Outcome
    from ..services.training.summary import Trained


@command()
def train(
    call: Call,
    data: OptionalData = None,
    asset: Asset = None,
    failures: Failures = None,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Train on the rows before this time, and store only those."
        ),
    ] = None,
) -> None:
    """Validate, fill, train, tune and register a model.

    An asset's first model becomes its champion. A later one has to pass the gate.
    """
    from ..flows.session import flow_session
    from ..infra.workspace import Workspace
    from ..models.training.until import parse_until

    if until is not None:
        parse_until(until, "--until")
    jobs = jobs_for(call, data, asset, failures, known=[])
    with flow_session(Workspace(call.workspace, create=True), jobs, "training"):
        from ..flows.fleet import for_each
        from ..flows.train import train_job

        fleet = for_each(jobs, train_job, plots=len(jobs) == 1, until=until)
    single = len(jobs) == 1
    call.show(fleet.assets[0] if single else fleet, lambda: say_trainings(fleet.assets))
    if fleet.failed:
        raise typer.Exit(3)


def say_trainings(results: Sequence["Trained | None"]) -> None:
    """Print the results of trainings."""
    for trained in filter(None, results):
        say("", fate(trained), "")
        say_facts(_facts(trained))
        say_notices(trained.notices)


def fate(trained: "Trained") -> str:
    """Say whether the version became the champion, and why."""
    name = f"Version {trained.version} of {trained.asset}"
    if trained.is_first:
        return f"{name} is registered, and is the champion."
    return (
        f"{name} is {'promoted' if trained.promoted else 'held as challenger'}. {trained.decision}"
    )


def _facts(trained: "Trained") -> list[tuple[str, str]]:
    span = f"{cell_text(trained.start)} to {cell_text(trained.end)}"
    read = f"{counted(trained.rows, 'row')} of {counted(len(trained.sensors), 'sensor')}, {span}"
    if trained.failures:
        read += f", with {counted(trained.failures, 'known failure')}"
    chosen = [
        f"{name} {cell_text(value)}"
        for name, value in trained.detector_parameters.items()
        if isinstance(value, str | int | float) and name not in ("seed", "max_rows", "views")
    ]
    facts = [
        ("Read", read),
        ("Prepared", _grid(trained)),
        ("Detector", trained.detector + (f" ({', '.join(chosen)})" if chosen else "")),
        ("Threshold", f"{cell_text(trained.threshold)}. {trained.threshold_reason}"),
    ]
    if trained.held_out:
        facts += _outcome("Held out", trained.held_out, trained.false_alarms_per)
    else:
        facts.append(("Held out", "nothing, so there is no independent figure (see --holdout)"))
    if trained.tuning.leads:
        facts.append(("In tuning", f"{caught(trained.tuning)}; the threshold was chosen on these"))
    facts += [("Model", f"{trained.model_uri} in {trained.tracking_uri}")]
    facts += [("Contract", f"{trained.contract} (edit a copy, and pass it as --contract)")]
    if trained.report:
        facts.append(("Report", str(trained.report)))
    if not trained.promoted:
        promote = f'wheeltap models promote {trained.version} --asset "{trained.asset}"'
        facts.append(("To use it", promote))
    return facts


def _grid(trained: "Trained") -> str:
    grid = trained.grid
    steps = counted(grid["steps"], "step" if trained.step else "row")
    size = f" of {roughly(trained.step)}" if trained.step else " without a grid"
    kinds = {"filled": "with filled values", "no_data": "without data", "off": "off"}
    parts = [f"{grid[kind]:,} {words}" for kind, words in kinds.items() if grid[kind]]
    parts.append(f"{grid['to_learn_from']:,} to learn from")
    return f"{steps}{size}: {', '.join(parts)}"


def _outcome(label: str, outcome: "Outcome", per: str) -> list[tuple[str, str]]:
    false = "False call-outs" if per == "callout" else "False alarm rows"
    return [
        (
            label,
            f"{cell_text(outcome.start)} to {cell_text(outcome.end)}, not learnt from or tuned on",
        ),
        ("  Failures", caught(outcome) if outcome.leads else "none known in this period"),
        (f"  {false}", f"{outcome.false_alarms:,} in {roughly(outcome.end - outcome.start)}"),
        ("  Cost", f"{outcome.cost:g}, against {outcome.cost_never:g} for never alarming"),
    ]


def caught(outcome: "Outcome") -> str:
    """Say how many failures were caught, and how early."""
    leads = [how_early(lead) for lead in outcome.leads if lead is not None]
    shown = ", ".join(leads[:6]) + (", ..." if len(leads) > 6 else "")
    said = f"{outcome.caught} of {len(outcome.leads)} caught" + (f" ({shown})" if leads else "")
    return said + (
        f", counting any alarm for {listing(outcome.unmapped)}" if outcome.unmapped else ""
    )
