"""Our two C structures beside what a C compiler makes of them, for both widths of `time_t`."""

import ctypes
import os
import subprocess

import pytest

from tests.support.plugin_host import Host
from tests.support.world import program
from zodiac_gateway import Timing
from zodiac_plugins import chrony
from zodiac_plugins.chrony import sample, shm

# As ntpd's driver 28 and chrony's manual describe them, with our names.
DECLARATIONS = """
struct shared {
    int mode; volatile int count;
    seconds_t true_seconds; int true_microseconds; seconds_t host_seconds; int host_microseconds;
    int leap, precision, samples; volatile int valid; unsigned true_nanoseconds, host_nanoseconds; int spare[8];
};
struct sample { struct { seconds_t seconds, microseconds; } time; double offset; int pulse, leap, padding, magic; };
"""
# With -malign-double, i386 lays structures out as 32-bit ARM does.
MACHINES = {"this": [], "32-bit ARM": ["-m32", "-malign-double"]}


@pytest.mark.parametrize("flags", MACHINES.values(), ids=MACHINES)
@pytest.mark.parametrize(("width", "size"), [(4, 80), (8, 96)])
def test_the_compiler_agrees_on_every_offset(flags, width, size):
    layout = shm.layout_for(width)
    claims = [
        f"__builtin_offsetof(struct shared, {name}) == {getattr(layout, name).offset}" for name, _ in layout._fields_
    ]
    claims += [f"sizeof(struct shared) == {size}", f"sizeof(struct shared) == {ctypes.sizeof(layout)}"]
    claims.append(f"sizeof(struct sample) == {sample.sock_sample_for(width).size}")
    source = f"typedef __INT{8 * width}_TYPE__ seconds_t;{DECLARATIONS}"
    source += "".join(f'_Static_assert({claim}, "{claim}");\n' for claim in claims)
    compiled = subprocess.run(
        [program("gcc"), *flags, "-fsyntax-only", "-xc", "-"], input=source, text=True, capture_output=True
    )
    assert compiled.stderr == ""


def test_the_width_in_use_is_that_of_the_c_library():
    source = f'#include <time.h>\n_Static_assert(sizeof(time_t) == {sample.TIME_T_BYTES}, "");'
    assert subprocess.run([program("gcc"), "-fsyntax-only", "-xc", "-"], input=source, text=True).returncode == 0


@pytest.mark.parametrize("difference", [-16, 16])
def test_a_segment_of_another_size_is_a_problem(difference):
    unit = 200 + os.getpid() % 50
    libc = ctypes.CDLL(None)
    segment = libc.shmget(0x4E545030 + unit, ctypes.sizeof(shm.layout_for(sample.TIME_T_BYTES)) + difference, 0o3600)
    assert segment >= 0
    try:
        host = Host()
        refclock = chrony.start(host, chrony.ChronySettings(shm=unit))
        refclock.on_timing(Timing("gps", host_time=1.0, clock_offset=0.0))
        refclock.stop()
        assert "time_t" in host.problem and host.counts == {"samples_dropped": 1}
    finally:
        libc.shmctl(segment, 0, None)
