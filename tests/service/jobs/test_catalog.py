import pytest

from hestondv.errors import parse
from hestondv.interruption import checkpoint
from service.examples import openapi_examples
from service.jobs import pulse
from service.jobs.catalog import CALIBRATION


@pytest.fixture
def task():
    request = parse(CALIBRATION.schema, openapi_examples("calibrations")["calibrate-heston"]["value"])
    return CALIBRATION.task(request, None)


def test_a_calibration_shows_its_progress(task):
    shares = []
    pulse.listening(shares.append, task.run, 0)
    assert shares == sorted(shares)
    assert any(0 < share < 1 for share in shares)


def test_a_calibration_stops_when_nobody_waits_for_it(task):
    def give_up(share):
        if share > 0:
            raise pulse.Abandoned

    with pytest.raises(pulse.Abandoned):
        pulse.listening(give_up, task.run, 0)


def test_a_chunk_that_beats_can_also_be_stopped_at_its_checkpoints():
    shares = []
    pulse.listening(shares.append, lambda chunk: (checkpoint(), pulse.beat(0.5), checkpoint()), 0)
    assert shares == [0.5, 0.5]
