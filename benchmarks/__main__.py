"""python -m benchmarks [NAME...]"""

import os
import platform
import sys
from importlib import import_module, metadata

NAMES = (
    "rates",
    "key_lengths",
    "passive",
    "tomography",
    "commands",
    "throughput",
    "tags",
    "tally",
    "join",
    "long_scans",
    "ordinary",
    "coverage",
    "afterpulses",
    "between_pulses",
)

if __name__ == "__main__":
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"unknown benchmark {unknown.pop()}; choose from {', '.join(NAMES)}")
    wanted = {"numpy", "scipy", "cvxpy", "clarabel", "scs", "qics", "qiskit-experiments"}
    versions = sorted(f"{each.name} {each.version}" for each in metadata.distributions() if each.name in wanted)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(versions)}")
    for name in chosen:
        print(f"\n## {name}\n", flush=True)
        import_module(f"benchmarks.{name}").main()
