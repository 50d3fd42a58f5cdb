"""The examples and the manual's code, run from a freshly built wheel in an empty folder."""

import hashlib
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import beamgym
import beamgym_agents
from beamgym.support.compiled import cache_folder
from beamgym_agents.cli import cli
from helpers import ROOT, code_blocks, run

PAGES = [
    str(page.relative_to(ROOT)) for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
]
MANUAL = [page for page in ROOT.glob("docs/*.md") if not page.name.startswith("leaderboard")]
PRINTS = {
    "step_the_environment": "reward 1.0",
    "reference_agents": "belief    kkt",
    "train_with_sb3": "kkt finds the path in 8.",
    "own_agent": "SquareRoot  0.0",
    "own_trace": "fitted  error 0.",
    "without_gymnasium": "truth (33, 35), estimate [33 35]",
    "own_tracker": "MyTracker",
    "train_on_the_link": "search ",
    "making/measure_drives": "speed (root mean square): [0.93 0.72]",
}


def numba_subfolder(source):
    return f"{source.name}_{hashlib.sha1(str(source).encode()).hexdigest()}"


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python on the unpacked wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    cache = folder / "site" / "beamgym" / "__pycache__" / "beamgym-kernels"
    for package, root in (("beamgym", ROOT), ("beamgym_agents", ROOT / "agents")):
        compiled = cache_folder(package)  # the same source has the same kernels
        for source in {file.parent for file in (root / package).rglob("*.py")}:
            here = compiled / numba_subfolder(source)
            there = numba_subfolder(folder / "site" / source.relative_to(root))
            if here.exists():
                target = cache / package / compiled.name / there
                shutil.copytree(here, target, ignore=shutil.ignore_patterns("*.tmp*"))
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}

    def call(*arguments, cwd=None):
        cwd = cwd or tmp_path_factory.mktemp("empty")
        return run(sys.executable, *arguments, cwd=cwd, env=environment)

    assert str(folder) in call("-c", "import beamgym; print(beamgym.__file__)")
    return call


@pytest.mark.xdist_group("wheel")
@pytest.mark.parametrize("name", PRINTS)
def test_example(name, python):
    assert PRINTS[name] in python(ROOT / f"examples/{name}.py")


@pytest.mark.xdist_group("wheel")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_blocks(page, "python") and page != "docs/export.md"]
)
def test_python_blocks(page, python):
    """Those on other tools are run by `make test-tools`, and export.md's by the next test."""
    other_tools = code_blocks("docs/environments.md", "python", "Other RL tools")
    blocks = [block for block in code_blocks(page, "python") if block not in other_tools]
    assert python("-c", "\n".join([*blocks, "print('done')"])).endswith("done\n")


@pytest.mark.long
@pytest.mark.xdist_group("wheel")
def test_the_tutorial_goes_from_an_export_to_a_row_in_30_lines(python, tmp_path):
    (code,) = code_blocks("docs/export.md", "python")
    lines = code_blocks("docs/export.md", "sh")
    assert code.count("\n") + len(lines) <= 30
    (tmp_path / "my_network.py").write_text(code)
    for line in lines:
        printed = python("-m", "beamgym_agents.cli", *shlex.split(line)[1:], cwd=tmp_path)
    top1 = dict(re.findall(r"^  (\S+) +(\S+)", printed.partition("top 1")[2], re.M)[:4])
    assert float(top1["my_network:mine"]) > 2 * float(top1["fixed"])


@pytest.mark.xdist_group("wheel")
@pytest.mark.parametrize(
    ("page", "section"),
    [
        ("docs/write-a-tracker.md", "A first tracker"),
        ("docs/data.md", "From a table to a ranking"),
        ("docs/make-a-world.md", "A world"),
    ],
)
def test_a_tutorials_commands_run_and_write_the_files_it_names(page, section, python, tmp_path):
    first = code_blocks(page, "python")[0]
    (tmp_path / "my_tracker.py").write_text(first)
    (tmp_path / "my_world.py").write_text(first)
    python("my_tracker.py", cwd=tmp_path)
    for line in "".join(code_blocks(page, "sh", section)).replace("\\\n", "").splitlines():
        name, *arguments = shlex.split(line)[1:]
        printed = python("-m", "beamgym_agents.cli", name, *arguments, cwd=tmp_path)
        assert name != "compare" or "* " in printed
    named = re.findall(r"`(\w+/results[\w.-]+)`", (ROOT / page).read_text(encoding="utf-8"))
    assert named and all((tmp_path / name).stat().st_size for name in named)


@pytest.mark.xdist_group("wheel")
def test_shipped_policies_play_without_torch(python):
    script = """
import sys, gymnasium, beamgym, beamgym_agents.cli
from beamgym_agents.learned.shipped import FOLDER
for path in FOLDER.iterdir():
    policy = beamgym_agents.Policy.load(path)
    config = beamgym.make_config(policy.metadata["env"], observation=policy.track)
    env = beamgym.BeamTrackEnv(**config.to_dict())
    action, _ = beamgym_agents.make(path.name[:3], env).predict(env.reset()[0])
    print(env.action_space.contains(action))
for env_id in set(beamgym.LINK_IDS) - {"BeamLinkMacro-v0", "BeamLinkNetwork-v0"}:
    for rounds in (1, 4):
        env = gymnasium.make(env_id, rounds=rounds, observation="belief")
        action, _ = beamgym_agents.make("ppo", env).predict(env.reset()[0])
        print(env.action_space.contains(action))
print(beamgym_agents.compare(["mlp"], "BeamLinkMacro-v0", frames=2)[0]["top4"] > 0.5)
for env_id in ("BeamLinkCity-v0", "BeamLinkMacro-v0", "BeamLinkNetwork-v0"):
    print(beamgym_agents.compare(["ppo"], env_id, frames=2)[0]["outage"] < 0.5)
print("torch" in sys.modules or "matplotlib" in sys.modules)
"""
    assert python("-c", script).split() == ["True"] * (8 + 2 * len(beamgym.LINK_IDS)) + ["False"]


@pytest.mark.parametrize("page", PAGES)
def test_commands_parse_and_links_lead_somewhere(page):
    for line in "".join(code_blocks(page, "sh")).replace("\\\n", "").splitlines():
        if line.startswith("beamgym "):
            name, *arguments = shlex.split(line, comments=True)[1:]
            assert cli.commands[name].make_context(name, arguments).params
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)", (ROOT / page).read_text(encoding="utf-8")
    ):
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ], anchor


def test_every_example_is_run():
    assert {path.stem for path in ROOT.glob("examples/**/*.py")} == {
        *(name.removeprefix("making/") for name in PRINTS),
        "convert_deepsense",
        "trace_street",
        *("trace_sites", "measure_city", "compass_tracker"),  # by tests/city
        *("trace_districts", "network_board", "show_network"),  # by tests/network
        *("make_macro", "train_mlp"),  # by tests/macro
        *("sionna_matrices", "measure_files"),  # by tests/io
        *("tune_built_ins", "play_suite", "show_suite"),  # by tests/suite
        *("plain_ppo", "train_policies"),  # by tests/learning
        "tune_boards",  # by test_link_commands
        *("measure_testbed", "show_neural"),  # which need measured data, and some minutes
        "list_keywords",
    }


def test_the_manual_is_short_and_the_readme_lists_its_pages():
    assert len(MANUAL) <= 16
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in MANUAL) <= 20_000
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in MANUAL if f"](docs/{page.name})" not in readme] == []


def test_the_pages_that_the_code_names_exist():
    for folder in "beamgym", "agents", "examples":
        for source in (ROOT / folder).rglob("*"):
            if source.suffix in (".py", ".toml", ".yml"):
                for page in re.findall(r"docs/[\w-]+\.md", source.read_text(encoding="utf-8")):
                    assert (ROOT / page).is_file(), source


def test_the_tracker_to_build_in_finds_a_beam_as_often_as_chance_says():
    (code,) = code_blocks("docs/architecture.md", "python", "Add a tracker")
    exec(code, names := {})
    table = {"columns": {"power": np.tile([1.0, 100.0, 1.0, 1.0], (2000, 1))}}
    (result,) = beamgym_agents.compare([names["Glance"]], trace=table, pilots=2)
    assert result["outage"] == pytest.approx((3 / 4) ** 2, abs=0.045)  # 4 standard errors


def test_the_reference_is_made_from_the_code(tmp_path):
    run(sys.executable, ROOT / "examples/making/list_keywords.py", "page.md", cwd=tmp_path)
    tables = (tmp_path / "page.md").read_text(encoding="utf-8")
    assert tables == (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    for name in {*beamgym.Config().to_dict(), *beamgym.LinkConfig().to_dict()}:
        assert tables.count(f"\n| `{name}` |") == 1


def test_the_deepsense_converter(tmp_path):
    for n, beam in enumerate([4, 6, 63]):
        np.savetxt(
            tmp_path / f"{n}.txt", np.where(np.arange(64) == 50, np.nan, np.arange(64) == beam)
        )
    (tmp_path / "scenario1.csv").write_text(
        "index,unit1_pwr_60ghz,seq_index\n" + "".join(f"{n + 1},./{n}.txt,1\n" for n in range(3))
    )
    run(
        sys.executable,
        ROOT / "examples/convert_deepsense.py",
        "beams.csv",
        "scenario1.csv",
        cwd=tmp_path,
    )
    assert beamgym.load_traces(tmp_path / "beams.csv").positions[:, 1].tolist() == [4, 6, 63]
    (tmp_path / "2.txt").unlink()
    script = ROOT / "examples/convert_deepsense.py"
    failed = subprocess.run([sys.executable, script, "half.csv", "scenario1.csv"], cwd=tmp_path)
    assert failed.returncode == 2 and not (tmp_path / "half.csv").exists()


def test_the_ray_tracers_geometry():
    """All of that example that runs without Sionna."""
    script, rng = (
        runpy.run_path(str(ROOT / "examples/making/trace_street.py")),
        np.random.default_rng(0),
    )
    for points, headings, turns in (script["route"](rng) for _ in range(100)):
        strides, (x, y) = np.hypot(*np.diff(points, axis=0).T), points.T
        assert strides.max() < 1.01 * strides.min() and turns == (np.ptp(np.unwrap(headings)) > 0.1)
        assert ((abs(y) < 8.6) | (abs(x + 23) < 8) | (abs(x - 24) < 8)).all()  # on the streets
    assert script["from_broadside"](np.pi / 2, np.radians(110), np.pi / 2) == pytest.approx(20)
