import pytest
from hypothesis import HealthCheck, settings

# Seeded, and with no deadline, because the first call of a pricer compiles it.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

pytest.register_assert_rewrite("tests.support")
