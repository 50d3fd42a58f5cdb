"""The files that `--out` writes."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from beamgym import BeamGymError
from beamgym.support import files
from beamgym_agents.evaluate import results
from beamgym_agents.evaluate.scores import Result
from beamgym_agents.report import plots, tables
from beamgym_agents.report.style import save


class ResultsFolder:
    """Under the first free one of results, results-2, ... With no folder it writes nothing."""

    def __init__(self, folder: Path | None, unfinished: Path | None = None) -> None:
        """`unfinished` is a folder of this very command's, in which the name is noted, so that a
        run that goes on after an interrupt completes the same files."""
        self._folder, self._note = folder, unfinished and unfinished / "name"
        self.path: Path | None = None
        if folder and self._note and self._note.is_file():
            self.path = folder / Path(self._note.read_text()).name

    def keep(self, done: Sequence[Result]) -> None:
        """After every agent, so that an interrupt loses none that has finished. A write that fails
        does not stop the comparison: `finish` tries again, and reports it."""
        with suppress(BeamGymError):
            self._write(done)

    def finish(self, done: Sequence[Result], along: str | None = None) -> list[Path]:
        self._write(done)
        if self.path is None:
            return []
        files.write_atomic(self.path.with_suffix(".csv"), tables.results_csv(done))
        return [
            self.path,
            self.path.with_suffix(".csv"),
            *write_figures(done, self.path, None, along),
        ]

    def _write(self, done: Sequence[Result]) -> None:
        if self._folder is None:
            return
        path = self.path or _claim(self._folder)
        try:
            files.write_atomic(path, results.dumps(done))
            self.path = path
            if self._note:
                files.write_atomic(self._note, path.name)
        finally:
            if self.path is None:  # leave no empty file
                path.unlink(missing_ok=True)


def _claim(folder: Path) -> Path:
    """Take a name, so that no other run can have it."""
    for number in itertools.count(1):
        path = folder / ("results.json" if number == 1 else f"results-{number}.json")
        try:
            if not any(folder.glob(f"{path.stem}.*")):
                path.touch(exist_ok=False)
                break
        except FileExistsError:
            continue
        except OSError as error:
            raise BeamGymError(
                f"Cannot write {path}: {error.strerror}. Choose another place."
            ) from None
    return path


def write_figures(
    done: Sequence[Result], stem: Path, kinds: Sequence[str] | None = None, along: str | None = None
) -> list[Path]:
    """Beside `stem`. By default as PNG, and for curves and links as PDF too."""
    link = all(result["track"] == "link" for result in done)
    swept = "swept" in done[0]
    figures = {"": plots.results_figure(done, along)}
    if link and not swept and "board" not in done[0]:
        figures |= {"-loss": plots.distribution(done), "-time": plots.since_start(done)}
        if all(result.get("snr_cdf") for result in done):
            figures["-snr"] = plots.served_snr(done)
    if kinds is None:
        kinds = ["png", "pdf"] if link or swept else ["png"]
    written = []
    for (name, figure), kind in itertools.product(figures.items(), kinds):
        written.append(stem.with_name(f"{stem.stem}{name}.{kind}"))
        save(figure, written[-1])
    return written
