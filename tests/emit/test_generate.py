import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from derive.generated.kernels import inverse_gaussian, weibull
from tests.cli.running import derive
from tests.conftest import ROOT

MODEL = """
from sympy import exp, symbols
from derive import Family

t, rate = symbols("t rate", positive=True)
{name} = Family("{name}", variable=t, parameters=(rate,), survival=exp(-rate * t**{power}))
"""


@pytest.fixture
def generate(tmp_path):
    def run(*options, name="decay", power=1, file="model.py"):
        (tmp_path / file).write_text(MODEL.format(name=name, power=power))
        return derive("generate", tmp_path / file, "--out", tmp_path / "out", *options)

    return run


def python(code, folder, **environment):
    command = [sys.executable, "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def files_of(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.py")}


@pytest.mark.parametrize("seed", ["1", "2"])
def test_the_committed_code_is_what_the_generator_writes(tmp_path, seed):
    code = "from derive.cli.app import run; raise SystemExit(run(['generate', '--out', 'fresh']))"
    python(code, tmp_path, PYTHONHASHSEED=seed)
    assert files_of(tmp_path / "fresh") == files_of(ROOT / "generated"), "run `make generate`"


def test_check_reports_missing_stale_and_orphaned_files_and_writes_nothing(generate, tmp_path):
    assert generate("--check").status == 1
    assert not (tmp_path / "out").exists()
    assert generate().status == 0
    assert generate("--check").status == 0
    before = files_of(tmp_path / "out")
    stale = generate("--check", power=2)
    assert (stale.status, stale.out.strip()) == (1, f"{tmp_path / 'out/kernels/decay.py'}: stale")
    assert "decay.py: orphaned" in generate("--check", name="other").out
    assert files_of(tmp_path / "out") == before


def test_only_this_models_orphans_are_deleted(generate, tmp_path):
    out = tmp_path / "out"
    generate()
    generate(name="neighbour", file="second.py")
    (out / "notes.py").write_text("mine = 1\n")
    (out / "tuned.py").write_text((out / "decay.py").read_text() + "mine = 2\n")
    generate(name="renamed")
    names = {path.name for path in out.glob("*.py")}
    assert names == {"__init__.py", "neighbour.py", "notes.py", "renamed.py", "tuned.py"}
    assert not (out / "kernels/decay.py").exists()


def test_a_users_file_is_never_overwritten(generate, tmp_path):
    out = tmp_path / "out"
    out.mkdir()
    (out / "__init__.py").write_text("mine = 0\n")
    (out / "decay.py").write_text("mine = 1\n")
    before = files_of(out)
    refused = generate()
    assert (refused.status, files_of(out)) == (2, before)
    assert "was not written by derive" in refused.err
    (out / "decay.py").unlink()
    assert generate().status == 0
    assert (out / "__init__.py").read_text() == "mine = 0\n"


def test_a_file_name_stays_text_in_the_banner(generate, tmp_path):
    generate(file="coding: utf-7\nraise SystemExit(3).py")
    assert python("import decay; print(decay.kernel.NAME)", tmp_path / "out") == "decay\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = (\n", "model.py:1: '(' was never closed"),
        ("x = 1\ny = z\n", "model.py:2: NameError"),
        ("x = 1\n", "declares no family"),
        (MODEL.format(name="a", power=0), "integrate to 1"),
    ],
)
def test_a_faulty_model_file_gets_its_place_and_cause(tmp_path, text, message):
    (tmp_path / "model.py").write_text(text)
    refused = derive("generate", tmp_path / "model.py", "--out", tmp_path / "out")
    assert refused.status == 2
    assert message in refused.err
    assert not (tmp_path / "out").exists()


def test_a_fit_of_a_users_family_unpickles_without_its_folder(generate, tmp_path):
    generate()
    code = "import decay, pickle; print(pickle.dumps(decay.fit([1.0, 2, 5], [1, 1, 0])).hex())"
    stored = bytes.fromhex(python(code, tmp_path / "out"))
    shutil.rmtree(tmp_path / "out")
    np.testing.assert_allclose(pickle.loads(stored).estimates, [np.log(2 / 8)])


def test_a_kernel_runs_when_copied_out_alone(tmp_path):
    shutil.copy(ROOT / "generated/kernels/gamma.py", tmp_path / "alone.py")
    code = "import sys; sys.modules['derive'] = None; import alone; print(alone.logsf(2, 1, 3))"
    assert float(python(code, tmp_path)) == pytest.approx(-6)


def test_arguments_broadcast():
    value, gradient, hessian = inverse_gaussian.logsf_derivatives([[0.5], [2]], [1, 1.5, 3], 4)
    assert (value.shape, gradient.shape, hessian.shape) == ((2, 3), (2, 2, 3), (2, 2, 2, 3))
    single = inverse_gaussian.logsf_derivatives(2, 1.5, 4)
    for one, many in zip(single, (value, gradient, hessian), strict=True):
        np.testing.assert_allclose(one, many[..., 1, 1], rtol=1e-14)
    assert inverse_gaussian.logpdf_derivatives([], 1, 1)[2].shape == (2, 2, 0)


def test_below_the_support_and_off_the_domain():
    value, gradient, _ = weibull.logsf_derivatives([-1, 0, 1], 0, 0)
    np.testing.assert_array_equal(value, [0, 0, -1])
    np.testing.assert_array_equal(gradient[0], [0, 0, 1])
    assert weibull.logpdf(-1, 0, 0) == weibull.logcdf(0, 0, 0) == -np.inf
    assert np.isnan(inverse_gaussian.logsf([1, np.nan], [-1, 1], 1)).all()
