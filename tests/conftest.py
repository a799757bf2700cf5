import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

# Together they compile four times faster. The wheel's check in `.ci/run` runs without them.
QUICK_COMPILATION = (
    "--xla_backend_optimization_level=0",
    "--xla_cpu_use_fusion_emitters=false",
    "--xla_cpu_parallel_codegen_split_count=1",
)

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compiling takes most of the time, so workers and subprocesses share one cache, and not the user's."""
    if not hasattr(config, "workerinput"):
        cache = tempfile.TemporaryDirectory(prefix="jaxspec-tests-")
        config.add_cleanup(cache.cleanup)
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", cache.name)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        os.environ.setdefault("JAXSPEC_PROGRAM_CACHE", f"{cache.name}/programs")
        # Its idle threads would spin on the other worker's core.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        if "XLA_FLAGS" not in os.environ:
            os.environ["XLA_FLAGS"] = " ".join(filter(xla_knows, QUICK_COMPILATION))


def xla_knows(flag):
    """XLA ends the process on a flag that it does not know, and its flags change between versions."""
    start = [sys.executable, "-c", "import jax; jax.devices()"]
    return subprocess.run(start, env=os.environ | {"XLA_FLAGS": flag}, capture_output=True).returncode == 0


@pytest.fixture(autouse=True, scope="module")
def room_for_programs():
    from jaxspec.ops.cores import release_programs_if_many

    release_programs_if_many()


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    folder = os.environ.get("JAXSPEC_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real spectra: set JAXSPEC_DATA")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def x64():
    """Double precision, in the one way that every supported version of JAX offers."""
    import jax

    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)
