"""Run the examples of one page, in order, in the working directory.

    python manual.py PAGE [--without-extras]

Python blocks share one namespace. In a console block, a line that starts with `$ ` is run and
must succeed, and each other line must appear in its output; `...` stands for any text. With
--without-extras, an example may instead fail by naming the extra that it needs.

This needs only the standard library, so that it also runs beside a bare installation.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
import textwrap
import types
from pathlib import Path

BLOCK = re.compile(r"^( *)(`{3,})([\w-]*)[^\n]*\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(
    r"^\$ (.*<<-? ?['\"]?(\w+)['\"]?.*\n(?:.*\n)*?\2\n|(?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)",
    re.MULTILINE,
)
NAMES_AN_EXTRA = "comes with the extra"


class ExampleError(Exception):
    pass


def prepare(checkout, folder):
    """Give a scratch folder what the examples read."""
    for name in ("examples", "documents"):
        shutil.copytree(
            checkout / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
        )


def examples(page):
    """Each block that is to run: its first line, its language and its text."""
    for match in BLOCK.finditer(page):
        if match[3] in ("python", "console"):
            yield page.count("\n", 0, match.start(4)) + 1, match[3], textwrap.dedent(match[4])


def run_console(block):
    commands = COMMAND.findall(block)
    if not commands:
        raise ExampleError("this console block has no line that starts with '$ '")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command, _, expected in commands:
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        # 141 is a pipe that `head` has closed.
        if done.returncode not in (0, 141):
            raise ExampleError(f"$ {command}exited with {done.returncode}:\n{done.stdout}")
        output = " ".join(done.stdout.split())
        for line in expected.splitlines():
            parts = (re.escape(" ".join(part.split())) for part in line.split("..."))
            if not re.search(".*?".join(parts), output):
                raise ExampleError(f"$ {command}did not print\n{line}\nbut\n{done.stdout}")


def run_python(block, name, line, namespace):
    if not block.startswith(">>> "):
        exec(compile("\n" * (line - 1) + block, name, "exec"), namespace)
        return
    session = doctest.DocTestParser().get_doctest(block, namespace, name, name, line - 1)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    if runner.run(session, out=report.append, clear_globs=False).failed:
        raise ExampleError("".join(report))
    namespace.update(session.globs)


def run_page(path, *, without_extras=False):
    sys.path[0] = str(Path.cwd())  # As at a prompt.
    namespace = vars(sys.modules.setdefault("page", types.ModuleType("page")))
    for line, language, block in examples(path.read_text(encoding="utf-8")):
        try:
            if language == "console":
                run_console(block)
            else:
                run_python(block, str(path), line, namespace)
        except Exception as error:
            if not (without_extras and NAMES_AN_EXTRA in str(error)):
                error.add_note(f"in the example at {path}:{line}")
                raise


if __name__ == "__main__":
    run_page(Path(sys.argv[1]), without_extras="--without-extras" in sys.argv)
