"""The `hestondv` command, in this process and as a process of its own."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

from typer.testing import CliRunner

from service.cli import app
from tests.support.server import ROOT


def hestondv(*arguments, stdin=None, env=None):
    """Run a command. A dict goes to standard input as JSON."""
    body = json.dumps(stdin) if isinstance(stdin, dict) else stdin
    return CliRunner().invoke(app, list(map(str, arguments)), input=body, env=env, catch_exceptions=False)


def cause(result):
    """The one line of a command that must have failed without printing an answer."""
    assert (result.exit_code, result.stdout) == (1, "")
    (line,) = (line for line in result.stderr.splitlines() if "compiling" not in line)
    return line.removeprefix("hestondv: ")


@contextmanager
def started(*arguments, stdin, env=None, stderr=subprocess.PIPE):
    """A process that has been given its request, and that heeds Ctrl-C even if this one was told to ignore it."""
    script = f"import signal; signal.signal({signal.SIGINT:d}, signal.default_int_handler); import service.cli as c; c.main()"
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments],
        cwd=ROOT,
        env=os.environ | (env or {}),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
    ) as process:
        try:
            process.stdin.write(json.dumps(stdin))
            process.stdin.close()
            yield process
        finally:
            process.kill()
