"""The package's shape: its layers, what importing it loads, and its wheel."""

import ast
import os
import shutil
import subprocess
import sys

from helpers import ROOT

# A folder may import only from lower layers. All else is the core, layer 0.
LAYERS = {"_cli": 4, "_evaluation": 3, "agents": 2, "wrappers": 1, "envs": 1}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way():
    files = {
        p.resolve() for top in ("aos_gym", "agents", "wrappers") for p in (ROOT / top).rglob("*.py")
    }
    assert len(files) > 50
    for path in files:
        own = next(
            (part for part in path.relative_to(ROOT.resolve()).parts if part in LAYERS), "core"
        )
        for package, *inside in imports(path):
            assert package not in ("torch", "stable_baselines3") or own == "agents", path
            if package == "aos_gym" and inside and inside[0] in LAYERS.keys() - {own}:
                registers = (path.name, inside[0]) == ("__init__.py", "envs") and own == "core"
                assert registers or LAYERS[inside[0]] < LAYERS.get(own, 0), (path, inside)


def test_importing_and_asking_for_help_load_nothing_heavy():
    code = """
import sys, aos_gym, aos_gym._cli
aos_gym.wrappers.vector.AOSWrapper, aos_gym.agents.load("ppo")
aos_gym._cli._parser().format_help()
print({"torch", "ortools", "pandas", "scipy", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_wheel_built_from_the_sdist_runs_beside_a_users_own_agents(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    skipped = shutil.ignore_patterns(
        ".*", "*.egg-info", "build", "dist", "runs", "results", "tests"
    )
    shutil.copytree(ROOT, source, symlinks=True, ignore=skipped)
    (work / "agents").mkdir(parents=True)
    for name in ("agents/__init__.py", "wrappers.py"):
        (work / name).write_text("raise SystemExit('the wrong module was imported')")

    def python(*arguments):
        env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (work, site)))}
        done = subprocess.run(
            [sys.executable, *arguments], cwd=work, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    python("-m", "build", source)
    python("-m", "pip", "install", "--no-deps", "--target", site, *source.glob("dist/*.whl"))
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"aos_gym", "bin"}
    for name in ("py.typed", "data/wind.LICENSE.txt", "data/load.LICENSE.txt"):
        assert (site / "aos_gym" / name).exists()
    assert str(site) in python("-c", "import aos_gym.agents as a; print(a.__file__)")
    python(site / "bin" / "aos-gym", "train", "--steps", "1", "--out", "run")
    assert "robust" in python(
        site / "bin" / "aos-gym", "evaluate", "run", "--episodes", "1", "--jobs", "1"
    )
