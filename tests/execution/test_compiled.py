"""numba's private parts still do what `compiled.py` takes them to do."""

import sys
from types import ModuleType, SimpleNamespace

import numba
import numpy as np
import pytest

from permway.execution import compiled
from tests.support.disks import fill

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


KERNELS = """
from permway.execution.compiled import kernel
from constants import FACTOR

@kernel
def factorial(number):
    if number < 0:
        raise ValueError("negative")
    product = 1
    for factor in range(number):
        product *= factor + 1
    return product

@kernel
def entry(numbers):
    return FACTOR * (factorial(2) + factorial(3) + factorial(number=numbers[0]))
"""
FOUR = np.array([4], np.int32)


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Gives the kernels as a new process would find them, with a constant from another module."""
    (file := tmp_path / "kernels.py").write_text(KERNELS)

    def imported(factor=1):
        monkeypatch.setitem(sys.modules, "constants", SimpleNamespace(FACTOR=factor))
        monkeypatch.setitem(sys.modules, "kernels", module := ModuleType("kernels"))
        exec(compile(KERNELS, file, "exec"), vars(module))
        return module

    return imported


def test_a_part_is_compiled_once_and_only_within_its_entry(imported, tmp_path):
    kernels = imported()
    assert kernels.entry(FOUR) == 2 + 6 + 24
    assert kernels.factorial.signatures == []
    (part,) = kernels.factorial._part.overloads.values()
    assert not part.library.get_pointer_to_function(part.fndesc.mangled_name), "no machine code"
    assert [file.name.split("_")[0] for file in tmp_path.rglob("*.nbc")] == ["kernels.entry"]
    (code,) = kernels.entry.inspect_llvm().values()
    assert "define linkonce_odr" not in code
    assert kernels.factorial(5) == 120


def test_a_cached_entry_has_its_parts_and_their_errors(imported):
    imported().entry(FOUR)
    kernels = imported()
    assert (kernels.entry(FOUR), kernels.factorial._part.signatures) == (32, [])
    with pytest.raises(ValueError, match="negative"):
        kernels.entry(-FOUR)


def test_a_change_to_an_imported_constant_is_seen(imported):
    assert [imported(factor).entry(FOUR) for factor in (1, 2)] == [32, 64]


@pytest.mark.parametrize(
    ("imports", "call"),
    [("from permway.middle import middle", "middle"), ("import permway.middle as m", "m.middle")],
)
def test_a_change_to_a_kernel_two_files_away_is_seen(imports, call, tmp_path, monkeypatch):
    def loaded(name, imports, decorator, answer):
        text = f"from permway.execution.compiled import {decorator}\n{imports}\n"
        text += f"@{decorator}\ndef {name}():\n    return {answer}\n"
        if not (file := tmp_path / f"{name}.py").exists() or file.read_text() != text:
            file.write_text(text)  # numba itself sees a change to a kernel's own file.
        monkeypatch.setitem(sys.modules, f"permway.{name}", module := ModuleType(f"permway.{name}"))
        exec(compile(text, file, "exec"), vars(module))
        return getattr(module, name)

    found = []
    for number in (1, 2, 2):
        loaded("bottom", "", "part_kernel", number)
        loaded("middle", "from permway.bottom import bottom", "inline_kernel", "bottom()")
        top = loaded("top", imports, "kernel", f"{call}()")
        found.append((top(), top.stats.cache_hits.total()))
    assert found == [(1, 0), (2, 0), (2, 1)]


def test_a_kernel_runs_though_the_disk_is_too_full_to_cache_it(small_disk, imported):
    kernels = imported()
    fill(small_disk)
    assert kernels.entry(FOUR) == 32
    assert list(small_disk.rglob("*.nbc")) == []
