"""The package's shape: its layers, what importing it loads, and its wheel."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
import sysconfig

import pytest
from helpers import ROOT

# Each folder may import only from those before it, as in docs/architecture.md.
LAYERS = [
    "_core",
    "theory",
    "adversaries",
    "rules",
    "_guards",
    "data",
    "wrappers",
    "envs",
    "_live",
    "_experiments",
    "agents",
    "evaluation",
    "_cli",
]
PLANTS = ("home", "island", "microgrid")
PACKAGE = ROOT / "aos_gym"
# The same holds for the parts of these folders.
PARTS = {
    "_core": ["support", "problems", "solvers", "oracles"],
    "agents": ["_baselines", "_stored", "_learning"],
    "data": ["datasets", "reader"],
}
SOURCES = {
    path.relative_to(PACKAGE).with_suffix("").parts: path
    for folder in PACKAGE.iterdir()
    if folder.is_dir()
    for path in folder.rglob("*.py")
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_the_top_level_is_the_architecture():
    assert {folder for folder, *_ in SOURCES} == set(LAYERS) - {"adversaries"}


def test_imports_run_one_way():
    assert len(SOURCES) > 80
    for (folder, part, *_), path in SOURCES.items():
        if (folder, part) == ("data", "__init__"):
            continue  # which lends its name to the plants' readers, and loads them on first use
        for package, *inside in imports(path):
            assert package not in ("torch", "stable_baselines3") or folder == "agents", path
            if package != "aos_gym":
                continue
            other, other_part = (*inside, None)[:2]
            assert LAYERS.index(other) <= LAYERS.index(folder), (path, inside)
            assert other != "wrappers" or folder not in ("envs", "_live"), path
            assert other != "envs" or other_part not in PLANTS or other_part == part, path
            is_the_door = other == "data" and other_part not in PARTS["data"]
            assert not is_the_door or folder == "_cli", f"{path} enters by the public door"


@pytest.mark.parametrize("folder", PARTS)
def test_the_parts_of_a_folder_import_one_way(folder):
    for place, part in enumerate(PARTS[folder]):
        later = {("aos_gym", folder, name) for name in PARTS[folder][place + 1 :]}
        paths = list((PACKAGE / folder / part).glob("*.py"))
        assert len(paths) > 1
        assert not [
            (path, name) for path in paths for name in imports(path) if (*name[:3],) in later
        ]


def test_no_modules_import_each_other_in_a_circle():
    def modules_in(path):
        names = (tuple(name[1:]) for name in imports(path) if name[0] == "aos_gym")
        return {name if name in SOURCES else name[:-1] for name in names}

    graph = {name: modules_in(path) for name, path in SOURCES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(SOURCES)


def test_importing_and_asking_for_help_load_nothing_heavy():
    code = """
import sys, aos_gym, aos_gym._cli
aos_gym.wrappers.vector.AOSWrapper, aos_gym.agents.load("ppo")
aos_gym._cli._parser().format_help()
print({"torch", "ortools", "pandas", "scipy", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def checkout(folder):
    skipped = (".*", "*.egg-info", "build", "dist", "runs", "results", "site", "tests")
    return shutil.copytree(ROOT, folder, symlinks=True, ignore=shutil.ignore_patterns(*skipped))


@pytest.mark.slow
def test_a_checkout_without_links_installs_and_trains(tmp_path):
    source = checkout(tmp_path / "source")
    for name in ("agents", "wrappers"):  # as Git for Windows writes a link
        (source / "aos_gym" / name).unlink()
        (source / "aos_gym" / name).write_text(f"../{name}")
    site = tmp_path / "site"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", site, source], check=True
    )
    assert (site / "aos_gym/agents/shipped/ppo/agent.npz").exists()
    # Without `site`, the editable install that runs these tests cannot stand in for the links.
    paths = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    command = [
        sys.executable,
        "-S",
        "train.py",
        "--env",
        "smoothed",
        "--steps",
        "1",
        "--out",
        "run",
    ]
    subprocess.run(command, cwd=source, env=os.environ | {"PYTHONPATH": paths}, check=True)
    assert (source / "run/agent.npz").exists()


@pytest.mark.slow
def test_the_wheel_built_from_the_sdist_runs_beside_a_users_own_agents(tmp_path):
    source, site, work = (tmp_path / name for name in ("source", "site", "work"))
    checkout(source)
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
    for name in ("py.typed", "data/datasets/wind.LICENSE.txt", "data/datasets/load.LICENSE.txt"):
        assert (site / "aos_gym" / name).exists()
    assert str(site) in python("-c", "import aos_gym.agents as a; print(a.__file__)")
    python(site / "bin" / "aos-gym", "train", "--steps", "1", "--out", "run")
    assert "robust" in python(
        site / "bin" / "aos-gym", "evaluate", "run", "--episodes", "1", "--jobs", "1"
    )
