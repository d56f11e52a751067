"""How the package is put together: the direction of imports, and its names."""

import ast
import graphlib
import re
from collections import defaultdict

import beam_entropy
from beam_entropy.cli import arguments
from tests.examples import ROOT

#: A part may import those of its own layer and of the layers after it.
LAYERS = (
    ("cli", "pipelines"),
    ("io", "transforms"),
    ("tables",),
    ("shifts",),
    ("estimators", "sketch", "rows", "windows"),
    ("symbols", "estimate", "parameters"),
)
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in ("beam_entropy", "pipelines")
    for path in sorted((ROOT / folder).rglob("*.py"))
}
TREES = {module: ast.parse(path.read_text("utf-8")) for module, path in FILES.items()}


def part_of(module):
    return module.removeprefix("beam_entropy.").partition(".")[0]


def imports_of(module):
    """Wherever they stand, in a function too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in FILES else node.module


#: The package's own top module loads each public name when it is asked for.
IMPORTS = {module: set(imports_of(module)) for module in FILES if module != "beam_entropy"}


def test_imports_point_one_way():
    upward = [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others & FILES.keys()
        if DEPTH.get(part_of(other), 0) < DEPTH[part_of(module)]
    ]
    assert upward == []


def test_imports_form_no_circle_of_modules_or_of_parts():
    parts = defaultdict(set)
    for module, others in IMPORTS.items():
        parts[part_of(module)] |= set(map(part_of, others & FILES.keys())) - {part_of(module)}
    for graph in (IMPORTS, parts):
        graphlib.TopologicalSorter(graph).prepare()  # Raises, and names the circle.


def test_the_algorithms_import_no_beam():
    with_beam = {
        part_of(module)
        for module, others in IMPORTS.items()
        if any(other.startswith("apache_beam") for other in others)
    }
    assert with_beam == {*LAYERS[0], *LAYERS[1]}


def test_only_the_command_knows_the_names_of_flags():
    _, subcommands = arguments.parsers()
    flags = {flag for parser in subcommands.values() for flag in arguments.flags_of(parser)}
    any_flag = re.compile(rf"(?<![\w-])({'|'.join(flags - {'-h'})})(?![\w-])")
    assert any_flag.search("pass --date-order dmy")
    found = [
        (module, flag)
        for module, path in FILES.items()
        if part_of(module) in ("io", "rows")
        for flag in any_flag.findall(path.read_text("utf-8"))
    ]
    assert found == []


def test_no_two_classes_have_one_name():
    """The YAML provider's classes were released under the names of the transforms they wrap."""
    modules = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef) and module.startswith("beam_entropy"):
                is_wrapper = module.endswith(".yaml_provider") and node.name in beam_entropy.__all__
                modules[node.name] += [module] * (not is_wrapper)
    assert modules["SketchEntropy"] == ["beam_entropy.transforms.sketch_entropy"]
    assert {name: found for name, found in modules.items() if len(found) > 1} == {}
