"""Whether the kernel is vectorised, how near the processor's peak it runs, and lane order."""

import ctypes
import re

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from bayescov.solver import edges_of, kernel, layout
from bayescov.solver.lanes import Code
from benchmarks import common
from benchmarks.common import EDGES, KE, SETTINGS, TIMES

_CHAINS, _DEPTH = 12, 64


def peak_operations_a_second():
    """Independent chains of fused multiply-adds in the kernel's own vectors, in a native loop."""
    module = ir.Module()
    code = Code(module, "spin", layout.LANES)
    build, counter = code.builder, ir.IntType(64)
    entry, loop = build.block, build.append_basic_block()
    build.branch(loop)
    build.position_at_end(loop)
    turn = build.phi(counter)
    chains, factor = [code.load(i) for i in range(_CHAINS)], code.load(_CHAINS)
    for _ in range(_DEPTH):
        chains = [chain * factor + factor for chain in chains]
    for row, chain in enumerate(chains):
        code.store(row, chain)
    following = build.add(turn, counter(1))
    turn.add_incoming(counter(0), entry)
    turn.add_incoming(following, loop)
    done = build.append_basic_block()
    build.cbranch(build.icmp_signed("<", following, counter(1000)), loop, done)
    build.position_at_end(done)
    build.ret(following)

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), kernel.target_machine())
    engine.finalize_object()
    spin = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(engine.get_function_address("spin"))
    work = np.full((_CHAINS + 1, layout.LANES), 0.5)
    (seconds,) = common.median_seconds(lambda: spin(work.ctypes.data))
    return 1000 * _CHAINS * _DEPTH * layout.LANES * 2 / seconds


def steps(solver, rates, times, edges, gradient=False):
    handle = solver.kernel(gradient).handle
    before = handle[layout.STEPS_TAKEN]
    solver(rates, times, edges, gradient)
    return handle[layout.STEPS_TAKEN] - before


def arithmetic(solver, rates, peak):
    for mode in ("value", "gradient"):
        module, _ = kernel.optimised_module(layout.KernelSpec(solver.system, solver.varying, mode))
        assembly = kernel.target_machine().emit_assembly(module).split("advance:")[1]
        found = re.findall(r"\bv(fn?m\w+?|add|sub|mul|div)([ps])d\s.*%([xyz])mm", assembly)
        if not found:
            return print("The assembly is only read on x86 processors with AVX.")
        widths = {"x": 2, "y": 4, "z": 8}
        packed = [(op, widths[size]) for op, kind, size in found if kind == "p"]
        operations = sum(width * (1 + op.startswith("f")) for op, width in packed)
        gradient = mode == "gradient"
        (seconds,) = common.median_seconds(lambda g=gradient: solver(rates, TIMES, EDGES, g))
        rate = operations * steps(solver, rates, TIMES, EDGES, gradient) / seconds
        print(
            f"{mode}: {len(packed)} of {len(found)} arithmetic instructions a step are packed, "
            f"{max(width for _, width in packed)} wide; {rate / 1e9:.1f} GFLOP/s, "
            f"{rate / peak:.0%} of peak"
        )


def lane_order(solver, rates):
    swabs = [np.flatnonzero(KE.person == person) for person in range(len(rates))]
    alone = [
        steps(solver, [r], TIMES[rows], [0, len(rows)])
        for r, rows in zip(rates, swabs, strict=True)
    ]
    orders = {
        "file order": np.arange(len(rates)),
        "longest horizon first": np.argsort(-TIMES[EDGES[1:] - 1]),
        "most steps first": np.argsort(alone)[::-1],
    }
    for name, order in orders.items():
        times = np.concatenate([TIMES[swabs[person]] for person in order])
        edges = edges_of(np.repeat(np.arange(len(order)), np.diff(EDGES)[order]), len(order))
        busy = sum(alone) / (layout.LANES * steps(solver, rates[order], times, edges))
        print(f"lanes busy, {name}: {busy:.1%}")


def main():
    rates, solver = np.ascontiguousarray(common.fitted_rates()), SETTINGS.curve()
    common.pin_to_core()
    peak = peak_operations_a_second()
    print(f"{llvm.get_host_cpu_name()}: measured peak {peak / 1e9:.1f} GFLOP/s a core")
    arithmetic(solver, rates, peak)
    lane_order(solver, rates)


if __name__ == "__main__":
    main()
