"""The command that compiles the kernels ahead of their first use."""

import subprocess
import sys
import time

import click

from distbreak.cli.flags import examples
from distbreak.cli.logs import echo
from distbreak.errors import RunError


@click.command(epilog=examples("distbreak compile"))
def compile() -> None:
    """Compile every method for this machine now, so that no later run waits for it.

    Run it once after installing or upgrading, for instance while building an image.
    """
    start = time.monotonic()
    echo("Compiling what is not compiled yet. From nothing, that takes a few minutes.")
    if subprocess.run([sys.executable, "-m", "distbreak._rehearsals"]).returncode:
        raise RunError("Compiling failed, for the reason above. Try reinstalling distbreak.")
    echo(f"Every method is compiled, after {time.monotonic() - start:.0f} s.")
