from threading import current_thread

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxspec.ops import programs


@pytest.fixture
def traced(tmp_path, monkeypatch):
    """A stored function, and the list of the times that it was traced."""
    monkeypatch.setenv(programs.FOLDER_VARIABLE, str(tmp_path))
    monkeypatch.setattr(programs, "_loaded", {})
    calls = []

    def new():
        programs._loaded.clear()
        programs._reader.forget()

        @programs.stored_jit(1)
        def powers(values, exponent):
            calls.append(exponent)
            return {"sum": jnp.sum(values["x"] ** exponent)}

        return powers

    return new, calls


X = {"x": np.array([1.0, 2.0], "f4")}


def test_a_later_process_runs_the_program_without_tracing_it(traced):
    new, calls = traced
    assert (new()(X, 2), new()(X, 3)) == ({"sum": 5}, {"sum": 9})
    calls.clear()
    assert (new()(X, 2), new()(X, 3), calls) == ({"sum": 5}, {"sum": 9}, [])


def test_a_damaged_program_is_made_again(traced, tmp_path):
    new, calls = traced
    new()(X, 2)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:100])
    assert new()(X, 2) == {"sum": 5}
    calls.clear()
    assert (new()(X, 2), calls) == ({"sum": 5}, [])


def test_the_program_that_followed_is_read_ahead(traced, monkeypatch):
    powers, threads, read = traced[0](), [], programs._read
    powers(X, 2), powers(X, 3)
    monkeypatch.setattr(programs, "_read", lambda path: threads.append(current_thread()) or read(path))
    powers = traced[0]()
    assert (powers(X, 2), powers(X, 3)) == ({"sum": 5}, {"sum": 9})
    assert sorted(thread is current_thread() for thread in threads) == [False, True]


@pytest.mark.parametrize("note", [b"", b"\xff", b"../elsewhere", b"missing"])
def test_a_damaged_note_on_what_follows_is_ignored(traced, tmp_path, note):
    powers = traced[0]()
    powers(X, 2), powers(X, 3)
    (entry,) = tmp_path.glob("*.next")
    entry.write_bytes(note)
    powers = traced[0]()
    assert (powers(X, 2), powers(X, 3)) == ({"sum": 5}, {"sum": 9})


def test_it_can_still_be_differentiated(traced):
    powers = traced[0]()
    np.testing.assert_array_equal(jax.grad(lambda x: powers({"x": x}, 2)["sum"])(X["x"]), [2, 4])
