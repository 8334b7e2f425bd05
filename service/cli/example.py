"""`hestondv example`."""

import json
from difflib import get_close_matches
from typing import Annotated, Any

import typer

from service.cli.running import ROUTES
from service.cli.terminal import Failure, aligned, one_line_failures
from service.examples import openapi_examples

_WIDTH = 110
_WITHOUT_COMMAND = ("implied-vols", "implied-correlations", "local-vols")


def all_examples() -> dict[str, dict[str, Any]]:
    """Each example by name, with the command or route that it is `for`."""
    folders = {route.rpartition("/")[2]: command for command, route in ROUTES.items()}
    folders |= {folder: f"POST /v1/{folder}" for folder in _WITHOUT_COMMAND}
    return {
        title: found | {"for": use}
        for folder, use in folders.items()
        for title, found in openapi_examples(folder).items()
    }


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Leave it out to list them all.")
    ] = None,
) -> None:
    """Print a ready request, or list them."""
    examples = all_examples()
    with one_line_failures():
        if name is None:
            columns = [(part, [found[part] for found in examples.values()]) for part in ("for", "summary")]
            typer.echo(aligned([("name", list(examples)), *columns], left=("name", "for", "summary")))
        elif name in examples:
            typer.echo(_laid_out(examples[name]["value"]))
        else:
            guesses = "".join(f"try {guess}, or " for guess in get_close_matches(name, examples, n=1))
            raise Failure(f"there is no example {name!r}; {guesses}run `hestondv example` for the list")


def _laid_out(node: Any, indent: str = "", label: str = "") -> str:
    """JSON to edit by hand: whatever fits on a line stays on one."""
    line = indent + label + json.dumps(node)
    if (indent and len(line) < _WIDTH) or not isinstance(node, dict | list):
        return line
    if isinstance(node, dict):
        ends, items = "{}", [(f"{json.dumps(key)}: ", child) for key, child in node.items()]
    else:
        ends, items = "[]", [("", child) for child in node]
    inner = ",\n".join(_laid_out(child, indent + "  ", key) for key, child in items)
    return f"{indent}{label}{ends[0]}\n{inner}\n{indent}{ends[1]}"
