import ast
from pathlib import Path

import tim_eval

PACKAGE = Path(tim_eval.__file__).parent
LAYERS = ["commands", "api", "report", "analysis", "simulation", "operations", "pbig", "traffic", "inputs"]


def modules():
    for rank, layer in enumerate(LAYERS):
        for path in (PACKAGE / layer).rglob("*.py"):
            yield rank, path.relative_to(PACKAGE), list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imported(node):
    if isinstance(node, ast.ImportFrom):
        return [f"{node.module}.{alias.name}" for alias in node.names]
    return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []


def test_imports_point_one_way():
    edges = [
        (path, rank, LAYERS.index(name.split(".")[1]))
        for rank, path, nodes in modules()
        for node in nodes
        for name in imported(node)
        if name.startswith(tuple(f"tim_eval.{layer}" for layer in LAYERS))
    ]
    assert len(edges) > 100
    assert [(path, LAYERS[to]) for path, rank, to in edges if to < rank] == []


def test_only_commands_print():
    printing = {path.parts[0] for _, path, nodes in modules() for node in nodes if getattr(node, "id", "") == "print"}
    assert printing == {"commands"}


def test_the_public_names_are_the_released_ones():
    released = """InputError inspect init fit generate demo evaluate explain sample_size sensitivity calibrate patrol
        detect simulate_readings risk_fit risk_score strategies"""
    assert set(tim_eval.__all__) == set(released.split())
    assert all(callable(getattr(tim_eval, name)) for name in tim_eval.__all__)
