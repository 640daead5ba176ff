"""Set up a private environment in .venv with the pinned versions, then replicate the paper or run the tests.

python run.py replicate [options of python -m reproduce.all]
python run.py test [options of pytest]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "replicate": (".", ["reproduce.all"]),
    "test": (".[test,lint]", ["pytest", "-q", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]),
}


def install(target: str) -> None:
    """Install, unless this was done since the requirements last changed."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")) + target.encode()
    stamp = ENVIRONMENT / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if stamp.exists():
        return
    print("Installing into .venv; this takes a minute or so, once.", file=sys.stderr, flush=True)
    if not (ENVIRONMENT / "pyvenv.cfg").exists():
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    command = ["pip", "install", "--quiet", "--disable-pip-version-check", "-c", "constraints.txt", "-e", target]
    if subprocess.call([PYTHON, "-m", *command], cwd=ROOT):
        sys.exit("The installation failed; pip's message is above.")
    stamp.touch()


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in TASKS:
        print(__doc__, file=sys.stderr)
        return 2
    if sys.version_info < (3, 11):  # noqa: UP036 - this file must explain itself to an older Python
        sys.exit("flexiramp needs Python 3.11 or later.")
    target, command = TASKS[arguments[0]]
    install(target)
    try:
        return subprocess.call([PYTHON, "-m", *command, *arguments[1:]], cwd=ROOT if command[0] == "pytest" else None)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
