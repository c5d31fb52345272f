"""Runs the ```python and ```sh blocks of the README and the docs, page by page.

A page becomes one Python script with the page's own line numbers, which calls bash for its shell
blocks. Shell blocks share their variables and functions, and fail at the first command that does.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from textwrap import dedent

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("clients/*/README.md")]
SOURCES = [ROOT, ROOT / "app", ROOT / "clients" / "python"]  # and not a copy that is installed
TIMEOUT = 300

FENCE = re.compile(
    r"^(?P<indent> *)```(?P<language>\w*)\n(?P<code>.*?)^(?P=indent)```$", re.M | re.S
)
NOT_RUN = re.compile(r"\s*<!-- not run: \S.* -->")
DEFAULT_SERVER = re.compile(r"(?:http://)?(?:127\.0\.0\.1|localhost):8000")
LOOKALIKES = {"bash", "shell", "console", "zsh", "py", "python3", "pycon"}

# An error reply fails the block, as it would a reader who relied on the command.
SHELL_PRELUDE = """\
[ -f "$DOCS_STATE" ] && . "$DOCS_STATE"
trap '{ export -p; declare -f; } > "$DOCS_STATE"' EXIT
curl() {
  if [[ " $* " =~ \\ (--fail|-[a-zA-Z]*f) ]]; then command curl "$@"
  else command curl --fail-with-body "$@"; fi
}
set -ea
"""

# STOPRULE_SERVER keeps every default away from a real port 8000. `watch` and `demo` have no such
# default, and work alone unless the page itself sets the variable.
STOPRULE = """\
#!/bin/sh
case "$1" in watch|demo) [ "$STOPRULE_SERVER" = "$DOCS_SERVER" ] && unset STOPRULE_SERVER;; esac
exec "$DOCS_PYTHON" -m stoprule "$@"
"""


@dataclass
class Block:
    line: int  # of the opening fence
    language: str
    code: str


def blocks_of(text):
    """The blocks to run."""
    blocks = []
    for match in FENCE.finditer(text):
        above = text[: match.start()].splitlines()
        language = match["language"]
        assert language not in LOOKALIKES, f"line {len(above) + 1}: write ```sh or ```python"
        if language in ("sh", "python") and not (above and NOT_RUN.fullmatch(above[-1])):
            blocks.append(Block(len(above) + 1, language, dedent(match["code"])))
    return blocks


def write_script(blocks, url, folder):
    lines = []
    for block in blocks:
        code = DEFAULT_SERVER.sub(url, block.code)
        assert not re.search(r":8000\b", code), f"line {block.line}: port 8000 under another name"
        lines += [""] * (block.line - len(lines))
        if block.language == "python":
            lines += code.splitlines()
        else:
            script = folder / f"line_{block.line}.sh"
            script.write_text(SHELL_PRELUDE + code, encoding="utf-8")
            call = f"__import__('subprocess').run(['bash', {str(script)!r}], check=True)"
            lines[-1] = f"if __name__ == '__main__': {call}"
    script = folder / "page.py"
    script.write_text("\n".join(lines), encoding="utf-8")
    return script


def run_page(text, url, folder):
    """The exit code and output of a page's blocks."""
    tools, scratch = folder / "bin", folder / "scratch"
    tools.mkdir()
    scratch.mkdir()
    (scratch / "clients").symlink_to(ROOT / "clients")
    python = '#!/bin/sh\nexec "$DOCS_PYTHON" "$@"\n'
    for name, script in {"stoprule": STOPRULE, "python": python, "python3": python}.items():
        (tools / name).write_text(script)
        (tools / name).chmod(0o755)
    env = {key: value for key, value in os.environ.items() if not key.startswith("STOPRULE_")}
    env |= {
        "PATH": f"{tools}{os.pathsep}{env['PATH']}",
        "PYTHONPATH": os.pathsep.join(map(str, [scratch, *SOURCES])),
        "PYTHONUNBUFFERED": "1",
        "STOPRULE_SERVER": f"{url}/",  # the slash tells it from a value that a page sets
        "DOCS_SERVER": f"{url}/",
        "DOCS_PYTHON": sys.executable,
        "DOCS_STATE": str(folder / "state.sh"),
    }
    log = folder / "output.txt"
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, write_script(blocks_of(text), url, folder)],
            cwd=scratch,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        process.wait(TIMEOUT)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)  # whatever the page left in the background
        process.wait()
    return process.returncode, log.read_text(errors="replace")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(?!text|json)[a-z]", page.read_text("utf-8"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_the_blocks_of_a_page_run(page, server, tmp_path):
    code, output = run_page(page.read_text("utf-8"), server.url, tmp_path)
    print(output)
    assert code == 0, output[-4000:]
    if page == ROOT / "README.md":
        assert re.search("```text\n(.*?)```", page.read_text("utf-8"), re.S)[1] in output


@pytest.mark.parametrize(
    "block",
    [
        "```python\nraise SystemExit(1)\n```",
        "```sh\nfalse\necho on\n```",
        "```sh\nreply=$(curl -s http://127.0.0.1:8000/v1/sessions/none)\n```",
        "- in a list:\n\n  ```sh\n  false\n  ```",
    ],
)
def test_a_broken_block_fails_its_page(block, server, tmp_path):
    assert run_page(block, server.url, tmp_path)[0] != 0


def test_blocks_share_their_state_and_meet_the_stand_in_server(server, tmp_path):
    page = """
```sh
url=localhost:8000
```
```python
count = 2
```
<!-- not run: it would fail -->
```sh
false
```
```sh
echo "$url" > url.txt
```
```python
print(count, open("url.txt").read().strip())
```
"""
    assert run_page(page, server.url, tmp_path) == (0, f"2 {server.url}\n")
