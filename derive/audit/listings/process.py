"""Run a job in a child process, with limits on its time and memory. This is no sandbox."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import derive
from derive.audit.listings.job import CallComparison, Fault, Job, RunOutcome
from derive.audit.listings.program import Program
from derive.errors import InputError

MAX_RUN_SECONDS = 30
MAX_RUN_MEMORY_BYTES = 2 * 2**30

# Each thread of a BLAS reserves address space, which the limit on memory would count.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_questions(
    program: Program, questions: Sequence[tuple[CallComparison, ...]]
) -> list[RunOutcome]:
    """The outcome of each question. Raises InputError if the process gives none."""
    job = Job(program.statements, tuple(questions), MAX_RUN_SECONDS, MAX_RUN_MEMORY_BYTES)
    with tempfile.TemporaryDirectory(prefix="derive-", ignore_cleanup_errors=True) as folder:
        job_file, result_file = Path(folder, "job.pickle"), Path(folder, "result.json")
        job_file.write_bytes(pickle.dumps(job))
        status = _run(folder, job_file, result_file)
        try:
            results = json.loads(result_file.read_bytes())
        except (OSError, ValueError):
            raise InputError(f"its process ended early, with status {status}") from None
    return [
        RunOutcome(**result | {"faults": [Fault(**fault) for fault in result["faults"]]})
        for result in results
    ]


def _run(folder: str, *files: Path) -> int:
    search_path = [str(Path(derive.__file__).parent.parent), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | _ONE_THREAD | {"MPLBACKEND": "Agg", "PYTHONHASHSEED": "0"}
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", "derive.audit.listings.child", *files],
        cwd=folder,
        env=environment | {"PYTHONPATH": os.pathsep.join(filter(None, search_path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        return child.wait(MAX_RUN_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"it was stopped at the limit of {MAX_RUN_SECONDS} s") from None
    finally:
        if sys.platform != "win32":  # Whatever the listing started ends with it.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        child.wait()
