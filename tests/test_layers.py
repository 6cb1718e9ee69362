"""Packages use each other through their `__init__`. import-linter checks the order of the layers."""

import ast
import collections
import functools
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}".split(".") for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name.split(".") for each in node.names)


def trespasses(importer, name):
    """Whether `name` goes through a private module of a package that `importer` is not within."""
    private = [at for at, part in enumerate(name) if part.startswith("_") and not part.endswith("__")]
    return name[0] == "cylgeo" and any(list(importer[:at]) != name[:at] for at in private)


def test_the_rule_itself():
    assert trespasses(("cylgeo", "report"), ["cylgeo", "plot", "_words", "number"])
    assert trespasses(("cylgeo", "io", "cf"), ["cylgeo", "io", "table", "_cells", "Cell"])
    assert not trespasses(("cylgeo", "io", "cf"), ["cylgeo", "io", "_notes", "Notes"])
    assert not trespasses(("cylgeo", "report"), ["cylgeo", "_errors", "warn"])


def test_no_package_imports_a_private_module_of_another():
    paths = [
        path for folder in ("cylgeo", "benchmarks", "reproduce") for path in ROOT.glob(f"{folder}/**/*.py")
    ]
    assert len(paths) > 100
    assert not [
        f"{path.relative_to(ROOT)}: {'.'.join(name)}"
        for path in paths
        for name in imported_names(path)
        if trespasses(path.relative_to(ROOT).parent.parts, name)
    ]


@functools.cache
def modules():
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
        for path in ROOT.glob("cylgeo/**/*.py")
        if path.stem != "__init__"
    }


def test_no_modules_import_each_other_in_a_circle():
    trees = modules()
    imports = {}
    for module in trees:
        names = imported_names(ROOT / f"{module.replace('.', '/')}.py")
        imports[module] = {".".join(name[:end]) for name in names for end in (-1, None)} & trees.keys()
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(trees)


def test_no_two_classes_share_a_name():
    names = [
        node.name.lstrip("_")
        for tree in modules().values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ClassDef)
    ]
    assert len(names) > 100
    assert [name for name, count in collections.Counter(names).items() if count > 1] == []


def users_of(name):
    return {
        module
        for module, tree in modules().items()
        for node in ast.walk(tree)
        if name in (getattr(node, "id", None), getattr(node, "attr", None))
    }


def test_there_is_one_way_to_records():
    # A borrowed wind is checked as it is read, which is below any analysis.
    assert users_of("dataset_records") == {"cylgeo.analysis._select", "cylgeo.io._wind"}
    assert users_of("records_in_result") == {"cylgeo.analysis._stored"}


def test_no_argument_travels_by_locals():
    assert not users_of("locals")


def test_an_argument_is_passed_on_under_its_own_name():
    """Signatures are spelt out and forwarded by hand, so one could be dropped or crossed."""
    for module, tree in modules().items():
        if not re.match(r"cylgeo\.(accessor\.|plot\._\w*methods|batch\._run$)", module):
            continue
        for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
            arguments = {each.arg for each in (*function.args.args, *function.args.kwonlyargs)} - {"self"}
            nodes = list(ast.walk(function))
            assert arguments <= {node.id for node in nodes if isinstance(node, ast.Name)}, function.name
            for node in nodes:
                if isinstance(node, ast.keyword) and isinstance(node.value, ast.Name):
                    assert node.arg == node.value.id or not {node.arg, node.value.id} <= arguments, (
                        function.name
                    )
