import json
import shlex
import warnings

import pytest

from beamgym import BeamGymError, BeamGymWarning, load_recording


@pytest.fixture
def write(tmp_path):
    """Writes rows of cells as a CSV file."""

    def call(rows, name="log file.csv", delimiter=","):
        text = "".join(delimiter.join(map(str, row)) + "\n" for row in rows)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return call


@pytest.fixture
def read():
    """What a trace is read as, and all that the user is told."""

    def call(trace, load=load_recording):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", BeamGymWarning)
            return load(trace), "\n".join(str(own.message) for own in caught)

    return call


@pytest.fixture
def offers():
    """The mappings in a message, as a shell would pass them on, by what they are said to mean."""

    def call(message):
        lines = (line.partition(": '") for line in message.splitlines() if line.startswith("  "))
        return {key.strip(): json.loads(*shlex.split(f"'{rest}")) for key, _, rest in lines}

    return call


@pytest.fixture
def refused(read, offers):
    """What each mapping that a refusal offers is read as."""

    def call(trace, cause, load=load_recording):
        with pytest.raises(BeamGymError, match=cause) as error:
            read(trace, load)
        return [read(mapping, load)[0] for mapping in offers(str(error.value)).values()]

    return call
