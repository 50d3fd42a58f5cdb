"""Every code block of docs/tools.md, each in a process and an empty folder of its own."""

import os
import shlex
import shutil
import sys

import pytest

from helpers import ROOT, code_blocks, run


@pytest.mark.parametrize(
    "code", code_blocks("docs/tools.md", "python"), ids=lambda code: code.splitlines()[-1][:40]
)
def test_python_block(code, tmp_path):
    (tmp_path / "block.py").write_text(code)
    assert run(
        sys.executable,
        "block.py",
        cwd=tmp_path,
        env=os.environ | {"MINARI_DATASETS_PATH": str(tmp_path)},
    ).strip()


def test_rl_zoo3(tmp_path):
    (command,) = code_blocks("docs/tools.md", "sh")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run(sys.executable, *shlex.split(command.replace("\\\n", ""))[1:], "-n", 9216, cwd=tmp_path)
    assert (tmp_path / "logs/ppo/BeamTrack-v0_1/BeamTrack-v0.zip").exists()
