"""A contract for import-linter: only a room's own files import the files inside it."""

from importlinter import Contract, ContractCheck, output


class Doors(Contract):
    def check(self, graph, verbose):
        broken = []
        for module in sorted(graph.modules):
            room, _, name = module.rpartition(".")
            if name.startswith("_") and name != "__main__":
                importers = graph.find_modules_that_directly_import(module)
                broken += [f"{each} -> {module}" for each in sorted(importers) if not f"{each}.".startswith(f"{room}.")]
        return ContractCheck(kept=not broken, metadata={"broken": broken})

    def render_broken_contract(self, check):
        for line in check.metadata["broken"]:
            output.print_error(line)
