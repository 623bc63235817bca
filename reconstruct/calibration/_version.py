"""The distribution's version. It lives here because calibration files record it."""

VERSION = "1.3.0"
