"""A made-up NovAtel log, for tests that only need to hear one."""

import zlib


def ionutc_log():
    text = (
        b"IONUTCA,COM1,0,60.0,FINESTEERING,2448,388800.000,00000000,ec21,10985;"
        b"1.0e-08,1.0e-08,-6.0e-08,-6.0e-08,9.0e+04,3.0e+04,-2.0e+05,-1.0e+05,2448,405504,1.0e-09,1.0e-15,1929,7,18,18,0"
    )
    crc = zlib.crc32(text, 0xFFFFFFFF) ^ 0xFFFFFFFF  # NovAtel's starts from zero, and is not inverted at the end.
    return b"#%s*%08x\r\n" % (text, crc)
