"""The architecture, checked on the syntax tree. Each rule is also shown to fire on made-up code."""

import ast
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = "sklearn_jointimpute"
TESTS = Path(__file__).parent
# Lowest first. A member imports only lower layers; the first two may also import each other.
LAYERS = [
    {"_typing", "exceptions"},
    {"_messages"},
    {"_options", "_arrays", "_models", "_files", "_spelling"},
    {"_widening"},
    {"_data", "_sampling"},
    {"_protocols", "_persistence"},
    {"_base", "_output"},
    {"_imputers", "_classes"},
    {"_estimators"},
    {"_variance"},
    {"diagnostics", "plots", "datasets", "multiple", "io"},
    {"_command"},
    {"__init__", "__main__"},
]
LEVEL = {member: level for level, members in enumerate(LAYERS) for member in members}
WITHOUT_SKLEARN = {"_arrays", "_data", "_sampling"}
CONCRETE = {"_imputers", "_classes", "_estimators"}
NAMED_TUPLE = {"_replace", "_asdict", "_fields", "_make"}


def is_private(name):
    return name.startswith("_") and not (name.startswith("__") and name.endswith("__"))


def called(node):
    """Give the last name of the function that a node calls, if it is a call."""
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", getattr(node.func, "attr", None))
    return None


def text(node):
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""


class Sources:
    """The modules under a folder. Each is named by its path, as ``("_data", "table")``."""

    def __init__(self, root):
        self.name = root.name
        self.trees = {
            path.relative_to(root).with_suffix("").parts: ast.parse(path.read_bytes())
            for path in sorted(root.rglob("*.py"))
        }

    def nodes(self):
        for module, tree in self.trees.items():
            for node in ast.walk(tree):
                yield module, node

    def imports(self):
        """Yield the module, the node, the absolute dotted path, and the name that it is given."""
        for module, node in self.nodes():
            if isinstance(node, ast.Import):
                for alias in node.names:
                    yield module, node, alias.name.split("."), alias.asname or alias.name
            elif isinstance(node, ast.ImportFrom):
                start = [self.name, *module][: -node.level] if node.level else []
                start += node.module.split(".") if node.module else []
                for alias in node.names:
                    yield module, node, [*start, alias.name], alias.asname or alias.name
            elif called(node) in ("import_module", "__import__") and node.args:
                yield module, node, text(node.args[0]).split("."), None

    def own_imports(self):
        """Yield the module, the node, the module that it imports, and the name taken from it."""
        for module, node, path, _ in self.imports():
            if path[0] == self.name:
                yield module, node, *self.resolve(path)

    def resolve(self, path):
        for stop in range(len(path), 0, -1):
            for target in (*path[1:stop], "__init__"), tuple(path[1:stop]):
                if target in self.trees:
                    return target, path[stop] if stop < len(path) else ""
        raise LookupError(".".join(path))


def at(module, node, what):
    return f"{'/'.join(module)}.py:{node.lineno}: {what}"


def upward_imports(sources):
    for member in sorted({module[0] for module in sources.trees} - set(LEVEL)):
        yield f"{member} has no place in LAYERS"
    for module, node, target, _ in sources.own_imports():
        own, other = LEVEL.get(module[0]), LEVEL.get(target[0])
        if module[0] == target[0] or None in (own, other):
            continue
        if other > own or other == own > 0:
            yield at(module, node, f"imports {target[0]}, which is not in a lower layer")


def imports_between_imputers(sources):
    for module, node, target, _ in sources.own_imports():
        inside = module[0] == target[0] == "_imputers"
        if inside and len(target) > 2 and module[1] != target[1]:
            yield at(module, node, f"imports the imputer {target[1]}")


def circles(sources):
    graph = defaultdict(set)
    for module, _, target, _ in sources.own_imports():
        graph[module].add(target)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield " imports ".join("/".join(module) for module in reversed(error.args[1]))


def private_imports(sources):
    """The underscore of a top-level file or folder hides it from users, not from the package."""
    for module, node, target, name in sources.own_imports():
        owners = [(part, target[:depth]) for depth, part in enumerate(target) if depth]
        for part, folder in [*owners, (name, target[:-1])]:
            if is_private(part) and module[:-1] != folder:
                yield at(module, node, f"imports {part} from another folder")


def is_self(node):
    return getattr(node, "id", None) in ("self", "cls") or called(node) == "super"


def definitions(node):
    """Yield the names that a node makes an attribute of a module, a class or ``self``."""
    if isinstance(node, ast.Module | ast.ClassDef):
        for statement in node.body:
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                yield statement.name
            elif isinstance(statement, ast.Assign | ast.AnnAssign):
                for part in ast.walk(statement):
                    if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
                        yield part.id
    elif (
        isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_self(node.value)
    ):
        yield node.attr


def private_accesses(sources):
    defined = defaultdict(lambda: set(NAMED_TUPLE))
    for module, node in sources.nodes():
        defined[module[:-1]].update(definitions(node))
    for module, node in sources.nodes():
        if isinstance(node, ast.Attribute):
            owner, name = node.value, node.attr
        elif called(node) in ("getattr", "hasattr", "setattr", "delattr") and len(node.args) > 1:
            owner, name = node.args[0], text(node.args[1])
        else:
            continue
        if is_private(name) and not is_self(owner) and name not in defined[module[:-1]]:
            yield at(module, node, f"uses {name}, which its folder does not define")


def is_type_of(node):
    return called(node) == "type" or getattr(node, "attr", None) == "__class__"


def class_tests_in_the_engine(sources):
    homes = defaultdict(set)
    for module, node in sources.nodes():
        if isinstance(node, ast.ClassDef):
            homes[node.name].add(module)
    concrete = {name for name, found in homes.items() if {home[0] for home in found} & CONCRETE}
    aliases = defaultdict(set)
    for module, _, path, alias in sources.imports():
        if path[0] == sources.name:
            target, name = sources.resolve(path)
            if target[0] in CONCRETE or (name in concrete and target not in homes[name]):
                aliases[module].add(alias)

    def names_one(module, node):
        return any(
            ast.unparse(part) in aliases[module]
            if isinstance(part, ast.Name | ast.Attribute)
            else text(part) in concrete
            for part in ast.walk(node)
        )

    engine = [(module, node) for module, node in sources.nodes() if module[0] == "_variance"]
    for module, node in engine:
        is_alias = isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None
        if is_alias and not called(node.value) and names_one(module, node.value):
            aliases[module].update(map(ast.unparse, getattr(node, "targets", 0) or [node.target]))
    for module, node in engine:
        if called(node) in ("isinstance", "issubclass"):
            tested = node.args[-1]
        elif isinstance(node, ast.Compare) and any(map(is_type_of, ast.walk(node))):
            tested = node
        elif isinstance(node, ast.MatchClass):
            tested = node.cls
        else:
            continue
        if names_one(module, tested):
            yield at(module, node, f"tests for a concrete class: {ast.unparse(node)}")


def sklearn_in_the_kernels(sources):
    for module, node, path, _ in sources.imports():
        if module[0] in WITHOUT_SKLEARN and path[0] == "sklearn":
            yield at(module, node, "imports sklearn")


def private_imports_from_libraries(sources):
    for module, node, path, _ in sources.imports():
        if path[0] != sources.name and any(map(is_private, path)):
            yield at(module, node, f"imports {'.'.join(path)}")


def imports_of_benchmarks(sources):
    for module, node, path, _ in sources.imports():
        if path[0] == "benchmarks":
            yield at(module, node, "imports benchmarks")


RULES = [
    upward_imports,
    imports_between_imputers,
    circles,
    private_imports,
    private_accesses,
    class_tests_in_the_engine,
    sklearn_in_the_kernels,
    private_imports_from_libraries,
]


@pytest.fixture(scope="module")
def package():
    sources = Sources(TESTS.parent / PACKAGE)
    assert {module[0] for module in sources.trees} >= {"_variance", *CONCRETE, *WITHOUT_SKLEARN}
    return sources


@pytest.mark.parametrize("rule", RULES)
def test_the_package_keeps_the_rule(package, rule):
    found = list(rule(package))
    assert not found, "\n".join(found)


def test_no_test_imports_the_benchmarks():
    assert list(imports_of_benchmarks(Sources(TESTS))) == []


# A package that keeps every rule, while doing all that the rules allow.
SOUND = {
    "__init__": "from pkg import plots\nfrom pkg._variance.engine import Engine",
    "_typing": "from __future__ import annotations",
    "exceptions": "from pkg import _typing",
    "_arrays": "def _sort(): ...",
    "_base": "from sklearn import __version__\nfrom pkg._arrays import _sort",
    "_protocols": "class Model: ...",
    "_data/table": "class Table:\n def read(self): self._names = []\n def _wrap(self): _local = 1",
    "_data/labels": "def label(table): return table._wrap(), getattr(table, '_names')",
    "_sampling/cube": "shares._replace(row=0)._asdict().__class__",
    "_imputers/base": "class Imputer:\n def fit(self): self._names, super()._check()",
    "_imputers/hot_deck/model": "from ..base import Imputer\nclass Model: ...\nclass Deck: ...",
    "_imputers/chained/model": "from pkg._imputers import base",
    "_classes/builder": "class Builder: ...",
    "_estimators/shares": "class Shares: ...\nisinstance(step, Shares)",
    "_variance/__init__": "",
    "_variance/default": "from pkg._estimators.shares import Shares\nlast = Shares()",
    "_variance/engine": "from pkg._protocols import Model\nfrom pkg._variance import default\n"
    "isinstance(step, Model)",
    "plots/__init__": "from ._drawing import _colour",
    "plots/_drawing": "def _colour(): ...",
}
SHARES = "from pkg._estimators.shares import Shares\n"
BROKEN = {
    upward_imports: [
        ("_data/table", "from pkg._protocols import Model"),
        ("_data/table", "def f():\n import pkg._base"),
        ("_data/table", "if TYPE_CHECKING:\n from .. import _base"),
        ("_data/table", "importlib.import_module('pkg._base')"),
        ("_data/table", "from pkg._sampling import cube"),
        ("datasets", "from pkg import Engine"),
        ("_core/new", ""),
    ],
    imports_between_imputers: [
        ("_imputers/rules", "from pkg._imputers.hot_deck.model import Deck"),
        ("_imputers/chained/model", "from ..hot_deck import model"),
    ],
    circles: [
        ("_variance/default", "from pkg._variance.engine import Engine"),
        ("_variance/default", "def f():\n from . import engine"),
        ("_variance/default", "if TYPE_CHECKING:\n import pkg._variance.engine"),
        ("plots/_drawing", "from pkg.plots import Display"),
        ("_typing", "from pkg import exceptions"),
    ],
    private_imports: [
        ("_variance/engine", "from pkg._arrays import _sort"),
        ("_imputers/hot_deck/model", "from pkg._imputers.base import _helper as helper"),
        ("__init__", "from pkg.plots import _drawing"),
        ("__init__", "from pkg.plots import _colour"),
        ("__init__", "from pkg.plots._drawing import draw"),
    ],
    private_accesses: [
        ("_variance/engine", "table._names"),
        ("_variance/engine", "self.table._wrap()"),
        ("_variance/engine", "table._names = []"),
        ("_variance/engine", "getattr(table, '_names', None)"),
        ("_variance/engine", "hasattr(table, '_wrap')"),
        ("_variance/engine", "from pkg import _arrays\n_arrays._sort()"),
        ("_data/labels", "table._local"),
    ],
    class_tests_in_the_engine: [
        ("_variance/engine", SHARES + "isinstance(step, int | Shares)"),
        ("_variance/engine", SHARES + "KINDS = (Shares,)\nisinstance(step, KINDS)"),
        ("_variance/engine", SHARES + "type(step) is Shares"),
        ("_variance/engine", SHARES + "step.__class__ in (int, Shares)"),
        ("_variance/engine", SHARES + "match step:\n case Shares(): ..."),
        ("_variance/engine", "from pkg._classes.builder import Builder as B\nissubclass(kind, B)"),
        ("_variance/engine", "from pkg._imputers import base\nisinstance(step, base.Imputer)"),
        ("_variance/engine", "from pkg._variance.default import Shares\nisinstance(step, Shares)"),
        ("_variance/engine", "type(step).__name__ == 'Deck'"),
    ],
    sklearn_in_the_kernels: [
        ("_arrays", "import sklearn"),
        ("_sampling/cube", "def f():\n from sklearn.utils import check_array"),
    ],
    private_imports_from_libraries: [
        ("_base", "from sklearn.utils._testing import ignore_warnings"),
        ("_base", "from sklearn.utils.validation import _num_samples"),
        ("_base", "import numpy._core"),
    ],
    imports_of_benchmarks: [
        ("_base", "from benchmarks.common import show"),
        ("_base", "def f():\n import benchmarks"),
    ],
}


def broken_rules(folder, files):
    for name, source in files.items():
        path = folder / "pkg" / f"{name}.py"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source, encoding="utf-8")
    sources = Sources(folder / "pkg")
    return [rule for rule in [*RULES, imports_of_benchmarks] if list(rule(sources))]


def test_a_sound_package_breaks_no_rule(tmp_path):
    assert broken_rules(tmp_path, SOUND) == []


@pytest.mark.parametrize(
    ("rule", "name", "added"),
    [(rule, *case) for rule in [*RULES, imports_of_benchmarks] for case in BROKEN[rule]],
)
def test_a_fault_breaks_its_own_rule_and_no_other(tmp_path, rule, name, added):
    files = SOUND | {name: f"{SOUND.get(name, '')}\n{added}"}
    assert broken_rules(tmp_path, files) == [rule]
