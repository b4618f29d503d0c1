"""What the package declares, against what it does."""

import ast
import re
import sys
import tomllib

from samples import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
MODULES = sorted((ROOT / "spacy_semicrf").rglob("*.py"))


def names(requirements):
    """Each requirement's name and extras: dask[distributed] brings both modules."""
    found = (re.findall(r"[\w-]+", re.split("[<>=]", own)[0]) for own in requirements)
    return {name.lower().replace("-", "_") for own in found for name in own}


def imported(nodes):
    modules = set()
    for node in nodes:
        if isinstance(node, ast.Import):
            modules.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(node.module)
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names


def test_all_that_is_imported_is_declared():
    required = names(PROJECT["dependencies"]) | {"spacy_semicrf"}
    optional = names(r for extra in PROJECT["optional-dependencies"].values() for r in extra)
    declared = required | optional
    for path in MODULES:
        assert imported(ast.walk(ast.parse(path.read_text("utf-8")))) <= declared, path


def test_nothing_says_to_install_the_package_by_name():
    """It is not on PyPI, where that name could be a stranger's."""
    by_name = re.compile(r"""pip install (-\S+ )*["']?spacy[-_]semicrf""")
    pages = [*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")]
    for path in [*pages, *MODULES]:
        assert not by_name.search(path.read_text("utf-8")), path
