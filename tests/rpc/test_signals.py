import os
import signal
import sys

import pytest

from tests.server import Server


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes a thread's id for a process's")
@pytest.mark.usefixtures("server")  # which fills the kernel cache
def test_a_signal_that_another_thread_receives_ends_the_server():
    with Server() as own:
        threads = sorted(map(int, os.listdir(f"/proc/{own.process.pid}/task")))
        os.kill(next(thread for thread in threads if thread != own.process.pid), signal.SIGTERM)
        assert own.process.wait(timeout=10) == 0
