"""Write docs/reference.md from the declarations in the code: `make reference`."""

import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import distbreak
from benchmarks.harness import table
from distbreak import cli, methods
from distbreak.engine.cluster_options import ClusterOptions
from distbreak.io.rasters import calls as raster_calls
from distbreak.io.tables import calls as table_calls
from distbreak.methods._options import MethodOptions
from distbreak.options import Options, choices
from distbreak.pipeline.config.spec import READERS, OutputOptions, SpanOptions
from distbreak.results.assembly import UNIT

PAGE = Path(__file__).with_name("reference.md")
COMMANDS = ("run", "check", "init", "status", "demo", "simulate", "compile")


def cell(text: Any) -> str:
    return " ".join(str(text or "").split()).replace("|", r"\|").replace("<", "&lt;")


def options(model: type[Options], skip: tuple[str, ...] = ()) -> str:
    rows = []
    for name, field in model.model_fields.items():
        default = field.get_default(call_default_factory=True)
        shown = (
            "required"
            if field.is_required()
            else ""
            if default is None
            else f"`{json.dumps(default)}`"
        )
        words = [json.dumps(word) for word in choices(field.annotation)]
        listed = f" Choices: {', '.join(words)}." if len(words) > 1 else ""
        if name not in skip:
            rows.append((f"`{name}`", shown, cell(field.description) + listed))
    return table(["Option", "Default", "Meaning"], rows)


def variables(method: str) -> str:
    rows = [
        (f"`{name}`", ", ".join(variable.dims).replace(UNIT, "*units*"), cell(variable.meaning))
        for name, variable in methods.module(method, "variables").VARIABLES.items()
    ]
    return table(["Result variable", "Dimensions", "Meaning"], rows)


def described(name: str, function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    text = (inspect.getdoc(function) or "").partition("\n\nReferences\n")[0]
    return f"### {name}\n\n```text\n{name}{bare}\n\n{text}\n```"


def parts() -> Iterator[str]:
    yield "# Reference"
    yield (
        "`make reference` writes this page from the code. An option has one name: `max_breaks` is "
        "the function's argument and the pipeline's key, and `--max-breaks` the flag. A result "
        "holds those of its method's variables that its options call for; *units* stands for the "
        "data's own unit dimensions. Names that are not on this page are private."
    )
    yield "## Options of every method"
    yield options(MethodOptions)
    for method in methods.METHODS:
        model = methods.module(method, "options").Options
        yield f"## {method}"
        yield inspect.cleandoc(model.__doc__).partition("\n\nReturns\n")[0]
        yield options(model, skip=tuple(MethodOptions.model_fields))
        yield variables(method)
    tables = {f"open_{kind}": model for kind, model in READERS.items()}
    tables |= {"[span]": SpanOptions, "[output]": OutputOptions, "[cluster]": ClusterOptions}
    for title, model in tables.items():
        yield f"## {title}"
        yield inspect.cleandoc(model.__doc__ or "")
        yield options(model)
    yield "## Other functions"
    yield "Every refusal is a `distbreak.DistbreakError`. `help()` adds each function's example."
    for name in distbreak.__all__:
        function = getattr(distbreak, name)
        if inspect.isfunction(function) and name not in (*methods.METHODS, *tables):
            yield described(name, function)
    yield described("io.tables.ingest", table_calls.ingest)
    yield described("io.rasters.ingest", raster_calls.ingest)
    yield "## Simulated designs"
    yield "`dgp2` to `dgp7` take the arguments of `dgp1`."
    designs = [name for name in distbreak.simulate.DESIGNS if name == "dgp1" or name[:3] != "dgp"]
    yield from (
        described(f"simulate.{name}", getattr(distbreak.simulate, name)) for name in designs
    )
    yield "## Commands"
    yield "`inspect`, `ingest` and each method's command take the options above as flags."
    root = click.Context(
        cli.distbreak, info_name="distbreak", terminal_width=100, help_option_names=[]
    )
    for name in COMMANDS:
        command = cli.distbreak.get_command(root, name)
        assert command
        yield f"```text\n{command.get_help(click.Context(command, root, name))}\n```"


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
