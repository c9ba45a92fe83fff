"""No import or include climbs or circles, and no package uses another's private names."""

import ast
import graphlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

# Lowest first. Those on one line may not use each other.
PYTHON_LAYERS = [
    "_core _cuda _version _optional _progress _examples",
    "_arguments _errors",
    "_tables",
    "_margins",
    "_correlation",
    "_estimate _repair",
    "_match",
    "_sample",
    "_model",
    "_fit",
    "_files",
    "_saving",
    "_joint _config",
    "__init__",
    "plots bigsimr",
    "_cli",
    "__main__",
]
# All that the packages above the public names may import beside those: modules, or whole folders.
SHARED = "_arguments _errors _optional _tables _files _joint/any_model"
PRIVATE_IMPORTS = {
    "plots": SHARED,
    "bigsimr": f"{SHARED} _margins/adapt _repair/valid",
    "_cli": f"{SHARED} _core _examples _version",
}
CPP_LAYERS = [
    "core",
    "margins",
    "correlation",
    "estimate repair",
    "match",
    "sample",
    "model",
    "fit",
]
# The whole library, and the paths of earlier releases. Nothing in the library may include them.
ENTRANCES = "corvec joint structured"


def sources(folder, *patterns):
    files = (path for pattern in patterns for path in (ROOT / folder).rglob(pattern))
    return {path.relative_to(ROOT / folder).as_posix(): path.read_text("utf-8") for path in files}


def package_of(path):
    return re.split(r"[/.]", path)[0]


def climbs(graph, layers):
    """Return the uses that leave a package without going down. One with no layer is refused."""
    height = {name: k for k, layer in enumerate(layers) for name in layer.split()}
    found = [f"{path} is in no layer" for path in graph if package_of(path) not in height]
    for path, used in graph.items():
        for other in sorted(used):
            own, theirs = package_of(path), package_of(other)
            if own != theirs and height.get(theirs, len(layers)) >= height.get(own, -1):
                found.append(f"{path} uses {other}")
    return found


def circle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def imported_names(path, text):
    """Yield the parts of each dotted name that a module imports from corvec, wherever it does."""
    for node in ast.walk(ast.parse(text)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = ["corvec", *path.split("/")][: -node.level] if node.level else []
            module = ".".join([*start, *filter(None, [node.module])])
            names = [f"{module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            names = [arg.value for arg in node.args[:1] if isinstance(arg, ast.Constant)]
        yield from (name.split(".")[1:] for name in names if name.split(".")[0] == "corvec")


def module_of(parts, files):
    if parts[:1] in (["_core"], ["_cuda"]):
        return parts[0]
    stems = ("/".join(parts[:end]) for end in range(len(parts), 0, -1))
    paths = (stem + ending for stem in stems for ending in (".py", "/__init__.py"))
    return next((path for path in paths if path in files), "__init__.py")


def import_graph(files):
    return {
        path: {module_of(parts, files) for parts in imported_names(path, text)} - {path}
        for path, text in files.items()
    }


def include_graph(files):
    """A header and its bodies include each other, and count as one file."""
    pattern = r'^\s*#\s*(?:include|define \w+)\s*["<]corvec/(.+?)[">]'
    named = {path: re.findall(pattern, text, re.M) for path, text in files.items()}
    headers = [path for path in files if path.endswith(".hpp")]
    header_of = {name: path for path in headers for name in named[path] if name.endswith(".ipp")}
    graph = defaultdict(set)
    for path in files:
        own = header_of.get(path, path.replace(".ipp", ".hpp"))
        graph[own] |= {header_of.get(name, name) for name in named[path]} - {own}
    return graph


def unlisted_imports(graph):
    """Return what plots, bigsimr or the command line imports that is neither public nor listed."""
    return [
        f"{path} uses {other}"
        for path, used in graph.items()
        if (own := package_of(path)) in PRIVATE_IMPORTS
        for other in sorted(used)
        if package_of(other) != own
        and re.search(r"(^|/)_(?!_init__)", other)
        and not re.match(f"({'|'.join(PRIVATE_IMPORTS[own].split())})([/.]|$)", other)
    ]


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def attributes_defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", member)])
                yield from (getattr(one, "id", getattr(one, "name", "")) for one in targets)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr


def is_own(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def trespasses(files):
    """Return the uses of a private name that only another package defines."""
    trees = {path: ast.parse(text) for path, text in files.items()}
    owners = defaultdict(set)
    for path, tree in trees.items():
        for name in filter(is_private, attributes_defined(tree)):
            owners[name].add(package_of(path))
    found = []
    for path, tree in trees.items():
        used = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                used.add(node.attr)
            elif isinstance(node, ast.Call) and re.fullmatch("[gs]etattr", ast.unparse(node.func)):
                used.add(getattr(node.args[1], "value", None))
        found += [
            f"{path} uses .{name}"
            for name in sorted(used & owners.keys())
            if package_of(path) not in owners[name]
        ]
        for parts in imported_names(path, files[path]):
            module = module_of(parts, files)
            is_member = len(parts) > 1 and parts[-1] not in re.split(r"[/.]", module)
            if is_member and is_private(parts[-1]) and package_of(module) != package_of(path):
                found.append(f"{path} imports {parts[-1]}")
    return found


PYTHON = sources("python/corvec", "*.py")
CPP = sources("cpp/include/corvec", "*.hpp", "*.ipp", "*.inl")


def test_no_include_climbs():
    assert len(CPP) > 50
    assert climbs(include_graph(CPP), [*CPP_LAYERS, ENTRANCES]) == []


def test_no_include_circles():
    assert circle(include_graph(CPP)) == set()


def test_every_include_of_the_library_is_by_its_full_path():
    assert [path for path, text in CPP.items() if re.search(r'#include "(?!corvec/)', text)] == []


@pytest.mark.parametrize(
    ("path", "included"),
    [
        ("margins/new.ipp", '"corvec/match/curves/pair.hpp"'),
        ("repair/new.hpp", "<corvec/estimate/corr.hpp>"),
        ("fit/new.hpp", '"corvec/joint.hpp"'),
        ("fit/new.hpp", '"corvec/structured/kinds.hpp"'),
    ],
)
def test_an_include_that_climbs_is_found(path, included):
    assert len(climbs(include_graph({path: f"#include {included}"}), [*CPP_LAYERS, ENTRANCES])) == 1


def test_includes_that_circle_through_bodies_are_found():
    files = {"fit/a.hpp": '#include "corvec/fit/b.hpp"', "fit/b.ipp": '#include "corvec/fit/a.hpp"'}
    assert circle(include_graph(files)) == {"fit/a.hpp", "fit/b.hpp"}


def test_no_import_climbs():
    assert len(PYTHON) > 50
    assert climbs(import_graph(PYTHON), PYTHON_LAYERS) == []


def test_no_import_circles():
    assert circle(import_graph(PYTHON)) == set()


def test_plots_bigsimr_and_the_command_line_use_public_names_or_the_shared_modules():
    assert unlisted_imports(import_graph(PYTHON)) == []


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("plots/_new.py", "from corvec._joint.mixture import Mixture"),
        ("plots/_new.py", "from corvec._repair.valid import without_rounding"),
        ("bigsimr.py", "from corvec import Joint, _core"),
        ("_cli/new.py", "def f():\n    from corvec.plots._html import page"),
    ],
)
def test_an_unlisted_private_import_is_found(path, text):
    (found,) = unlisted_imports(import_graph(dict.fromkeys(PYTHON, "") | {path: text}))
    assert found.startswith(path)


def test_no_package_uses_the_private_names_of_another():
    assert trespasses(PYTHON) == []


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("_margins/new.py", "from corvec._joint import Joint"),
        ("_margins/new.py", "def f():\n    import corvec._fit.model"),
        ("_margins/new.py", "if TYPE_CHECKING:\n    from corvec import Joint"),
        ("_margins/new.py", "from .._match import report"),
        ("_margins/new.py", "importlib.import_module('corvec.plots')"),
        ("_estimate/new.py", "from corvec._repair import nearest"),
        ("_unplaced/new.py", ""),
    ],
)
def test_an_import_that_climbs_is_found(path, text):
    (found,) = climbs(import_graph(dict.fromkeys(PYTHON, "") | {path: text}), PYTHON_LAYERS)
    assert found.startswith(path)


def test_imports_that_circle_within_a_package_are_found():
    files = {
        "_fit/a.py": "from . import b",
        "_fit/b.py": "def f():\n    from corvec._fit.a import g",
    }
    assert circle(import_graph(files)) == set(files)


@pytest.mark.parametrize(
    "text",
    [
        "margins._labels",
        "margins._labels = None",
        "joint.margins._describe(0)",
        "getattr(margins, '_native')",
        "from corvec._margins.base import _rebuild",
    ],
)
def test_the_use_of_a_private_name_is_found(text):
    owner = {"_margins/base.py": PYTHON["_margins/base.py"]}
    assert len(trespasses(owner | {"_fit/new.py": text})) == 1
    assert trespasses(owner | {"_margins/new.py": text}) == []
