"""What a job can find among the files that are there already."""

from ._finding import finding


@finding
def outdated(path: str) -> str:
    return f"{path} is from an earlier run, and may not match the new files."


@finding
def calibration_left_out(path: str) -> str:
    return f"{path} is a calibration and no scan, so it was left out."
