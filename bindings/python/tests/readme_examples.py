"""Runs the README's Python and `ringsnap` examples, with only the installed wheel."""

import re
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
README = (ROOT / "README.md").read_text()

assert shutil.which("cargo") is None and shutil.which("rustc") is None
programs = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
sessions = re.findall(r"```console\n\$ (.*?)\n(.*?)```", README, re.DOTALL)
assert programs and sessions
for program in programs:
    exec(program, {})
for command, shown in sessions:
    printed = subprocess.check_output(command, shell=True, cwd=ROOT, stderr=subprocess.STDOUT, text=True)
    assert printed == shown, printed
