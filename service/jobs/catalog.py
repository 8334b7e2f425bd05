"""The kinds of job that the service offers."""

from typing import Any

from pydantic import BaseModel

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


BENCHMARK = _Benchmarks()
KINDS: tuple[Kind[Any], ...] = (BENCHMARK,)
