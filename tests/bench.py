"""Scans of any matrix, counted by the format's equations without the project's simulator or count model."""

from dataclasses import replace

import numpy as np
from scipy import linalg
from scipy.stats import unitary_group

from characterize import Detector, Modes, Scan, Table

QUARTERS = np.arange(4) * np.pi / 2


def pulses(dimension, width=100.0):
    return Modes((np.arange(dimension) - (dimension - 1) / 2) * 113.3, "ps", width)


def random_response(seed, modes, low=0.1, high=0.3):
    rng, size = np.random.default_rng(seed), len(modes)
    unitary = unitary_group.rvs(size, random_state=rng) if size > 1 else np.eye(1)
    root = linalg.sqrtm(modes.overlap) @ unitary
    return (root * np.linspace(low, high, size)) @ root.conj().T


def efficiency(response, modes, probes):
    return (np.sum(probes.conj() @ response * probes, 1) / np.sum(probes.conj() @ modes.overlap * probes, 1)).real


def count(rng, efficiencies, *, source="coherent", light=0.5, exposure=1e8, dark=1e-5, **probe):
    photons = light * np.maximum(efficiencies, 0)
    if source == "continuous":
        clicks = rng.poisson(exposure * (dark + photons))
    else:
        clicks = rng.binomial(
            int(exposure), 1 - (1 - dark) * (np.exp(-photons) if source == "coherent" else 1 - photons)
        )
    return Table(clicks, exposure, light if probe else None, **probe)


def detector(name, response, modes, seed=0, *, pairs=None, phases=QUARTERS, probes=None, **counting):
    """A dark run, and either ``probes`` or each mode alone and a fringe for each of ``pairs``."""
    rng, size = np.random.default_rng(seed), len(modes)
    tables = {"dark": count(rng, np.zeros(1), **counting)}
    if probes is not None:
        tables["probes"] = count(rng, efficiency(response, modes, probes), amplitudes=probes, **counting)
        return Detector(name, tables)
    alone = {"amplitudes": np.eye(size)} if modes.center is None else {"delay": modes.center}
    tables["probes" if modes.center is None else "timing_scan"] = count(
        rng, response.diagonal().real, **alone, **counting
    )
    pairs = list(zip(*np.triu_indices(size, 1), strict=True)) if pairs is None else pairs
    if pairs:
        first, second, phase = np.array([(j, k, angle) for j, k in pairs for angle in phases]).T
        states = np.eye(size)[first.astype(int)] + np.exp(1j * phase)[:, None] * np.eye(size)[second.astype(int)]
        values = efficiency(response, modes, states)
        tables["superposition"] = count(rng, values, first=first, second=second, phase=phase, **counting)
    return Detector(name, tables)


def scan(responses, modes, seed=0, *, scale="absolute", domain="time", **options):
    detectors = {
        name: detector(name, response, modes, 2 * seed + index, **options)
        for index, (name, response) in enumerate(zip("AB", responses, strict=False))
    }
    return Scan(domain, options.get("source", "coherent"), modes, detectors, scale)


def edited(original, name, kind=None, **changes):
    """A copy with one detector's attributes changed, or with one of its tables changed or (no changes) removed."""
    old = original.detectors[name]
    if kind is not None:
        tables = {key: replace(table, **changes) if key == kind else table for key, table in old.tables.items()}
        changes = {"tables": {key: table for key, table in tables.items() if changes or key != kind}}
    return replace(original, detectors={**original.detectors, name: replace(old, **changes)})


def assert_same_tables(first, second):
    assert list(first.detectors) == list(second.detectors)
    for name, one in first.detectors.items():
        assert set(one.tables) == set(second.detectors[name].tables)
        for kind, table in one.tables.items():
            for column in ("clicks", "exposure", "light", "delay", "first", "second", "phase", "amplitudes"):
                mine, theirs = getattr(table, column), getattr(second.detectors[name].tables[kind], column)
                assert (mine is None) == (theirs is None)
                if mine is not None:
                    np.testing.assert_allclose(mine, theirs, rtol=1e-8, atol=1e-7)
