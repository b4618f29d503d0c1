"""Each folder imports only from those before it, and no modules import each other in a circle."""

import ast
import graphlib
import re
from importlib.util import resolve_name

from samples import ROOT

PACKAGE = "spacy_semicrf"
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
FOLDERS = re.findall(r"^\| `(\w+)/` \|", PAGE, re.MULTILINE)
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / PACKAGE).rglob("*.py")
}


def imports(module):
    """Those inside functions and for type checking count too."""
    package = module if FILES[module].name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                target = f"{source}.{alias.name}" if f"{source}.{alias.name}" in FILES else source
                if target in FILES:
                    yield target


def test_the_page_lists_every_folder_and_only_two_modules_are_loose():
    assert {module.split(".")[1] for module in FILES if "." in module} == {*FOLDERS, "factories"}


def test_a_folder_imports_only_from_those_before_it():
    order = [*FOLDERS, "factories"]
    for module in FILES.keys() - {PACKAGE}:
        for target in set(imports(module)) - {PACKAGE}:
            own, other = (order.index(name.split(".")[1]) for name in (module, target))
            assert other <= own, f"{module} imports {target}"


def test_no_imports_form_a_circle():
    order = graphlib.TopologicalSorter({module: set(imports(module)) for module in FILES})
    assert len(list(order.static_order())) == len(FILES)
