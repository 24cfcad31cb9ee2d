"""Ask the workers of a cluster that we did not fork whether they can do the work."""

import uuid
from collections.abc import Sequence
from typing import Any

from distributed import Client

from distbreak._version import __version__
from distbreak.errors import DistbreakError, listing
from distbreak.io.paths import PathLike, joined
from distbreak.io.source import source_version
from distbreak.io.stores import files

_MOST_PATHS = 200


def check_workers(client: Client, sources: Sequence[str], checkpoints: PathLike) -> bool:
    """Refuse other code and unseen input. Returns whether all workers share `checkpoints`."""

    # Nested, so that it is pickled whole and runs where distbreak is old or missing.
    def survey(paths: list[str], mark: str) -> dict[str, Any]:
        import os

        try:
            import fsspec

            from distbreak._version import __version__

            # Every release has it here.
            from distbreak.engine.fingerprint import source_version  # type: ignore[attr-defined]
        except ImportError:
            return {"code": "no distbreak"}

        def readable(path: str) -> bool:
            if "://" not in path:
                return os.access(path, os.R_OK)
            try:
                system, name = fsspec.url_to_fs(path)
                return bool(system.exists(name))
            except Exception:
                return False

        def writable(path: str) -> bool:
            if "://" not in path:
                return os.access(path, os.W_OK)
            try:
                system, name = fsspec.url_to_fs(path)
                system.pipe_file(name, b"")
            except Exception:
                return False
            return True

        return {
            "code": f"distbreak {__version__} (source {source_version()[:8]})",
            "unseen": [path for path in paths if not readable(path)],
            "shares": writable(mark),
        }

    files.write(mark := joined(checkpoints, uuid.uuid4().hex), b"")
    try:
        sample = list(sources[:: len(sources) // _MOST_PATHS + 1])
        workers = client.run(survey, sample, mark, on_error="return")
    finally:
        files.remove(mark)
    # A worker may retire just as it is asked.
    workers = {name: found for name, found in workers.items() if not isinstance(found, OSError)}
    ours = f"distbreak {__version__} (source {source_version()[:8]})"
    # The scheduler unpickles the tasks too.
    for name, found in {**workers, "scheduler": client.run_on_scheduler(survey, [], "")}.items():
        who = "The scheduler" if name == "scheduler" else f"The worker at {name}"
        if isinstance(found, Exception):
            raise found
        if found["code"] != ours:
            raise DistbreakError(
                f"{who} has {found['code']}, and this client has {ours}. "
                "Install the same version everywhere and restart the cluster."
            )
        if found["unseen"]:
            raise DistbreakError(
                f"{who} cannot read {listing(found['unseen'], 3)}. Keep the input and the run "
                "directory where every worker finds them under the same path, or in an object "
                "store such as S3, to which every worker has the credentials."
            )
    return all(found["shares"] for found in workers.values())
