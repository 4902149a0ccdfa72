"""Damaged input and config files must be read or refused: no traceback, no warning and no hang.

    python -m benchmarks.mutations [--count 2000] [--seed 0] [--only 17,342]

Each case runs in a forked process, under caps on memory and time, so this needs Linux.
"""

import argparse
import faulthandler
import gc
import os
import re
import resource
import select
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib import import_module
from io import StringIO
from pathlib import Path
from random import Random
from typing import Any

from threadpoolctl import threadpool_limits

from wheeltap.errors import InputError

from .measure import data_folder, report
from .mutation_cases import KINDS, Case, Cases

MOST_MEMORY = 2**30
"""Beyond what the imports take."""
MOST_SECONDS = 20
"""Of processor time."""
_MOST_CLOCK_SECONDS = 200  # Other work may share the machine.
_FAULT = re.compile(r"^.*(Warning: |Traceback \(|panicked at).*", re.MULTILINE)


@dataclass(frozen=True)
class Outcome:
    number: int
    kind: str
    code: int
    fault: str | None
    seconds: float
    memory: int


def run(cases: Iterable[tuple[int, str, Case]], folder: Path) -> Iterator[Outcome]:
    """The folder of a case that fails stays, with its files and all that it printed."""
    running: dict[int, tuple[int, int, str]] = {}

    def finish() -> Outcome:
        ended = select.select(list(running), [], [])[0][0]
        pid, number, kind = running.pop(ended)
        os.close(ended)
        _, status, usage = os.wait4(pid, 0)
        code, memory = os.waitstatus_to_exitcode(status), usage.ru_maxrss * 1024 - resident
        if not (fault := _fault(code, memory, folder / str(number))):
            shutil.rmtree(folder / str(number))
        return Outcome(number, kind, code, fault, usage.ru_utime + usage.ru_stime, memory)

    resident = _memory()[1]
    for number, kind, case in cases:
        if len(running) >= len(os.sched_getaffinity(0)):
            yield finish()
        pid = _start(case, folder / str(number))
        running[os.pidfd_open(pid)] = pid, number, kind
    while running:
        yield finish()


def _start(case: Case, folder: Path) -> int:
    _lay_out(case, folder)
    if pid := os.fork():
        return pid
    code = 1
    try:
        _confine(folder)
        code = _take_steps(case)
    except BaseException:  # A panic in a Rust library is no Exception.
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(code)


def _lay_out(case: Case, folder: Path) -> None:
    folder.mkdir(parents=True)
    for name, content in case.files.items():
        (folder / name).write_bytes(content)


def _memory() -> tuple[int, int]:
    """This process's address space, and the resident memory that a fork starts with."""
    space, resident, of_files = map(int, Path("/proc/self/statm").read_text().split()[:3])
    return space * resource.getpagesize(), (resident - of_files) * resource.getpagesize()


def _confine(folder: Path) -> None:
    def refuse_network(event: str, _: Any) -> None:
        if event in ("socket.connect", "socket.getaddrinfo", "socket.sendto"):
            traceback.print_stack()
            os._exit(1)

    os.chdir(folder)
    tempfile.tempdir = str(folder)
    sys.stdout, sys.stderr = (Path(f"{name}.log").open("w") for name in ("out", "err"))  # noqa: SIM115
    os.dup2(sys.stderr.fileno(), 2)
    sys.addaudithook(refuse_network)
    warnings.showwarning = _show_warning
    warnings.filterwarnings("default", category=RuntimeWarning)
    # Allocators reserve far more than they use, so the memory used is judged afterwards.
    space = _memory()[0] + 4 * MOST_MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (space, space))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS + 1))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for cap in (signal.SIGXCPU, signal.SIGALRM):
        signal.signal(cap, signal.SIG_DFL)
        faulthandler.register(cap, chain=True, all_threads=False)
    signal.alarm(_MOST_CLOCK_SECONDS)


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    traceback.print_stack()
    print(f"{category.__name__}: {message}", file=sys.stderr)


def _take_steps(case: Case) -> int:
    for step in case.steps:
        print("Running", step, flush=True)
        try:
            step()
        except SystemExit as stop:
            if stop.code:
                return int(stop.code)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2
    return 0


def _fault(code: int, memory: int, folder: Path) -> str | None:
    logs = [folder / "err.log", *folder.glob("wheeltap-*.log")]
    said = "".join(log.read_text(errors="replace") for log in logs)
    places = re.findall(r'wheeltap/((?!benchmarks)\S+\.py)", line \d+,? in (\S+)', said)
    where = " in " + " ".join(places[0 if code < 0 else -1]) if places else ""
    if code < 0:
        return signal.Signals(-code).name + where
    if code not in (0, 2):
        last = re.findall(r"(?m)^[\w.]*(?:Error|Exception|Invalid)\w*\b.{0,70}", said) or [
            said[-70:]
        ]
        return f"exit {code}{where}: {last[-1]}"
    if found := _FAULT.search(said):
        return f"{found[0][:90]}{where}"
    if memory > MOST_MEMORY:
        return "too much memory"
    return "refused without a message" if code and "Error: " not in said else None


def warmed_up(folder: Path, data: Path, rounds: int = 1) -> Cases:
    """Run sound files here first, so that the forks find the libraries imported."""
    cases = Cases(data, folder)
    for kind in KINDS:
        for number in range(rounds):
            case = cases.make(kind, Random(number), damaged=False)
            _lay_out(case, place := folder / "sound" / f"{kind} {number}")
            with chdir(place), redirect_stdout(StringIO()), redirect_stderr(said := StringIO()):
                if _take_steps(case):
                    raise RuntimeError(f"A sound {kind} was refused. {said.getvalue()}")
    shutil.rmtree(folder / "sound")
    return cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", help="the numbers of the cases to run, with commas between")
    parser.add_argument("--kind", action="append", choices=KINDS, help="skip the other kinds")
    asked = parser.parse_args()
    numbers = map(int, asked.only.split(",")) if asked.only else range(asked.count)
    folder = Path(tempfile.mkdtemp(prefix="mutations-"))
    outcomes = []
    for module in ("sklearn.ensemble", "sklearn.mixture", "python_calamine"):
        import_module(module)
    # OpenMP's threads do not survive a fork. The limit holds only for libraries that are loaded.
    with threadpool_limits(1):
        cases = warmed_up(folder, data_folder(), 1 if asked.only or asked.count < 500 else 6)
        gc.freeze()
        for outcome in run(cases.drawn(asked.seed, numbers, asked.kind or KINDS), folder):
            outcomes.append(outcome)
            if outcome.fault:
                print(f"{folder}/{outcome.number}: {outcome.fault}", file=sys.stderr, flush=True)
    if _report(outcomes):
        sys.exit(f"The files of the failed cases are in {folder}")
    shutil.rmtree(folder)


def _report(outcomes: list[Outcome]) -> int:
    ends: dict[str, Counter[int]] = defaultdict(Counter)
    for outcome in outcomes:
        for kind in (outcome.kind, "all"):
            ends[kind][-1 if outcome.fault else outcome.code] += 1
    for kind in (*KINDS, "all"):
        report(f"{kind.capitalize()}: accepted, refused", f"{ends[kind][0]:,}, {ends[kind][2]:,}")
    slowest = max(outcomes, key=lambda outcome: outcome.seconds)
    largest = max(outcomes, key=lambda outcome: outcome.memory)
    report("Processor time of all cases", f"{sum(one.seconds for one in outcomes):.0f} s")
    report(f"Slowest case ({slowest.number})", f"{slowest.seconds:.1f} s", f"{MOST_SECONDS} s")
    report(
        f"Largest case ({largest.number})",
        f"{largest.memory >> 20} MiB",
        f"{MOST_MEMORY >> 20} MiB",
    )
    failed = ends["all"][-1]
    report(
        "Tracebacks, warnings, crashes, caps hit", f"{failed} of {len(outcomes):,}", "0", not failed
    )
    return failed


if __name__ == "__main__":
    main()
