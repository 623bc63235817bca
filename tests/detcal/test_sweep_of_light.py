"""`sweep` against the light level and with two beams, from the file to the answer."""

import numpy as np
import pytest

import detcal
from characterize import InputError

PHOTONS = np.geomspace(1e4, 1e8, 9)


def counted(photons, bend=0.0):
    x = 100 + 0.5 * photons * (1 + bend * photons / (photons + 1e5))
    return np.random.default_rng(0).poisson(x / (1 + 50e-9 * x))


def written(tmp_path, header, *columns):
    np.savetxt(path := tmp_path / "levels.csv", np.column_stack(columns), "%.10g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("header", "levels", "over", "settings"),
    [
        ("photon_rate", PHOTONS, "photon_rate", {}),
        ("flux", PHOTONS, "flux", {}),
        ("power (nW)", PHOTONS / 1e6, "power", {"relative": True}),
        ("power (dBm)", 10 * np.log10(PHOTONS) - 160, "power", {"wavelength": "1550 nm"}),
        ("attenuation (dB)", 90 - 10 * np.log10(PHOTONS), "attenuation", {}),
        ("filter", PHOTONS / 1e8, "light=filter", {}),
    ],
)
def test_every_way_to_state_the_light_gives_the_dead_time(tmp_path, header, levels, over, settings):
    result = detcal.sweep(written(tmp_path, f"{header},counts", levels, counted(PHOTONS)), over, seconds=1, **settings)
    (found,) = (each["linearity"] for each in result.to_dict()["detectors"].values())
    assert found["fits"] and found["superlinear"] is None and not found["halved"]["extrapolated"]
    assert found["dead_time"]["value"] == pytest.approx(50e-9, rel=0.02)


def test_a_superlinear_detector_gets_the_first_warning(tmp_path):
    result = detcal.sweep(written(tmp_path, "flux,counts", PHOTONS, counted(PHOTONS, 0.5)), "flux", seconds=1)
    assert result.warnings[0].code == "superlinear"
    (certificate,) = result.certificates.values()
    assert result.warnings[0] in certificate.warnings and certificate.figure("dead_time") is None


def test_two_beams_in_any_order_give_a_page(tmp_path):
    light = np.repeat([0, *PHOTONS], 6)
    path = written(tmp_path, "", counted(light), counted(0.4 * light), counted(0.6 * light))
    result = detcal.sweep(path, two_beams=True, seconds=1, out=tmp_path / "out")
    found = result.linearity["D0"]
    assert found.fits and len(found.levels) == 10 and found.dead_time.value == pytest.approx(50e-9, rel=0.002)
    assert result.certificates["D0"].figure("dead_time").value == found.dead_time.value
    assert result.certificates["D0"].figure("dark_rate").value == pytest.approx(100, rel=0.2)
    page = (tmp_path / "out/sweep.html").read_text(encoding="utf-8")
    assert "<svg" in page and "could not be made" not in page
    for settings, cause in [({}, "--seconds"), ({"seconds": 1, "rows_per_level": 7}, "60 rows"), ({"mu": 1}, "mu")]:
        with pytest.raises(InputError, match=cause):
            detcal.sweep(path, two_beams=True, **settings)
