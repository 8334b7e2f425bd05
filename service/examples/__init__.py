"""Ready-to-run requests, as `<route>/<name>.json`, for Swagger UI, the command line and the page."""

import json
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).parent


def openapi_examples(route: str) -> dict[str, Any]:
    """A route's examples by name, each with its `summary` and `value`. `route` is the last part of the path.

    Swagger UI opens on the first, so those of the published case lead.
    """
    files = sorted(
        (_FOLDER / route).glob("*.json"), key=lambda file: ("published" not in file.stem, file.stem)
    )
    return {file.stem: json.loads(file.read_text(encoding="utf-8")) for file in files}
