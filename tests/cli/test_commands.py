"""The installed command, as a user runs it."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import segyio
from helpers import command, snr
from surveys import line, save, volume

from seisdeblend.solvers.registry import SOLVERS

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)


def test_the_tutorial_runs(tmp_path):
    said = {}
    for text in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        program, *words = shlex.split(text)
        assert program == "seisdeblend"
        said[text] = command(*words, cwd=tmp_path).stdout
    for snippet in blocks("docs/tutorial.md", "python"):
        subprocess.run([sys.executable, "-c", snippet], cwd=tmp_path, check=True)

    assert 22 < float(re.search(r"a gain of ([\d.]+) dB", said["seisdeblend demo demo"])[1]) < 45
    assert "Left:   9" in said["seisdeblend status result.zarr"]
    assert "dB against the truth" in list(said.values())[-1]
    truth = volume(tmp_path / "demo/clean.zarr", "blended").transpose(1, 0, 2)[..., :750]
    with segyio.open(tmp_path / "deblended.sgy", ignore_geometry=True) as file:
        assert snr(truth, file.trace.raw[:].reshape(truth.shape)) > 22
    assert "Text header of the input" in (tmp_path / "report.html").read_text("utf-8")
    for picture in ("demo/demo.png", "gather.png"):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in command("demo", "demo", cwd=tmp_path, status=2).stderr


def test_the_solver_that_the_architecture_page_adds_works(monkeypatch):
    from seisdeblend import deblend_gather

    namespace = {}
    exec(blocks("docs/architecture.md", "python")[0], namespace)
    monkeypatch.setitem(SOLVERS, "median", namespace["SOLVER"])
    truth, survey = line(receivers=1)
    found = deblend_gather(
        survey["blended"][0], survey["firing_time"], 0.004, solver="median", shots=3
    )
    assert snr(truth[0], found.deblended) > snr(truth[0], survey["blended"][0].values) + 5


def test_help_answers_without_the_numerical_stack():
    script = (
        "import sys; from seisdeblend.cli.main import run_command; run_command(['run', '--help']);"
        "print(sorted({'numpy', 'pandas', 'dask', 'numba', 'zarr', 'scipy'} & set(sys.modules)))"
    )
    shown = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "--tile-size" in shown.stdout and shown.stdout.endswith("[]\n")


def test_solvers_are_listed_with_their_settings():
    assert [row.split()[0] for row in command("solvers").stdout.splitlines()] == list(SOLVERS)


@pytest.mark.parametrize(
    "words, clue",
    [
        ("run missing.zarr -o r.zarr", "missing.zarr does not exist"),
        ("run s.zarr -o r.zarr --set iteration=3", "did you mean 'iterations'"),
        ("run s.zarr -o r.zarr --config no.toml", "no.toml: No such file"),
        ("status s.zarr", "is a survey, and a result is needed"),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, words, clue):
    save(line()[1], tmp_path / "s.zarr")
    done = command(*words.split(), cwd=tmp_path, status=2)
    assert clue in done.stderr and len(done.stderr.splitlines()) == 1 and not done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]


def test_a_partial_run_says_so_and_is_not_exported(tmp_path):
    save(line()[1], tmp_path / "s.zarr")
    assert (
        "incomplete"
        in command("run", "s.zarr", "-o", "r.zarr", "--receivers", "2", cwd=tmp_path).stdout
    )
    assert (
        "incomplete" in command("export", "r.zarr", "-o", "out.sgy", cwd=tmp_path, status=2).stderr
    )
    assert np.isnan(volume(tmp_path / "r.zarr")[0]).all() and not (tmp_path / "out.sgy").exists()
