import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")


def test_damaged_files_are_read_or_refused(data, tmp_path):
    ran = subprocess.run(
        [sys.executable, "-m", "benchmarks.mutations", "--count", "60"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"WHEELTAP_DATA": str(data), "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    (ends,) = (line for line in ran.stdout.splitlines() if line.startswith("All:"))
    accepted, refused = (int(word.rstrip(",")) for word in ends.split()[-2:])
    assert accepted + refused == 60
    assert min(accepted, refused) >= 15


def test_each_kind_of_fault_is_noticed(tmp_path, monkeypatch):
    from benchmarks import mutations
    from benchmarks.mutation_cases import Case, command

    def with_a_bug():
        monkeypatch.setattr("wheeltap.cli.main.build", None)
        command("status")()

    def spin():
        while True:
            pass

    monkeypatch.setattr(mutations, "MOST_SECONDS", 1)
    monkeypatch.setattr(mutations, "MOST_MEMORY", 2**27)
    steps = {
        "exit 1": with_a_bug,
        "RuntimeWarning": lambda: warnings.warn("overflow", RuntimeWarning, stacklevel=1),
        "too much memory": lambda: b"x" * 2**28,
        "MemoryError": lambda: bytearray(2**40),
        "SIGXCPU": spin,
        "without a message": lambda: sys.exit(2),
    }
    cases = [(n, name, Case({}, [step])) for n, (name, step) in enumerate(steps.items())]
    faults = {one.kind: one.fault for one in mutations.run(cases, tmp_path)}
    assert [name for name in steps if name not in str(faults[name])] == []
    assert len(list(tmp_path.iterdir())) == len(steps)
