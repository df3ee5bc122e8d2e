import platform

import pytest

from bayescov.ode import SCHUH
from bayescov.solver import kernel
from bayescov.solver.layout import KernelSpec


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(("mode", "single"), [("value", True), ("gradient", False)])
def test_amd_with_avx2_gets_blends_and_no_masked_stores(monkeypatch, mode, single):
    kernel._processor()
    monkeypatch.setattr(kernel, "_processor", lambda: ("znver3", ""))
    module, _ = kernel.optimised_module(KernelSpec(SCHUH, ("p_V", "d_B"), mode, single=single))
    assembly = kernel.target_machine().emit_assembly(module)
    assert "vblendv" in assembly
    assert "maskmov" not in assembly
