"""numba's private option `_nrt` still means what `compiled.py` takes it to mean."""

import numba
import numpy as np
import pytest

from permway.execution import compiled

LEAN = [compiled.lean_kernel, compiled.vector_kernel, compiled.inline_kernel]


@pytest.fixture(autouse=True)
def _empty_cache(monkeypatch, tmp_path):
    """numba's cache does not tell one function's builds with different options apart."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def larger(first, second):
    chosen = first if first[0] > second[0] else second
    chosen[1] += 1.0
    return chosen[1]


def allocates(count):
    return np.zeros(count).size


@pytest.mark.parametrize("decorator", [compiled.kernel, *LEAN])
def test_only_an_ordinary_kernel_counts_references(decorator):
    kernel = decorator(larger)
    assert kernel(np.array([1.0, 10.0]), np.array([2.0, 20.0])) == 21.0
    (code,) = kernel.inspect_llvm().values()
    assert ("NRT_decref" in code) == (decorator not in LEAN)


def test_a_lean_kernel_that_allocates_is_refused():
    with pytest.raises(numba.NumbaError, match="zeros"):
        compiled.lean_kernel(allocates)(3)
