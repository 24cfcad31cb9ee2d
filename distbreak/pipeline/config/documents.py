"""Pipeline files, and what the command line or a caller changes in them."""

import datetime
import glob
import os
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from distbreak.engine.cluster_options import ClusterOptions
from distbreak.errors import DistbreakError, suggest
from distbreak.io import paths
from distbreak.io.vectors.options import ZoneOptions
from distbreak.options import Options, plain
from distbreak.pipeline.config.spec import (
    INPUT_KINDS,
    READERS,
    TABLES,
    OutputOptions,
    SpanOptions,
    check_shape,
    input_kind,
    options_for,
)
from distbreak.pipeline.config.values import Typed, interpret

Document = dict[str, Any]
_MOST_BYTES = 16 * 2**20


def read_toml(file: str | os.PathLike[str]) -> Document:
    path = Path(file)
    try:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
        if len(content) > _MOST_BYTES:
            raise ValueError("it is larger than 16 MB")
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return dict(_dates_as_text(tomllib.loads(content.decode(encoding))))
    except FileNotFoundError:
        beside = [str(other) for other in path.parent.glob("*.toml")]
        hint = suggest(path, beside) if beside else "`distbreak init` writes a ready pipeline."
        raise DistbreakError(f"There is no file {str(path)!r}. {hint}") from None
    except OSError as error:
        raise DistbreakError(f"Cannot read {path}: {error.strerror}. Name a TOML file.") from None
    except UnicodeError:
        raise DistbreakError(f"{path} is not UTF-8 text. Save it as a UTF-8 TOML file.") from None
    except (ValueError, RecursionError) as error:
        raise DistbreakError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, and a path with "
            "backslashes needs single ones."
        ) from None


def _dates_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_dates_as_text(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def read_pipeline(file: str | os.PathLike[str]) -> Document:
    """The file's content, with its paths made absolute."""
    document = read_toml(file)
    check_shape(document)
    change_paths(document, lambda path: absolute(path, Path(file).parent.resolve()))
    return document


def read_profile(file: str | os.PathLike[str]) -> Document:
    document = read_toml(file)
    if set(document) != {"cluster"} or not isinstance(document["cluster"], dict):
        raise DistbreakError(f"The profile {file} must hold a [cluster] section and nothing else.")
    change_paths(document, lambda path: absolute(path, Path(file).parent.resolve()))
    return dict(document["cluster"])


def absolute(path: str, base: Path = Path()) -> str:
    if paths.is_url(path):
        return path
    if path.startswith("~/"):
        return paths.absolute(path)
    # In a pattern, brackets in the names of the folders above it must not count as one.
    is_pattern = glob.has_magic(path) and not (base / path).exists()
    return paths.absolute(
        Path(glob.escape(str(base.absolute())) if is_pattern else base.absolute(), path)
    )


def change_paths(document: Document, change: Callable[[str], str]) -> None:
    for section, model in _sections(document):
        for key in section:
            section[key] = _changed(section[key], change) if _is_path(model, key) else section[key]


def _is_path(model: type[Options] | None, key: str) -> bool:
    return model is not None and (key in model.path_options or READERS.get(key) is model)


def _changed(value: Any, change: Callable[[str], str]) -> Any:
    """Paths come singly, in lists or by name. A list of tables, or the word "auto", is no path."""
    if isinstance(value, str):
        return value if value in ("auto", "") else change(value)
    if isinstance(value, list):
        return [change(item) if isinstance(item, str) else item for item in value]
    if isinstance(value, dict) and "lat" not in value:
        return {key: _changed(item, change) for key, item in value.items()}
    return value


def _sections(document: Document) -> list[tuple[Document, type[Options] | None]]:
    tables = [(document[name], _model(document, name)) for name in TABLES if name in document]
    return [*tables, *((step, options_for(step["method"])) for step in document.get("steps", []))]


def _model(document: Document, table: str) -> type[Options] | None:
    if table == "input":
        return next((READERS[kind] for kind in READERS if kind in document.get("input", {})), None)
    models: dict[str, type[Options]] = {
        "zones": ZoneOptions,
        "span": SpanOptions,
        "output": OutputOptions,
        "cluster": ClusterOptions,
    }
    return models.get(table)


def set_input(document: Document, path: Any) -> None:
    """Read `path` instead, with the same options. Those of a simulated input no longer apply."""
    section = document.get("input", {})
    source = _changed(plain(path), absolute)
    if any(kind in section for kind in READERS):
        section[input_kind(section)] = source
        return
    from distbreak.io.inspection import kind_of

    kept = {} if "simulate" in section else section
    document["input"] = {kind_of(source): source, **kept}


def set_value(document: Document, key: str, value: Any) -> None:
    """Set "input.unit", "cluster.jobs.queue", "<step>.alpha", or "alpha" in every step."""
    for section, model, (*parents, last) in _targets(document, key):
        for parent in parents:
            section = section.setdefault(parent, {})
            if not isinstance(section, dict):
                raise DistbreakError(f"Cannot set {key!r}: {parent!r} is not a table.")
        if isinstance(value, Typed):
            verbatim = section is document.get("derive") or last in ("name", "method", *INPUT_KINDS)
            given = str(value) if verbatim else interpret(value, None if parents else model, last)
        else:
            given = plain(value)
        option = parents[0] if parents else last
        section[last] = _changed(given, absolute) if _is_path(model, option) else given


def _targets(
    document: Document, key: str
) -> list[tuple[Document, type[Options] | None, list[str]]]:
    head, *rest = key.removeprefix("steps.").split(".")
    if rest and head in TABLES and not key.startswith("steps."):
        return [(document.setdefault(head, {}), _model(document, head), rest)]
    steps = [(step, options_for(step["method"])) for step in document["steps"]]
    names = [step.get("name", step["method"]) for step, _ in steps]
    places = [n for n, name in enumerate(names) if head in (name, str(n))]
    if rest and places:
        return [(*steps[places[0]], rest)]
    if takers := [
        (step, model, [head, *rest]) for step, model in steps if head in model.model_fields
    ]:
        return list(takers)
    known = [option for _, model in steps for option in model.model_fields]
    for table in TABLES:
        model = _model(document, table)
        known += [f"{table}.{option}" for option in (model.model_fields if model else ())]
    hint = suggest(head, [*TABLES, *names]) if rest else suggest(key, known)
    raise DistbreakError(f"Cannot set {key!r}: the pipeline has no such option or step. {hint}")


def amend(
    document: Document,
    *,
    input: Any = None,
    cluster: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    as_of: Any = None,
    overrides: Mapping[str, Any] | None = None,
) -> Document:
    """Apply a run's own arguments, which outrank the profile, which outranks the file."""
    if workers is not None and scheduler:
        raise DistbreakError("Give workers or a scheduler, not both: a scheduler has its own.")
    if input is not None:
        set_input(document, input)
    if cluster is not None:
        document["cluster"] = read_profile(cluster)
    settings = document.get("cluster", {})
    portable = {
        key: settings[key] for key in settings if key.startswith(("tls_", "worker_timeout"))
    }
    if scheduler:
        document["cluster"] = {**portable, "scheduler": scheduler}
    elif workers is not None:
        queued = workers and settings.get("kind", "local") != "local"
        document["cluster"] = {**(settings if queued else {}), "workers": workers}
    if as_of is not None:
        document.setdefault("span", {})["as_of"] = _dates_as_text(plain(as_of))
    for key, value in (overrides or {}).items():
        set_value(document, key, value)
    return document
