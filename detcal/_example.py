"""The simulated receiver behind `detcal demo` and `detcal simulate`."""

from dataclasses import replace

from characterize import DetectorModel, Modes, Scan, simulate

ECHO = (0.03, 230.0, 1.0)


def stock(first: DetectorModel, count: int, shift: float, imbalance: float) -> dict[str, DetectorModel]:
    """Detectors whose gates lie ``shift`` apart, each ``imbalance`` times as efficient as the last."""
    return {
        f"D{index}": replace(first, center=(index - (count - 1) / 2) * shift, peak=first.peak * imbalance**index)
        for index in range(count)
    }


def demo_scan() -> Scan:
    """The same scan as `detcal simulate` gives by default."""
    model = DetectorModel(reflections=(ECHO,))
    return simulate(stock(model, 2, 50.0, 0.92), Modes.nyquist(4.4e9, 800.0))
