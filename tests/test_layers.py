"""Imports point downward only; docs/architecture.md shows the layers."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import spikeproof

PACKAGE = Path(spikeproof.__file__).parent
FILES = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
# From the top down. Each may import itself and what follows it.
LAYERS = [
    "__main__",
    "cli",
    "paper",
    "batch",
    "report",
    "peaks",
    "io",
    "learning",
    "inference",
    "solvers",
]
LAYERS += ["polyopt", "numerics", "proof", "model", "display", "atomic", "errors"]
# Imports that point downward and are forbidden all the same: the checker shares nothing with a
# solver, and the moment hierarchy knows nothing of spikes.
APART = {
    "solvers": ("proof",),
    "numerics": ("proof",),
    "polyopt": ("proof", "model.problem", "model.operator", "model.penalty", "model.response"),
}
# The modules that `solve` loads by name, such as "solvers.chain.solver:solve_chain".
LOADED_BY_NAME = re.compile(rf"((?:{'|'.join(LAYERS)})\.[\w.]+):\w+")


def imported_by(source):
    """The package's modules that a file imports, anywhere in it."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Constant) and (name := LOADED_BY_NAME.fullmatch(str(node.value))):
            names.append(f"spikeproof.{name[1]}")
    return [name for name in names if name.split(".")[0] == "spikeproof"]


def is_allowed(module, name):
    layer, target = module.split(".")[0], name.removeprefix("spikeproof.")
    if target.split(".")[0] not in LAYERS:
        # A public name may come from any layer, so only the top one may use it.
        return target == "__version__" or layer == "cli"
    is_downward = LAYERS.index(target.split(".")[0]) >= LAYERS.index(layer)
    return is_downward and not target.startswith(APART.get(layer, ()))


def test_imports_point_downward():
    modules = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in FILES}
    assert {module.split(".")[0] for module in modules} == set(LAYERS)
    imports = [
        (module, name)
        for module, path in modules.items()
        for name in imported_by(path.read_text("utf-8"))
    ]
    assert ("solvers.methods", "spikeproof.solvers.chain.solver") in imports
    assert [pair for pair in imports if not is_allowed(*pair)] == []


def test_no_modules_import_each_other():
    """An import that only annotations need does not count."""
    graph = {}
    for path in FILES:
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        names = imported_by(
            re.sub(r"\nif TYPE_CHECKING:\n(    .*\n|\n)+", "\n", path.read_text("utf-8"))
        )
        graph[module] = {*names, *(name.rpartition(".")[0] for name in names)}
    assert "spikeproof.model.problem" in graph["spikeproof.model.result"]
    TopologicalSorter(graph).prepare()


def test_an_upward_import_is_noticed():
    assert not is_allowed("model.problem", "spikeproof.report.views")
    assert not is_allowed("proof.check", "spikeproof.numerics.intervals")
    assert not is_allowed("solvers.methods", "spikeproof.proof.intervals")
    assert not is_allowed("io.trace", "spikeproof.find_peaks")


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    return set(printed.stdout.decode().split())


def test_help_loads_nothing_heavy():
    code = "from spikeproof.cli import app; app(['solve', '--help'], standalone_mode=False)"
    assert loaded_by(code) & {"numpy", "numba", "matplotlib", "scipy", "pandas"} == set()


def test_the_checker_loads_no_solver():
    loaded = loaded_by("from spikeproof import verify, load_proof, load_problem")
    assert loaded & {"numba", "spikeproof.numerics", "spikeproof.solvers", "matplotlib"} == set()
