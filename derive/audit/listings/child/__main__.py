"""Run the job in the file of the first argument, and write the outcomes to the second."""

import json
import math
import pickle
import sys
import warnings
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from derive.audit.listings.child.comparing import answer
from derive.audit.listings.child.session import Session
from derive.audit.listings.job import Job

_MAX_FILE_BYTES = 100_000_000


def main(job_file: Path, result_file: Path) -> None:
    job: Job = pickle.loads(job_file.read_bytes())
    _limit(job)
    warnings.simplefilter("ignore")
    session = Session(job.statements, seconds=job.seconds / 6)
    outcomes = [answer(session, readings) for readings in job.questions]
    result_file.write_text(json.dumps([asdict(outcome) for outcome in outcomes]))


def _limit(job: Job) -> None:
    if sys.platform == "win32":
        return
    import resource

    limits = {
        resource.RLIMIT_AS: job.memory_bytes,
        resource.RLIMIT_CPU: math.ceil(job.seconds),
        resource.RLIMIT_FSIZE: _MAX_FILE_BYTES,
        resource.RLIMIT_CORE: 0,
    }
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):  # A lower limit is in force, or macOS has none.
            resource.setrlimit(kind, (limit, limit))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
