import json
import os
import pickle
import weakref
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import lagrangian_wf as lwf
from lagrangian_wf.results import storage

SELECTION = lwf.Drift(lwf.Steps([0, 0.05], [1, 2])) + lwf.Selection(lambda t: 4)
KINDS = {
    "default": lambda: lwf.solve(SELECTION, 0.4, [0, 0.1], 1e-3),
    "spikes": lambda: lwf.solve(
        lwf.Drift() + lwf.Mutation(0.1, 2), stats.beta(2, 2), [0, 0.3, 99], 1e-3
    ),
    "many times": lambda: lwf.solve(lwf.Drift(), 0.4, np.linspace(0, 1, 60), 1e-3),
    "absorbed": lambda: lwf.solve(lwf.Drift(), 0, [1]),
    "paper": lambda: lwf.paper.solve(lwf.Drift(), 0.4, [0.1], cells=100, step=0.01),
    "by hand": lambda: lwf.Solver(SELECTION, lwf.ConvexSplitting(0.01)).run(
        lwf.Mesh.uniform(20, lambda x: 1 + x), [0.1]
    ),
    "finite volumes": lambda: lwf.baselines.finite_volumes(
        SELECTION, 0.4, [0.1], cells=50, step=0.01
    ),
    "chain": lambda: lwf.baselines.discrete_chain(lwf.Drift(), 0.5, [0, 3], size=8),
    "series": lambda: lwf.neutral_series(0.4, [0.1]),
    "population": lambda: lwf.Population(size=100, s=0.01).evolve(0.1, [10], 1e-3),
}


def assert_same(a, b):
    for name in ("error_estimate", "stats", "model", "units", "version"):
        assert getattr(a, name) == getattr(b, name)
    x = np.linspace(0, 1, 41)
    assert_array_equal(a.times, b.times)
    np.testing.assert_allclose([a.lost, a.fixed, a.mean], [b.lost, b.fixed, b.mean], atol=1e-15)
    for first, second in zip(a, b, strict=True):
        assert type(first) is type(second)
        assert getattr(first, "boundary_density", None) == getattr(second, "boundary_density", None)
        assert_array_equal([first.pdf(x), first.cdf(x)], [second.pdf(x), second.cdf(x)])
        assert_array_equal(first.sample_probabilities(5), second.sample_probabilities(5))


@pytest.fixture
def saved(tmp_path):
    KINDS["default"]().save(tmp_path / "run.npz")
    return tmp_path / "run.npz"


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_solution_comes_back_whole(kind, tmp_path):
    solution = KINDS[kind]()
    solution.save(tmp_path / "no extension")
    assert_same(solution, lwf.load(tmp_path / "no extension"))
    assert_same(solution, pickle.loads(pickle.dumps(solution)))  # As a process pool returns it.


def test_format_1_opens():
    """Drift and mutation at 0.5 and 0 from 0.4, whose mean is 1 - 0.6 e^(-t/2); and a paper run."""
    folder = Path(__file__).parents[1] / "release" / "0.1.0"
    solution = lwf.load(folder / "mutation.npz")
    assert solution.model["terms"][1] == {"term": "Mutation", "gain": 0.5, "loss": 0}
    assert (solution.units, solution.version, solution.times.tolist()) == (
        "4N generations",
        "0.1.0",
        [0, 0.5],
    )
    assert solution.mean == pytest.approx(1 - 0.6 * np.exp(-solution.times / 2), abs=1e-3)
    assert solution[1].pdf(0) == np.inf
    table_1 = lwf.load(folder / "paper.npz")[0]
    assert table_1.boundary_density == pytest.approx((8.2235e9, 8.2235e9), abs=1e5)


def test_a_newer_format_asks_for_an_upgrade(saved):
    arrays = dict(np.load(saved))
    arrays["header"] = json.dumps({"format": 2, "version": "9.0"})
    np.savez(saved, **arrays)
    with pytest.raises(ValueError, match=r"format 2 from lagrangian_wf 9\.0.*upgrade"):
        lwf.load(saved)


def test_damage_is_reported_or_harmless(saved):
    whole, original = saved.read_bytes(), lwf.load(saved)
    for cut in (0, 10, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:cut])
        with pytest.raises(ValueError, match="damaged"):
            lwf.load(saved)
    refused = 0
    for position in np.random.default_rng(0).integers(len(whole), size=150):
        saved.write_bytes(
            whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :]
        )
        try:
            assert_same(original, lwf.load(saved))
        except ValueError as error:
            assert "damaged" in str(error)
            refused += 1
    assert refused > 75  # Most bytes are under a checksum.


def flipped(data, positions):
    for position in positions:
        for bit in range(8):
            yield data[:position] + bytes([data[position] ^ 1 << bit]) + data[position + 1 :]


def test_no_bit_flipped_in_a_header_loads_as_other_numbers(tmp_path):
    """The zip's own headers, and that of an array longer than zipfile reads ahead."""
    path = tmp_path / "run.npz"
    lwf.baselines.discrete_chain(lwf.Drift(), 0.5, [1], size=300).save(path)
    whole, original = path.read_bytes(), lwf.load(path)[0]
    with zipfile.ZipFile(path) as archive:
        shapes = archive.getinfo("0/shapes.npy")
    assert shapes.file_size > 8192
    local = range(shapes.header_offset, whole.index(b"\n", whole.index(b"}", shapes.header_offset)))
    directory = range(whole.rindex(b"PK\x01\x02"), len(whole))
    refused = 0
    for damaged in flipped(whole, [*local, *directory]):
        path.write_bytes(damaged)
        try:
            (found,) = lwf.load(path)
        except ValueError as error:
            assert "damaged" in str(error)
            refused += 1
        else:
            assert np.array_equal(found.cells.shapes, original.cells.shapes)
            assert np.array_equal(found.cells.edges, original.cells.edges)
    assert refused > 1000


def test_distributions_are_written_one_at_a_time(saved):
    solution, alive = lwf.load(saved), weakref.WeakSet()

    def copies():
        for _ in range(10):
            assert len(alive) <= 2
            alive.add(copy := attrs.evolve(solution[1]))
            yield copy

    header = {name: getattr(solution, name) for name in storage.HEADER_FIELDS}
    storage.write(saved, header, np.arange(10.0), copies())
    assert lwf.load(saved).lost.tolist() == [solution[1].lost] * 10


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_solution_passes_through_a_pipe(saved, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with ThreadPoolExecutor(1) as executor:
        executor.submit(lwf.load(saved).save, tmp_path / "pipe")
        assert_same(lwf.load(tmp_path / "pipe"), lwf.load(saved))


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    before = saved.read_bytes()

    def fill_the_disk(file, array, **options):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "save", fill_the_disk)
    with pytest.raises(OSError, match=r"No space left on device.*run\.npz"):
        KINDS["series"]().save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_columns_and_repr():
    solution = lwf.solve(lwf.Drift(), 0.4, [0, 1])
    table = pd.DataFrame(solution.columns())
    assert list(table) == ["time", "lost", "fixed", "mean", "variance", "heterozygosity"]
    assert table["heterozygosity"].tolist() == pytest.approx([0.48, 0.48 * np.exp(-2)], abs=1e-5)
    assert "2 times, up to 1 (in 4N generations): lost 0.50196" in repr(solution)
