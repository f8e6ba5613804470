"""The package as users install it. Those marked `packaging` need a package index and git."""

import filecmp
import os
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile
from itertools import chain
from pathlib import Path

import pytest

from tests import manual
from tests.conftest import ROOT

FOLDERS = {"derive": "derive", "generated": "derive/generated", "templates": "derive/templates"}
FIT_ARRAYS = """
import numpy as np
from derive.generated import inverse_gaussian, random_effects, weibull
rng = np.random.default_rng(0)
weibull.fit(rng.weibull(2, 50), np.arange(50) % 4 > 0, x=rng.normal(size=(50, 2))).summary()
random_effects.fit(rng.normal(size=9), np.full(9, 0.1)).summary()
inverse_gaussian.fit_beats(np.cumsum(rng.normal(1, 0.05, 99)), order=2)
"""
HELP = """
from derive.cli.app import app, run
for command in app.registered_commands:
    assert run([command.name, "--help"]) == 0
assert run(["--help"]) == 0
"""
EVERY_COMMAND = """\
$ derive --version
$ derive show weibull
$ derive generate examples/burr.py --out fitters
$ derive audit documents/survival-newton.md --html audit.html --exit-zero
$ derive survival examples/data/ovarian.csv --time futime --event fustat --x 'age * C(rx)'
$ derive meta examples/data/bcg.csv --effect yi --variance vi
$ derive beats examples/data/beats.csv --delta 0.1 --out track.csv
"""
EXTRAS = """\
$ python -c "import numpy as n, wfdb; wfdb.wrann('r', 'atr', n.arange(1, 200) * 300 + \\
  n.random.default_rng(0).integers(0, 30, 199), ['N'] * 199, fs=360)"
$ printf 'y,v\\n0.1,0.04\\n0.3,\\n0.2,0.05\\n0.5,0.025\\n' | derive meta - --effect y --variance v
$ derive beats r.atr --correct --delta 1 --plot beats.png
$ derive meta examples/data/bcg.csv --effect yi --variance vi --plot a.png --funnel b.png
"""


def run(*command, cwd, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done


def loaded_by(code, python, cwd):
    return set(
        run(python, "-c", f"{code}\nimport sys; print(*sys.modules)", cwd=cwd).stdout.split()
    )


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


def test_fitting_arrays_loads_no_heavy_package(tmp_path):
    loaded = loaded_by(FIT_ARRAYS, sys.executable, tmp_path)
    assert "numpy" in loaded
    assert not loaded & {"sympy", "jinja2", "pandas", "formulaic", "pyarrow"}


def test_help_loads_no_heavy_package(tmp_path):
    loaded = loaded_by(HELP, sys.executable, tmp_path)
    assert "typer" in loaded
    assert not loaded & {"sympy", "scipy", "pandas", "numpy"}


def test_every_package_folder_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        Path(name, file).parent.as_posix().replace("/", ".")
        for folder, name in FOLDERS.items()
        for file in files_in(ROOT / folder)
        if file.endswith(".py")
    }
    assert found <= set(listed)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A repository that holds the working tree as it is now, with nothing built in it."""
    copy = tmp_path_factory.mktemp("checkout")
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).stdout.splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy", cwd=copy)
    return copy


@pytest.fixture(scope="module")
def sources(checkout, tmp_path_factory):
    """What pip installs from. `build` makes the wheel out of the sdist."""
    dist = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", dist, checkout, cwd=dist)
    (wheel,), (sdist,) = dist.glob("*.whl"), dist.glob("*.tar.gz")
    return {"wheel": wheel, "sdist": sdist, "git": f"git+{checkout.as_uri()}"}


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """An empty environment. The installations take turns in it, and share their dependencies."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return folder / "bin"


@pytest.fixture(scope="module", params=["wheel", "sdist", "git"])
def installed(request, sources, environment):
    run(environment / "pip", "install", "--no-compile", sources[request.param], cwd=environment)
    yield environment
    run(environment / "pip", "uninstall", "--yes", "derive-likelihood", cwd=environment)


@pytest.mark.packaging
def test_the_wheel_holds_every_file_and_adds_one_name(checkout, sources):
    with zipfile.ZipFile(sources["wheel"]) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert "derive/py.typed" in shipped
    assert shipped == {
        f"{name}/{file}" for folder, name in FOLDERS.items() for file in files_in(checkout / folder)
    }


@pytest.mark.packaging
class TestInstalled:
    def test_every_command_and_the_readme_run(self, installed, checkout, tmp_path):
        (page := tmp_path / "commands.md").write_text(f"```console\n{EVERY_COMMAND}```\n")
        for example, options in (page, []), (checkout / "README.md", ["--without-extras"]):
            manual.prepare(checkout, folder := tmp_path / example.stem)
            run(installed / "python", manual.__file__, example, *options, cwd=folder)

    def test_it_generates_the_committed_code(self, installed, checkout, tmp_path):
        run(installed / "derive", "generate", "--out", "out", cwd=tmp_path)
        names = files_in(checkout / "generated")
        assert files_in(tmp_path / "out") == names
        same, *_ = filecmp.cmpfiles(checkout / "generated", tmp_path / "out", names, shallow=False)
        assert same == names

    def test_fits_load_no_heavy_package_here_or_in_a_checkout(self, installed, checkout, tmp_path):
        for folder in tmp_path, checkout:
            loaded = loaded_by(FIT_ARRAYS, installed / "python", folder)
            assert "derive.generated.weibull" in loaded
            assert not loaded & {"sympy", "jinja2", "pandas"}
        run(installed / "python", "-m", "derive", "show", "exponential", cwd=checkout)

    def test_a_missing_extra_is_named(self, installed, checkout, tmp_path):
        (tmp_path / "r.atr").write_bytes(b"\x01\x04\x00\x00")
        trials = checkout / "examples/data/bcg.csv"
        for extra, arguments in {
            "wfdb": ["beats", "r.atr"],
            "plot": ["meta", trials, "--effect", "yi", "--variance", "vi", "--plot", "forest.png"],
        }.items():
            done = run(installed / "derive", *arguments, cwd=tmp_path, status=2)
            assert f"[{extra}]" in done.stderr
        assert files_in(tmp_path) == ["r.atr"]


@pytest.mark.packaging
def test_the_lowest_declared_versions_run_the_examples(checkout, sources, tmp_path):
    project = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]
    extras = (project["optional-dependencies"][name] for name in ("plot", "wfdb", "dask"))
    lowest = [each.replace(">=", "==") for each in chain(project["dependencies"], *extras)]
    venv.create(tmp_path / "lowest", with_pip=True)
    python = tmp_path / "lowest" / "bin" / "python"
    run(python, "-m", "pip", "install", "--no-compile", sources["wheel"], *lowest, cwd=tmp_path)
    (page := tmp_path / "commands.md").write_text(f"```console\n{EVERY_COMMAND}{EXTRAS}```\n")
    for example in page, checkout / "README.md", checkout / "docs" / "survival.md":
        manual.prepare(checkout, folder := tmp_path / example.stem)
        run(python, manual.__file__, example, cwd=folder)
