"""Set up combgraph in .venv, then run its demo or its tests.

    python3 run.py demo [flags of combgraph demo]
    python3 run.py test [arguments of pytest]

The syntax here is one that old Pythons can read, so that they get a plain message.
"""

import hashlib
import os
import signal
import subprocess
import sys

ROOT = os.path.dirname(os.path.realpath(__file__))
VENV = os.path.join(ROOT, ".venv")
PYTHON = os.path.join(VENV, "Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def works(*arguments):
    """Whether the environment's Python is there, and succeeds with these arguments."""
    try:
        quiet = subprocess.DEVNULL
        return subprocess.call((PYTHON,) + arguments, stdout=quiet, stderr=quiet) == 0
    except OSError:
        return False


def make_environment():
    """Make .venv, unless one is there that has pip and a recent enough Python."""
    if works("-c", "import pip, sys; sys.exit(sys.version_info < " + repr(OLDEST_PYTHON) + ")"):
        return
    if os.path.lexists(PYTHON):
        sys.exit(VENV + " is broken, has no pip, or has an old Python. Delete it and try again.")
    if subprocess.call([sys.executable, "-m", "venv", VENV]) != 0:
        if os.path.lexists(PYTHON):
            os.remove(PYTHON)  # so that the next run starts afresh
        sys.exit(
            "Could not make " + VENV + "; the reason is above. The folder must be writable, and "
            "Debian and Ubuntu need: sudo apt install python3-venv"
        )


def install(extras):
    """Install the project, unless this folder's present pyproject.toml has been installed."""
    with open(os.path.join(ROOT, "pyproject.toml"), "rb") as project:
        digest = hashlib.sha256(project.read() + os.fsencode(ROOT)).hexdigest()
    stamp = os.path.join(VENV, "installed.txt")
    installed = ""
    if os.path.exists(stamp):
        with open(stamp) as file:
            installed = file.read()
    if installed.startswith(digest + extras):  # An install with extras also serves without them.
        return
    print("Installing combgraph and what it needs. The first time, this takes a minute or two.")
    sys.stdout.flush()
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if not sys.dont_write_bytecode:
        pip.append("--no-compile")  # Python will compile the few modules that are used.
    if subprocess.call(pip + ["--prefer-binary", "-e", "." + extras], cwd=ROOT):
        sys.exit(
            "The install failed; pip's reason is above. Check the network and the free disk space, "
            "and try again. A very new Python may have no numba or OR-Tools yet: delete .venv and "
            "use an earlier one."
        )
    with open(stamp, "w") as file:
        file.write(digest + extras)


def wait_for(command, **options):
    """Run a command to its end. Ctrl-C reaches it too, and it needs time to keep its draws."""
    with subprocess.Popen(command, **options) as process:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        return process.wait()


def main(arguments):
    """Run a command, and return its exit status."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(
            "combgraph needs Python 3.11 or later, and this is " + sys.version.split()[0] + ". "
            "Install a newer one from python.org, and run this file with it."
        )
    command, extra = "".join(arguments[:1]), arguments[1:]
    if command not in ("demo", "test"):
        print(__doc__.rpartition("\n\n")[0])
        return 0 if command in ("-h", "--help") else 2
    make_environment()
    install("[test]" if command == "test" else "")
    if command == "demo":
        return wait_for([PYTHON, "-m", "combgraph", "demo", "--out", "demo"] + extra)
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    pytest = [PYTHON, "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
    return wait_for(pytest + extra, cwd=ROOT, env=dict(os.environ, **threads))


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
