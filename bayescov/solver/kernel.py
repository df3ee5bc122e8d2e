"""Compiling kernels for this processor, and keeping them on disk."""

import hashlib
import json
from functools import cache

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from bayescov.solver import layout
from bayescov.solver.layout import KernelSpec
from bayescov.support.compiling import read_entry, source_digest, write_entry

_ROWS_BYTES = 4
_SOURCES = "solver/*.py", "ode/*.py", "support/compiling.py"


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return llvm.get_host_cpu_name(), features


def target_machine() -> llvm.TargetMachine:
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def optimised_module(spec: KernelSpec) -> tuple[llvm.ModuleRef, int]:
    """The kernel's code, and the number of workspace rows that it needs."""
    from bayescov.solver.tsit5 import Generator  # SymPy is slow to import; a cache hit skips it

    generator, machine = Generator(spec), target_machine()
    module = llvm.parse_assembly(str(generator.module()))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(module, passes)
    return module, generator.rows


def _machine_code(spec: KernelSpec, name: str) -> bytes:
    if (code := read_entry(name)) is None:
        module, rows = optimised_module(spec)
        code = rows.to_bytes(_ROWS_BYTES) + target_machine().emit_object(module)
        write_entry(name, code)
    return code


class Kernel:
    """Machine code loaded into this process. Other compiled code finds its handle at `symbol`."""

    def __init__(self, spec: KernelSpec) -> None:
        identity = [spec.system.model_dump(), spec.varying, spec.mode, spec.eventful, spec.single]
        identity += [spec.further, _processor()]
        identity += [source_digest(*_SOURCES), llvmlite.__version__, llvm.get_process_triple()]
        self.symbol = "bayescov_" + hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:32]
        code = _machine_code(spec, self.symbol)

        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._object_code = code[_ROWS_BYTES:]
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(self._object_code))
        self._engine.finalize_object()

        self.handle = np.zeros(layout.HANDLE_SIZE, dtype=np.int64)
        for at, name in enumerate(layout.FUNCTIONS):
            self.handle[at] = self._engine.get_function_address(name)
        self.handle[layout.ROWS] = int.from_bytes(code[:_ROWS_BYTES])
        self.handle[layout.OUTPUTS] = len(spec.outputs)
        self.handle[layout.COLUMNS] = len(spec.outputs) + (spec.mode == "gradient")
        llvm.add_symbol(self.symbol, self.handle.ctypes.data)


_loaded: dict[KernelSpec, Kernel] = {}


def load_kernel(spec: KernelSpec) -> Kernel:
    if spec not in _loaded:
        _loaded[spec] = Kernel(spec)
    return _loaded[spec]


def failed_solves() -> int:
    """How many solves have failed in this process so far, whoever asked for them."""
    # One that fails in single precision is tried again in double.
    doubles = (kernel for spec, kernel in _loaded.items() if not spec.single)
    return sum(int(kernel.handle[layout.FAILURES]) for kernel in doubles)
