import os
import shlex

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run in parallel
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def beamgym(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    from beamgym_agents.cli import main

    def call(line, status=0):
        try:
            main(shlex.split(line))
            assert status == 0
        except SystemExit as stop:
            assert stop.code == status, capsys.readouterr().err
        return capsys.readouterr()

    return call
