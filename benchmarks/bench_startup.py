"""The command's start, against importing sympy."""

import compileall
import subprocess
import sys
from pathlib import Path

from harness import Row, best_times

import lewisnet


def python(*arguments):
    command = [sys.executable, *arguments]
    return lambda: subprocess.run(command, check=True, capture_output=True)


def run() -> list[Row]:
    # pip compiles what it installs. In a checkout that may not write bytecode, only sympy has it.
    compileall.compile_dir(Path(lewisnet.__file__).parent, quiet=1)
    ours, peer = best_times(
        python("-m", "lewisnet", "analyze", "herring-gull"), python("-c", "import sympy")
    )
    return [Row("lewisnet analyze herring-gull, against import sympy", ours, peer, 2)]
