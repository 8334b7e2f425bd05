"""The kinds of job that the service offers."""

from typing import Any

from pydantic import BaseModel

from hestondv.calibration.calibrate import CalibrationRequest, calibration_task
from hestondv.calibration.calibrate import check as check_calibration
from hestondv.calibration.calibrate import work as calibration_work
from hestondv.simulation import backends
from hestondv.simulation.benchmark import BenchmarkRequest, benchmark_task
from hestondv.simulation.benchmark import check as check_benchmark
from hestondv.simulation.benchmark import work as benchmark_work
from hestondv.tasks import Task
from service.jobs.kind import BackendObstacles, Kind, TooMuchWork
from service.jobs.settings import JobSettings


class _Benchmarks(Kind[BenchmarkRequest]):
    name, schema = "benchmark", BenchmarkRequest

    def check(self, request: BenchmarkRequest, settings: JobSettings) -> None:
        check_benchmark(request)
        if (work := benchmark_work(request)) > settings.max_job_path_steps:
            raise TooMuchWork("max_job_path_steps", settings, work, "path-steps", "use fewer paths or steps")

    def requested_backend(self, request: BenchmarkRequest) -> str:
        return request.backend

    def choose_backend(self, requested: str, obstacles: BackendObstacles) -> str:
        return backends.choose_backend(requested, obstacles)

    def task(self, request: BenchmarkRequest, backend: str | None) -> Task[BaseModel]:
        assert backend
        return benchmark_task(request, backend)


class _Calibrations(Kind[CalibrationRequest]):
    name, schema = "calibration", CalibrationRequest

    def check(self, request: CalibrationRequest, settings: JobSettings) -> None:
        check_calibration(request)
        if (work := calibration_work(request)) > settings.max_calibration_work:
            remedy = "fit fewer expiries or parameters, or use a quicker method"
            raise TooMuchWork("max_calibration_work", settings, work, "units of work", remedy)

    def task(self, request: CalibrationRequest, backend: str | None) -> Task[BaseModel]:
        return calibration_task(request)


BENCHMARK, CALIBRATION = _Benchmarks(), _Calibrations()
KINDS: tuple[Kind[Any], ...] = (BENCHMARK, CALIBRATION)
