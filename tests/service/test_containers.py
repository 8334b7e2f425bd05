"""The Dockerfile and the compose file, as far as they can be checked with no Docker engine."""

import json
import os
import shutil
import subprocess
import sysconfig

import pytest

from service.jobs.settings import JobSettings
from service.settings import Settings
from tests.support.server import ROOT

pytestmark = pytest.mark.slow


def tool(name):
    return shutil.which(name, path=sysconfig.get_path("scripts")) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="module")
def services():
    """Every profile's services, as they are with no secret set."""
    command = [
        tool("docker-compose"),
        "--env-file",
        ".env.example",
        "--profile",
        "*",
        "config",
        "--format=json",
    ]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env={"PATH": os.defpath}))["services"]


def test_the_dockerfile_passes_hadolint():
    lint = subprocess.run([tool("hadolint"), "Dockerfile"], cwd=ROOT, capture_output=True, text=True)
    assert (lint.returncode, lint.stdout) == (0, "")


def test_the_default_is_one_service_on_the_cpu_with_a_volume(services):
    [api] = [service for service in services.values() if "profiles" not in service]
    assert api["build"]["target"] == "cpu"
    assert [volume["target"] for volume in api["volumes"]] == ["/data"]


def test_only_apis_are_published_and_keyless_ones_only_on_loopback(services):
    assert {name for name in services if "ports" in services[name]} == {"api", "api-gpu", "api-cluster"}
    assert {port["host_ip"] for service in services.values() for port in service.get("ports", ())} == {
        "127.0.0.1"
    }
    assert "HESTONDV_ALLOW_ANONYMOUS" not in services["api-cluster"]["environment"]


def test_no_secret_has_a_default_and_every_setting_exists(services):
    known = {f"HESTONDV_{name.upper()}" for name in Settings.model_fields | JobSettings.model_fields}
    for service in services.values():
        for name, value in service.get("environment", {}).items():
            assert not value or not name.endswith(("PASSWORD", "KEYS"))
            assert name in known or not name.startswith("HESTONDV_")


def test_each_gpu_gets_one_worker(services, tmp_path):
    stand_ins = {
        "nvidia-smi": "printf 'GPU-a\\nGPU-b\\n'",
        "dask": 'echo "$CUDA_VISIBLE_DEVICES $1 $2"',
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    command = [part.replace("$$", "$") for part in services["workers"]["command"]]
    started = subprocess.check_output(command, env={"PATH": f"{tmp_path}:{os.defpath}"}, text=True)
    assert sorted(started.splitlines()) == [f"GPU-{gpu} worker tcp://scheduler:8786" for gpu in "ab"]
