import time

import numpy as np
import pytest

from rtcvr.errors import InputError
from rtcvr.events import Channel, Samples
from tests.adapters.listening import Listening
from tests.adapters.streams.devices import Terminal


@pytest.fixture
def terminal(tmp_path):
    with Terminal(tmp_path) as plugged_in:
        yield plugged_in


def test_lines_are_scaled_and_stamped_and_a_damaged_one_keeps_its_place(terminal):
    before_s = time.time()
    with Listening(f"{terminal.address}&gain=0.5,1&offset=-1,0") as monitor:
        (announcement,) = monitor.of(Samples, 1)
        for piece in ("8,9\r\n10,1\r\n2", "0,2\r\n3\r\n40,4\r\n"):  # joined in the middle of a line
            terminal.write(piece)
        np.testing.assert_array_equal(monitor.values(4), [[4, 1], [9, 2], [np.nan, np.nan], [19, 4]])
    assert announcement.channels == (Channel("co2", "mmHg"), Channel("belt"))
    assert before_s - 1 < monitor.of(Samples)[-1].start_s < time.time() + 1
    assert monitor.fault("count as lost")


def test_a_device_may_be_unplugged_and_plugged_in_again(terminal):
    with Listening(terminal.address) as monitor:
        monitor.of(Samples, 1)
        terminal.unplug()
        monitor.fault("plug the device in again")
        terminal.plug_in()
        monitor.until(lambda: terminal.write("5,6\n") or len(monitor.of(Samples)) > 1)
    assert monitor.values()[0].tolist() == [5, 6]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("columns=co2", "needs a port, a rate and columns"),
        ("rate=0&columns=co2", "Hz"),
        ("rate=10&columns=co2&gain=1,2", "one number for each"),
        ("rate=10&columns=co2", "cannot be opened"),
    ],
)
def test_a_bad_address_is_explained(tmp_path, options, words):
    with pytest.raises(InputError, match=words), Listening(f"serial://{tmp_path}/none?{options}") as monitor:
        monitor.values()
