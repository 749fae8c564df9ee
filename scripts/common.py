"""What the measuring scripts share."""

import functools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RICKER = ROOT / "experiments" / "data" / "ricker.csv"


@functools.cache
def program() -> str:
    """The binary that `EHMM` names, or else this checkout's release build."""
    if "EHMM" not in os.environ:
        subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    return os.environ.get("EHMM", str(ROOT / "target" / "release" / "ehmm"))


def ehmm(*arguments: object, check: bool = True, binary: Path | None = None) -> float:
    """Run the program, or another `binary` of it, in silence, and return all the CPU seconds that it took."""
    with tempfile.TemporaryFile("w+") as said:
        process = subprocess.Popen([binary or program(), *map(str, arguments)], stdout=said, stderr=said)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0 and (check or process.returncode != 1):
            said.seek(0)
            raise SystemExit(said.read())
    return usage.ru_utime + usage.ru_stime


def plain_pass() -> float:
    """P, the yardstick, in seconds."""
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder, "plain_pass")
        subprocess.run(
            ["cc", "-O2", ROOT / "scripts" / "benchmarks" / "peers" / "plain_pass.c", "-lm", "-o", binary], check=True
        )
        return float(subprocess.check_output(binary)) / 1000


def succeeds(command: list[str]) -> bool:
    return shutil.which(command[0]) is not None and subprocess.run(command, capture_output=True).returncode == 0


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
