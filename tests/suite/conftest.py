import pytest

from suite_helpers import lay_out


@pytest.fixture
def small(beamgym, monkeypatch):
    """`beamgym`, in a folder with tasks.toml and entered.py."""
    lay_out(monkeypatch)
    return beamgym
