"""Analysers from a table or from a simulated polarization scan, the efficiency tolerance, and a length's page."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import detcal
from characterize import InputError, Modes, Scan
from detcal.advice import optics_costs
from detcal.options import LengthOptions, ReceiverOptions
from detcal.reports import length_page
from detcal.results import Stated, certify, length_of, stated_receiver
from keyrate import Link, key_length, tune_weights
from keyrate.finite import Protocol
from keyrate.links import forecast
from reconstruct import calibrate, write_calibration
from tests import bench

ETA = np.array([0.2, 0.22, 0.18, 0.21])
JONES = np.array([[1, 0.04], [0.05j, 1], [1, 0.9 + 0.1j], [1, -1]])
PROBES = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
QUBIT = Modes(label=("H", "V"))


def stokes():
    h, v = (JONES / np.linalg.norm(JONES, axis=1, keepdims=True)).T
    return np.column_stack([abs(h) ** 2 - abs(v) ** 2, 2 * (h.conj() * v).real, 2 * (h.conj() * v).imag])


def calibrated(matrices, modes, domain, **probing):
    made = (bench.detector(name, matrices[k], modes, k, **probing) for k, name in enumerate("HVDA"))
    placed = {each.name: each for each in made}
    return calibrate(Scan(domain, "coherent", modes, placed, "absolute"))


@cache
def polarizations(probes=6):
    matrices = [eta * np.outer(j, j.conj()) / np.vdot(j, j) for eta, j in zip(ETA, JONES, strict=True)]
    return calibrated(matrices, QUBIT, "polarization", probes=PROBES[:probes])


def certified(calibration, **options):
    return certify(list(calibration.detectors.values()), ReceiverOptions(**options), finite=True)


def codes(found):
    return {each.code for each in found.conditions}


@pytest.fixture
def table(tmp_path):
    rows = [f"{name},{h},{v}" for name, (h, v) in zip("HVDA", JONES, strict=True)]
    (tmp_path / "analysers.csv").write_text("\n".join(["name,h,v", *rows]))
    return tmp_path / "analysers.csv"


def test_a_table_of_analysers_joins_the_inputs_and_conditions(table):
    found = stated_receiver(Stated(efficiencies=ETA), ReceiverOptions(analysers=table, efficiency_tolerance=0.02))
    record = found.record()
    assert np.allclose(record["receiver"]["analysers"], stokes()) and len(found.receiver.corners) == 4
    assert record["inputs"][0]["file"] == str(table) and "stated_analysers" in codes(found)


def test_a_polarization_calibration_gives_analysers_efficiencies_and_a_key():
    found = certified(polarizations())
    assert np.allclose(found.receiver.analysers, stokes(), atol=3e-3) and found.efficiencies == pytest.approx(ETA, 3e-3)
    assert "estimated_analysers" in codes(found) and found.epsilon > 0
    assert len(certified(polarizations(), efficiency_tolerance=0.02).receiver.corners) == 4
    link, protocol = Link(efficiencies=tuple(ETA), background=4e-5), Protocol(0.7)
    block = forecast(link, found.receiver, protocol, 10).block(protocol, 1e8)
    assert detcal.keylength(polarizations(), block=block).key_length > 0.3 * block["z_detections"].sum()


def test_analysers_from_a_calibration_go_beside_one_in_time(tmp_path):
    modes = Modes(center=[0.0], units="ps")
    timing = calibrated([np.eye(1) * eta for eta in ETA], modes, "time")
    for name, calibration in (("qubit.h5", polarizations()), ("timing.h5", timing)):
        write_calibration(calibration, tmp_path / name)
    found = certified(timing, analysers=tmp_path / "qubit.h5")
    assert np.allclose(found.receiver.analysers, stokes(), atol=3e-3) and "estimated_analysers" in codes(found)
    with pytest.raises(InputError, match="needs a polarization calibration"):
        certified(timing, analysers=tmp_path / "timing.h5")
    with pytest.raises(InputError, match="bounds the mismatch by itself"):
        certified(timing, efficiency_tolerance=0.1)
    with pytest.raises(InputError, match="gives the analysers itself"):
        certified(polarizations(), analysers=tmp_path / "qubit.h5")


def test_polarization_stays_a_mode_where_no_detector_analyses_it():
    found = certified(calibrated([np.diag([eta, 0.2]) for eta in ETA], QUBIT, "polarization", probes=PROBES))
    assert len(found.receiver.corners) == 4 and "estimated_analysers" not in codes(found)


def test_an_asymptotic_rate_points_to_the_key_length():
    assert "detcal keylength" in detcal.rate(polarizations(), qber=0.02).zero_rate.message


def test_a_scan_without_circular_light_gives_no_analysers():
    with pytest.raises(InputError, match="does not determine the analysers"):
        certified(polarizations(4))


def test_too_efficient_for_the_tolerance_is_a_zero_whose_remedy_holds():
    given, options = Stated(efficiencies=[0.48] * 4), ReceiverOptions(efficiency_tolerance=0.2)
    zero = stated_receiver(given, options).zero_rate
    assert zero.code == "too_efficient"
    assert stated_receiver(given, replace(options, max_efficiency=zero.message.values["most"])).receiver


@pytest.mark.parametrize("option", [{"analysers": "a.csv"}, {"efficiency_tolerance": 0.1}])
def test_nothing_ignores_the_options(option):
    for given, more in ((Stated(interval=(0.9, 1.1)), {}), (Stated(), {"four_phase": True})):
        with pytest.raises(InputError, match="only at a passive receiver"):
            stated_receiver(given, ReceiverOptions(**option, **more))
    with pytest.raises(InputError, match="no part in an asymptotic rate"):
        detcal.rate(polarizations(), qber=0.02, **option)


def test_the_costs_are_those_of_the_channel_that_made_the_block():
    receiver = stated_receiver(Stated(efficiencies=ETA), ReceiverOptions()).receiver
    link = Link(efficiencies=tuple(ETA), background=4e-5, misalignment=0.02)
    protocols = [Protocol(0.7).by_state(shares) for shares in ([1, 1, 1, 0], [1, 1, 1, 1])]
    blocks = [forecast(link, receiver, each, 30).block(each, 1e7) for each in protocols]
    three, four = (key_length(receiver, each, tune_weights(receiver, each)) for each in blocks)
    costs = optics_costs(three, receiver)
    assert costs.as_built == pytest.approx(three.key_length, 0.005)
    assert costs.changed == {"four states": pytest.approx(four.key_length, 0.005)}


@pytest.mark.parametrize("given", [Stated(efficiencies=ETA), Stated(interval=(0.9, 1.1))])
def test_the_page_leads_with_the_answer(given):
    found, protocol = stated_receiver(given, ReceiverOptions()), Protocol(0.7)
    link = Link(efficiencies=tuple(ETA[: len(found.names)]), background=4e-5)
    result = length_of(found, forecast(link, found.receiver, protocol, 10).block(protocol, 1e7), None, LengthOptions())
    files, problems = length_page(result)
    page = files["keylength.html"].decode()
    assert not problems and result.answer.headline in page.partition("<section")[0]
    assert ("Poincaré" in page) == (given.efficiencies is not None)
