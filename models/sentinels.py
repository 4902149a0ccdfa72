"""The numbers that loggers write when they have no reading. Readers and contracts both use them."""

_COMMON_SURE = (-999.0, -9999.0, -99999.0, -999999.0, -32768.0, 9999.0, 99999.0)
_COMMON_LIKELY = (32767.0, 65535.0)

SURE = (
    *_COMMON_SURE,
    *(-999.9, -999.99, -999.25, -9999.9, -9999.99, -9999999.0, -6999.0, -7999.0, -8888.0),
    *(-888.8, -88.8, -99.99, -99.9, 888.8, 8888.0, 999.9, 999.99, 9999.9, 9999.99, 999999.0),
    *(-32767.0, -3276.8, 3276.7, 6553.5, -2147483648.0, 2147483647.0, 4294967295.0, -1e10, 1e10),
)
"""No instrument reports these by chance, so a column that holds nothing else is unplugged."""

LIKELY = (*_COMMON_LIKELY, -200.0, -99.0, -127.0, -888.0, 7999.0)
"""These are also set points and full scales, so they count only beside varying readings."""

COMMON = tuple(sorted(_COMMON_SURE + _COMMON_LIKELY))
"""The codes that a contract refuses before it has seen them, where they lie far from the rest."""
