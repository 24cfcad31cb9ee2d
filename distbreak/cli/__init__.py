"""The `distbreak` command. Commands import the numerical stack only once they run."""

import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from distbreak import __version__, methods
from distbreak.cli import logs
from distbreak.cli.flags import examples
from distbreak.cli.process import exit_after, on_roomy_stack, spare_imports_from_collection
from distbreak.errors import DistbreakError, RunError, suggest

DONE, FAILED, BAD_INPUT = 0, 1, 2

_COMMANDS = {
    "demo": ("demo", "Run every method on simulated data, and compare with what was planted."),
    "init": ("pipelines", "Copy a ready pipeline."),
    "check": ("pipelines", "Validate a pipeline and print its plan."),
    "run": ("pipelines", "Run a pipeline, or resume it."),
    "status": ("status", "Show the progress or the outcome of a run."),
    "inspect": ("data", "Print what was understood of a table or raster."),
    "ingest": ("data", "Convert a table or raster to a Zarr store, or append to one."),
    "compile": ("precompile", "Compile every method now, so that no later run waits for it."),
    "simulate": ("data", "Write a simulated design to a Zarr store."),
}
_METHOD_COMMANDS = {method.replace("_", "-"): method for method in methods.METHODS}


class _Commands(click.Group):
    """Builds a command only when it is called for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_COMMANDS, *_METHOD_COMMANDS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name.replace("-", "_") in methods.METHODS:
            return import_module("distbreak.cli.one_method").command(cmd_name.replace("-", "_"))
        if cmd_name not in _COMMANDS:
            ctx.fail(
                f"There is no command {cmd_name!r}. {suggest(cmd_name, self.list_commands(ctx))}"
            )
        return getattr(import_module(f"distbreak.cli.{_COMMANDS[cmd_name][0]}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, purpose) for name, (_, purpose) in _COMMANDS.items()])
        with formatter.section("Methods, without a pipeline file"):
            formatter.write_dl([(name, methods.METHODS[m]) for name, m in _METHOD_COMMANDS.items()])


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples(
        "distbreak demo",
        "distbreak jumps data.csv --unit firm --outcome y --running x",
        "distbreak contours lights.tif --lat 32.78 --lon -96.81",
        "distbreak run news_impact.toml --input prices.parquet --output out/prices",
    ),
)
@click.version_option(__version__, prog_name="distbreak")
def distbreak() -> None:
    """Find jumps, kinks, level shifts, thresholds and spatial borders in panels and rasters.

    Exit status: 0 done, 1 failed while running, 2 bad input or usage, 3 new breaks under
    --fail-on-new.
    """


class _Terminated(BaseException):
    """SIGTERM, which unwinds like Ctrl-C so that workers and queued jobs are ended."""


def _terminate(*_: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    raise _Terminated


def invoke(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    try:
        return distbreak.main(arguments, "distbreak", standalone_mode=False) or DONE
    except click.ClickException as error:
        logs.stop()
        error.show()
        return error.exit_code
    except DistbreakError as error:
        logs.error(str(error))
        return FAILED if isinstance(error, RunError) else BAD_INPUT
    except MemoryError:
        logs.error("Out of memory. Use fewer workers, or see the plan with `distbreak check`.")
        return FAILED
    except (click.Abort, KeyboardInterrupt, _Terminated) as stop:
        logs.error("Interrupted. The same command resumes from the finished blocks.")
        return 128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)
    finally:
        logs.stop()


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    for stream in (sys.stdout, sys.stderr):  # cron's locale may not hold a unit's name
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    spare_imports_from_collection()
    exit_after(on_roomy_stack(invoke))
