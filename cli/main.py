"""The `wheeltap` command: finds the subcommand, and maps errors to exit codes."""

import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from .. import __version__
from ..errors import InputError, WheeltapError
from ..infra.imports import importing
from .interrupts import Interrupts

# Each lives in the module of its name, which is imported only when it is called.
COMMANDS = {
    "demo": "Show the whole life cycle on a simulated train compressor.",
    "init": "Write a starter wheeltap.toml.",
    "inspect": "Say how a file was read and what is wrong with it.",
    "fill": "Fill gaps, and show each method's error.",
    "train": "Validate, fill, train, tune and register a model.",
    "compare": "Set detectors side by side on history.",
    "score": "Score a file with the champion, storing nothing.",
    "monitor": "Score new rows, raise alarms, and retrain on drift.",
    "status": "A line for each asset, worst first.",
    "alarms": "List alarms, look into one, and give verdicts.",
    "batches": "List the batches that were refused, and let one in or drop it.",
    "rules": "Show the rules that describe when an asset's score is high.",
    "notify": "Send a test message, or the digest.",
    "models": "List an asset's models, promote one, or roll back.",
    "replay": "Set retraining policies side by side on history.",
    "events": "Find the odd unit in a fleet's event logs.",
    "report": "Write an HTML report to hand over.",
    "console": "Work on alarms and models in the browser.",
    "serve": "Run the schedules, the console, and the Prefect and MLflow UIs.",
    "doctor": "Check the workspace and its connections.",
}


def _show_version(asked: bool) -> None:
    if asked:
        print(f"wheeltap {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Condition monitoring for trains and industrial machines."""


def build(called: str | None) -> typer.Typer:
    """Build the app with every command's name, but import only the one that is called."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, summary in COMMANDS.items():
        if name != called:
            app.command(name, help=summary)(lambda: None)
            continue
        found = getattr(import_module(f".{name}", __package__), name)
        if isinstance(found, typer.Typer):
            app.add_typer(found, name=name, help=summary)
        else:
            app.command(name)(found)
    return app


def _command_first(arguments: list[str]) -> list[str]:
    """Let the flags that every command takes stand before the command's name too."""
    shared = 0
    while shared < len(arguments) and arguments[shared].startswith(("--json", "--workspace")):
        shared += 2 if arguments[shared] == "--workspace" else 1
    return arguments[shared:] + arguments[:shared]


def main(arguments: list[str] | None = None) -> None:
    """Run a command.

    Exit with 0 if done, 1 for a failure, 2 for bad input, 3 if some assets failed.
    """
    interrupts = Interrupts(take_over=arguments is None)
    arguments = _command_first(sys.argv[1:] if arguments is None else arguments)
    try:
        with interrupts:
            _run(arguments)
    except KeyboardInterrupt:
        print("Interrupted. Nothing stored is lost: run the command again.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:
        # Whoever reads the output has seen enough, as `head` does.
        _drop_output()
    except Exception as error:
        print(f"Error: {_words_for(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _run(arguments: list[str]) -> None:
    called = next((word for word in arguments if word[:1] != "-"), None)
    with importing():
        if called:
            # Not at the top: the bare --help is all ASCII, and must not wait for pydantic.
            from .terminal import tolerate_code_pages

            tolerate_code_pages()
        app = build(called)
    try:
        app(arguments, "wheeltap")
    finally:
        # Left to Python's exit, output that finds its disk full would end in a traceback.
        try:
            if sys.stdout:
                sys.stdout.flush()
        except OSError:
            _drop_output()
            raise


def _drop_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _words_for(error: Exception) -> str:
    """Word an error for the terminal. The traceback of a possible bug goes into a file."""
    import tempfile
    import traceback

    from ..infra.diagnosis import diagnose
    from ..infra.secrets import without_secrets

    known = diagnose(error)
    # A system's error with no known cause may be our doing, so its details are kept too.
    if known and (isinstance(error, WheeltapError) or known.kind != "unexplained"):
        return str(known)
    said = known or without_secrets(f"{type(error).__name__}: {error}\nThis is a bug in Wheeltap.")
    details = without_secrets("".join(traceback.format_exception(error)))
    try:
        with tempfile.NamedTemporaryFile(
            "w", prefix="wheeltap-", suffix=".log", delete=False, encoding="utf-8", errors="replace"
        ) as log:
            log.write(details)
    except OSError:
        return f"{said} The details:\n{details}"
    return f"{said} The details are in {log.name}"
