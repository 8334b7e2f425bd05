"""schemathesis against a real server: no 500, and no response that breaks the spec."""

import subprocess
import sys

import pytest

from tests.support.server import PATIENCE, Server

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
)
# Small limits keep whatever it dreams up cheap.
LIMITS = {
    "HESTONDV_MAX_REQUEST_WORK": 5000,
    "HESTONDV_MAX_JOB_PATH_STEPS": 1e6,
    "HESTONDV_MAX_QUEUED_JOBS": 4,
}


@pytest.mark.slow
def test_generated_requests_break_nothing(tmp_path):
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0\n')
    with Server(LIMITS, until="/readyz") as server:
        options = {
            "checks": ",".join(CHECKS),
            "phases": "examples,fuzzing",
            "max-examples": 20,
            "seed": 2008,
            "generation-database": "none",
            "suppress-health-check": "all",
            "request-timeout": PATIENCE,
        }
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{server.url}/openapi.json",
            "--no-shrink",
        ]
        command += [f"--{name}={value}" for name, value in options.items()]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=3 * PATIENCE)
        assert run.returncode == 0, run.stdout + run.stderr
        assert '"route": "/v1/prices", "status": 422' in server.output()
        assert '"status": 500' not in server.output()
