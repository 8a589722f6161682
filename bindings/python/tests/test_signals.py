"""Ctrl-C, and other exceptions from signal handlers."""

import pyarrow as pa
import pytest
from conftest import run_python, zoned_ring


@pytest.mark.parametrize(
    "column",
    [
        # Each would take many minutes, and needs little memory.
        'np.broadcast_to(np.array([b"k" * 100_000]), (10**7,))',
        'pa.chunked_array([pa.array(["k" * 100_000] * 100)] * 100_000)',
        'pa.chunked_array([pa.array(["6b" * 100_000] * 100)] * 100_000), "hex"',
        'itertools.repeat("k" * 100_000)',
    ],
)
def test_ctrl_c_ends_a_long_column(column):
    run_python(f"""
import itertools, signal
import numpy as np, pyarrow as pa, ringsnap
ring = ringsnap.Ring(["a", "b"], scheme="uhashring")
arguments = ({column},)
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.2)
    ring.route_ids(*arguments)
except KeyboardInterrupt:
    pass
else:
    raise SystemExit("it was not interrupted")
""")


def test_ctrl_c_does_not_wait_for_bounded_loads():
    run_python("""
import glob, pathlib, signal
import numpy as np, ringsnap

def interrupt_once_they_are_sorted(*_):
    threads = [pathlib.Path(name).read_text() for name in glob.glob("/proc/self/task/*/comm")]
    if "ringsnap-route\\n" in threads:
        signal.setitimer(signal.ITIMER_REAL, 0)
        raise KeyboardInterrupt
    signal.setitimer(signal.ITIMER_REAL, 0.01)

signal.signal(signal.SIGALRM, interrupt_once_they_are_sorted)
signal.setitimer(signal.ITIMER_REAL, 0.01)
try:
    ringsnap.Ring(["a", "b"]).route_ids(np.arange(10**7), "u64", max_load=1.1)
except KeyboardInterrupt:
    pass
else:
    raise SystemExit("it was not interrupted")
""")


def test_ctrl_c_in_a_streams_producer_stays_what_it_is():
    def batches():
        raise KeyboardInterrupt
        yield

    with pytest.raises(KeyboardInterrupt):
        zoned_ring().route_ids(pa.RecordBatchReader.from_batches(pa.schema({"key": pa.string()}), batches()))


def test_a_handlers_exception_during_a_reload_loses_no_ring(tmp_path):
    run_python(
        """
import signal, sys, ringsnap
ringsnap.Ring(["old"]).save(sys.argv[1])
follower = ringsnap.Follower(sys.argv[1], 0)
ringsnap.Ring(["new"], points=5_000_000).save(sys.argv[1])
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    signal.setitimer(signal.ITIMER_REAL, 0.002)
    while True:
        follower.ring
except KeyboardInterrupt:
    assert (follower.ring.names, follower.fault) == (("new",), None)
""",
        tmp_path / "a.ring",
    )
