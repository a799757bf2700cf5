import dataclasses
import json

import jax
import numpy as np
import pytest
from flax import nnx

from jaxspec import InputError
from jaxspec.training import ModelCard, Schedule, TrainingError, bucket, fit, load_model, predict, save_model

SCHEDULE = Schedule(steps=120, learning_rate=0.2, validate_every=20)
TRUE = np.array([[2.0], [-1.0]], "f4")


def line(card=None):
    return nnx.Linear(2, 1, rngs=nnx.Rngs(0))


def batches(rng):
    x = rng.normal(size=(16, 2)).astype("f4")
    return x, x @ TRUE


def loss(model, batch, key):
    return ((model(batch[0]) - batch[1] + 0.05 * jax.random.normal(key, batch[1].shape)) ** 2).mean()


def spoiled_after(steps, spoil):
    calls = iter(range(10**6))
    return lambda rng: batches(rng) if next(calls) < steps else spoil(*batches(rng))


def trained(source=batches, schedule=SCHEDULE, **options):
    model = line()
    history = fit(model, loss, source, [batches(np.random.default_rng(9))], schedule, **options)
    return np.asarray(model.kernel[...]), history


def test_learns_the_line_and_the_seed_alone_decides_the_result():
    kernel, _ = trained()
    np.testing.assert_allclose(kernel, TRUE, atol=0.05)
    np.testing.assert_array_equal(trained()[0], kernel)
    assert not np.array_equal(trained(schedule=dataclasses.replace(SCHEDULE, seed=1))[0], kernel)


def test_stops_early_and_restores_the_best_weights():
    kernel, history = trained(
        spoiled_after(60, lambda x, y: (x, -y)), dataclasses.replace(SCHEDULE, patience=2)
    )
    assert history.steps[-1] == 100
    np.testing.assert_allclose(kernel, TRUE, atol=0.15)


def test_nan_stops_the_run_and_it_resumes_to_the_weights_of_an_unbroken_one(tmp_path):
    with pytest.raises(TrainingError, match=r"between steps 40 and 60\. The checkpoint of step 40 stays"):
        trained(spoiled_after(50, lambda x, y: (x, y * np.nan)), checkpoints=tmp_path)
    # Only 80 good batches are on offer, so starting over would fail.
    resumed, unbroken = trained(spoiled_after(80, None), checkpoints=tmp_path), trained()
    np.testing.assert_array_equal(resumed[0], unbroken[0])
    assert resumed[1] == unbroken[1]
    with pytest.raises(InputError, match="other settings"):
        trained(schedule=dataclasses.replace(SCHEDULE, steps=7), checkpoints=tmp_path)


def test_batch_statistics_follow_the_data():
    model = nnx.BatchNorm(2, momentum=0.5, rngs=nnx.Rngs(0))

    def shifted(rng):
        return rng.normal(5, 1, (64, 2)).astype("f4")

    fit(
        model,
        lambda m, x, key: (m(x) ** 2).mean(),
        shifted,
        [shifted(np.random.default_rng(0))],
        Schedule(20),
    )
    np.testing.assert_allclose(model.mean[...], 5, atol=0.3)


def test_a_saved_model_loads_again_and_damage_is_named(tmp_path, rng):
    model, card = nnx.Linear(2, 1, rngs=nnx.Rngs(5)), ModelCard("ftir", "line", {"inputs": 2})
    save_model(tmp_path, line(), card)
    save_model(tmp_path, model, card)
    loaded, read = load_model(tmp_path, line)
    x = rng.normal(size=(37, 2)).astype("f4")
    assert read == card
    np.testing.assert_allclose(predict(loaded, x, batch_size=8), x @ model.kernel[...], atol=1e-6)
    with pytest.raises(InputError, match="do not fit"):
        load_model(tmp_path, lambda card: nnx.Linear(3, 1, rngs=nnx.Rngs(0)))
    (tmp_path / "model.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="newer jaxspec"):
        load_model(tmp_path, line)
    with pytest.raises(InputError, match=r"no model\.json"):
        load_model(tmp_path / "arrays", line)


def test_buckets_are_few_and_waste_at_most_a_quarter():
    sizes = np.arange(1, 8193)
    buckets = np.array([bucket(int(size)) for size in sizes])
    assert (buckets >= sizes).all() and (buckets <= 1.25 * sizes).all()
    assert len(set(buckets[4096:])) == 4
