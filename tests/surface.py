"""Everything that a program can lean on, as lines of text: names, arguments, attributes, flags and JSON keys."""

import dataclasses
import inspect
import json
from collections.abc import Mapping

import numpy as np
import typer
from typer.testing import CliRunner

import characterize
import detcal
import keyrate
import reconstruct

PACKAGES = characterize, reconstruct, keyrate, detcal
COMMANDS = """
simulate --out s.h5 --dimension 3
simulate --out t.h5 --dimension 3 --phases 0
simulate --out s.csv --dimension 2
import s.csv --out i.h5
plan --bandwidth 4.4GHz --gate-length 200ps
check t.h5
calibrate s.h5 --out c
run s.h5 --qber 0.02 --out r
keyrate r/calibration.h5 --qber 0.2 --attack
link r/calibration.h5 --preset gys --method separate
compare r/calibration.h5 c/calibration.h5
match r/calibration.h5 --qber 0.02
batch c --out b
"""


def signature(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if not each.name.startswith("_"):
            where = f" at {position}" * (each.kind == each.POSITIONAL_OR_KEYWORD)
            # An argument that has gained a default can still be given.
            yield f"{name}({each.name}{where})"
            # A function's text holds its address, which differs from run to run.
            if each.default is not each.empty and not inspect.isfunction(each.default):
                yield f"{name}({each.name}{where} = {each.default!r})"


def exports():
    for package in PACKAGES:
        for name in package.__all__:
            value, name = getattr(package, name), f"{package.__name__}.{name}"
            yield name
            if inspect.isfunction(value) or dataclasses.is_dataclass(value):
                yield from signature(name, value)


def attributes(value, seen):
    """Of the project's objects that can be reached from ``value``."""
    if isinstance(value, Mapping | list) or type(value) is tuple:
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from attributes(each, seen)
    elif type(value).__module__.split(".")[0] in [each.__name__ for each in PACKAGES] and type(value) not in seen:
        seen.add(type(value))
        for name in (name for name in dir(value) if not name.startswith("_")):
            member, label = getattr(value, name), f"{type(value).__name__}.{name}"
            yield label
            yield from signature(label, member) if inspect.ismethod(member) else attributes(member, seen)


def returned_objects():
    model = characterize.DetectorModel()
    modes = characterize.Modes.nyquist(4.4e9, 300)
    scan = characterize.simulate({"A": model, "B": dataclasses.replace(model, center=30.0)}, modes)
    timing = reconstruct.calibrate(characterize.simulate({"A": model, "B": model}, modes, phases=0))
    pair, link = (
        keyrate.Mismatch.from_matrices(np.eye(2) / 2, np.diag([0.4, 0.6])),
        keyrate.Link(efficiencies=(0.1, 0.1)),
    )
    calibration, refused = reconstruct.calibrate(scan), detcal.rate(timing, qber=0.02)
    found = [model, scan, calibration, timing.detectors["A"].missing, detcal.rate(calibration, qber=0.02), link]
    found += [refused.zero_rate, refused.bound.obstacle, reconstruct.Assumptions(), keyrate.Gain(0.5, 0.01, 0.02)]
    return [*found, keyrate.optimal_attack(pair, 0.02), keyrate.sweep_qber(pair, [0.01]), keyrate.link_rate(link, pair)]


def flags(app):
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            for spelling in each.opts:
                switch = " switch" * bool(getattr(each, "is_flag", False)) + " repeats" * bool(each.multiple)
                line = f"detcal {name} {spelling} takes {each.nargs}{switch}"
                # An optional flag serves a program that had to give it, but not the other way round.
                yield f"{line} required"
                if not each.required:
                    yield line
                # So does an argument that has come to take several files.
                if each.nargs == -1:
                    yield f"detcal {name} {spelling} takes 1 required"


def keys(value, path):
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from keys(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from keys(each, f"{path}[]")


def json_keys(app):
    """Runs every command in the current folder."""
    for line in COMMANDS.strip().splitlines():
        if line.startswith("batch"):
            CliRunner().invoke(app, ["simulate", "--dimension", "2", "--out", "c/scan.h5"])
        done = CliRunner().invoke(app, [*line.split(), "--json"], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        yield from keys(json.loads(done.stdout), f"json of {line.split()[0]}: ")


def surface(app):
    return {*exports(), *attributes(returned_objects(), set()), *flags(app), *json_keys(app)}
