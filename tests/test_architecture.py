"""The rules of docs/architecture.md that import-linter does not see."""

import ast
import graphlib
import importlib
import pkgutil
import re
from collections import defaultdict

import pytest

import detcal_findings
from docs import conditions
from tests.conftest import ROOT

PACKAGES = "characterize", "reconstruct", "keyrate", "detcal", "detcal_findings"
KIND = re.compile(r"four_?phase|passive|^active$|^Active", re.IGNORECASE)


@pytest.fixture(scope="module")
def trees():
    paths = sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8")) for path in paths}


def deciders(node):
    """The expressions that this node decides by."""
    match node:
        case ast.If(test=test) | ast.IfExp(test=test) | ast.While(test=test):
            return [test]
        case ast.comprehension(ifs=tests) | ast.BoolOp(values=tests):
            return tests
        case ast.BinOp(op=ast.Mult(), left=left, right=right):
            return [left, right]
        case ast.match_case(pattern=pattern):
            return [pattern]
    return []


def names_a_kind(node):
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            # A constant, such as the names of four detectors, says nothing of the receiver at hand.
            return bool(KIND.search(name)) and not name.isupper()
        case ast.Constant(value=str(text)):
            return text in ("active", "four_phase", "passive")
        case ast.Compare(left=ast.Call(func=ast.Name(id="len"), args=[counted]), comparators=[size]):
            four = ast.unparse(size) in ("4", "len(PLACES)")
            return four and bool(re.search("detectors|names|chosen|efficiencies", ast.unparse(counted)))
        case ast.Call(func=ast.Name(id="isinstance"), args=[_, ast.Name(id="Result")]):
            return True  # That is the pair's.
    return False


def asks_for_a_kind(tree):
    tests = (test for node in ast.walk(tree) for test in deciders(node))
    return any(names_a_kind(part) for test in tests for part in ast.walk(test))


@pytest.mark.parametrize(
    ("code", "asks"),
    [
        ("if options.four_phase: pass", True),
        ("a if method == 'four_phase' else b", True),
        ("[each for each in results if isinstance(each, PassiveResult)]", True),
        ("if isinstance(result, Result): pass", True),
        ("bound and not certified.passive", True),
        ("'text' * rules.four_phase", True),
        ("if len(detectors) == 4: pass", True),
        ("if setup.needs_hold_off: record = {'passive': certified.passive}", False),
    ],
)
def test_a_test_for_a_kind_is_recognised(code, asks):
    assert asks_for_a_kind(ast.parse(code)) == asks


def test_few_files_test_for_a_kind_of_receiver(trees):
    found = [path for path, tree in trees.items() if asks_for_a_kind(tree)]
    assert 0 < len(found) <= 12, "\n".join(found)


def test_no_class_name_stands_twice(trees):
    homes = defaultdict(list)
    for path, tree in trees.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_results_import_in_no_circle(trees):
    """Imports inside functions and under TYPE_CHECKING count too."""
    needs = defaultdict(set)
    for path, tree in trees.items():
        if path.startswith("detcal/results/"):
            parts = path.removesuffix(".py").split("/")
            for node in ast.walk(tree):
                if isinstance(node, ast.ImportFrom):
                    target = [*parts[: -node.level], *filter(None, [node.module])]
                    needs[".".join(parts).removesuffix(".__init__")].add(".".join(target))
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index("detcal.results.pair._gates") < order.index("detcal.results.pair._result")


def test_a_constant_finding_has_its_name_for_its_code():
    modules = [each.name for each in pkgutil.iter_modules(detcal_findings.__path__) if each.name.startswith("of_")]
    codes = [
        (name, value().code)
        for module in modules
        for name, value in vars(importlib.import_module(f"detcal_findings.{module}")).items()
        if getattr(value, "__qualname__", "").startswith("fixed.")
    ]
    assert codes and [(name, code) for name, code in codes if name != code] == []


def test_the_manual_has_the_current_conditions():
    page = conditions.PAGE.read_text(encoding="utf-8")
    assert conditions.with_table(page) == page, "run python -m docs.conditions"
    assert all(page.count(f"\n| `{each.code}` |") == 1 for each in conditions.RECORDS)


def test_a_condition_fits_one_line():
    assert [each.code for each in conditions.RECORDS if len(each.text) > 76] == []
