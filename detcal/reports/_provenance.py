"""Conditions and provenance. What was not recorded is shown as not recorded."""

from collections.abc import Mapping
from typing import Any

from characterize import Detector
from reconstruct import Calibration

from ._panels import Content

_CONDITIONS = ("date", "operator", "wavelength", "temperature")
_ATTRIBUTES = {
    "serial": "serial number",
    "basis": "basis",
    "bit": "bit value",
    "dead_gates": "dead gates after a click",
    "dead_time": "dead time (s)",
    "gate_rate": "gate rate (Hz)",
    "afterpulse": "afterpulse probability",
    "peak_efficiency": "stated peak efficiency",
    "scale_uncertainty": "scale uncertainty (relative)",
}


def provenance(calibration: Calibration, detector: Detector | None, options: Mapping[str, Any]) -> Content:
    scan = calibration.scan
    rows = [("domain", scan.domain), ("source", scan.source.replace("_", " ")), ("light level", scan.scale)]
    if detector is not None:
        rows += [(label, _shown(getattr(detector, name))) for name, label in _ATTRIBUTES.items()]
        rows += [
            (name, _shown(value))
            for name, value in detector.metadata.items()
            if not (name == "basis" and detector.basis)
        ]
        rows.append(("rows", ", ".join(f"{kind.replace('_', ' ')} {len(t):,}" for kind, t in detector.tables.items())))
    rows += [(name, _shown(value)) for name, value in scan.metadata.items()]
    recorded = " ".join(name for name, _ in rows).casefold()
    rows += [(name, _shown(None)) for name in _CONDITIONS if name not in recorded]
    rows += [("input", f"{name}\nSHA-256 {digest}") for name, digest in scan.inputs] or [("input", "not from a file")]
    rows.append(("options", ", ".join(f"{name} = {value}" for name, value in options.items()) or "none"))
    rows.append(("calibrated by", f"detcal {calibration.version}"))
    return Content(tables=[[("item", "value"), *rows]])


def _shown(value: Any) -> str:
    if value is None:
        return "not recorded"
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 4000 else f"{text[:4000]} … ({len(text):,} characters in the calibration file)"
