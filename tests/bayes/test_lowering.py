"""Compiled graphs against NumPy, and against PyTensor's own Python code."""

import llvmlite.binding as llvm
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special

from bayescr.bayes.compilation.c_interface import widened
from bayescr.bayes.compilation.compiler import compile_density
from bayescr.bayes.compilation.log_density import differentiated
from bayescr.bayes.compilation.machine_code import ObjectCode, assembled
from bayescr.bayes.compilation.native_kernel import NativeKernel
from bayescr.bayes.compilation.object_file import undefined_symbols
from bayescr.bayes.pymc_model.tensors import PYTENSOR

z, matrix, index = pt.dvector("z"), pt.dmatrix("matrix"), pt.lmatrix("index")
ARRAYS = [np.random.default_rng(0).normal(size=(6, 11)), np.array([[0, 5, -1], [2, 2, 3]])]


def compiled(expression):
    code = compile_density(differentiated(expression, z, [matrix, index]))
    return NativeKernel.loaded(code).with_arrays(ARRAYS), code


WIDE = np.concatenate([np.geomspace(5e-324, 1e308, 3000), 1 + np.linspace(-0.5, 0.5, 1001), [1 + 2e-16]])
BOTH = np.concatenate([np.linspace(-750, 709.7, 4001), np.geomspace(1e-300, 1, 300), [-1e30]])


@pytest.mark.parametrize(
    ("function", "expected", "points"),
    [
        (pt.exp, np.exp, BOTH),
        (pt.log, np.log, WIDE),
        (pt.log1p, np.log1p, np.append(WIDE, -WIDE[WIDE < 1])),
        (pt.softplus, lambda x: np.logaddexp(0, x), BOTH),
    ],
)
def test_elementary_functions_are_right_to_the_last_places(function, expected, points):
    kernel, _ = compiled(pytensor.gradient.disconnected_grad(function(z[0])) + z[1])
    np.testing.assert_array_max_ulp(kernel(np.column_stack([points, 0 * points]))[0], expected(points), 3)


def test_every_function_that_is_called_by_name_is_found_and_right():
    names = ["arctan", "tanh", "expm1", "erf", "erfc", "erfcx", "erfinv", "erfcinv", "gammaln", "psi"]
    values = pt.stack([getattr(pt, name)(z[0]) for name in names])
    kernel, code = compiled(pytensor.gradient.disconnected_grad(values[z[1].astype("int64")]) + z[2])
    expected = [(getattr(np, name, None) or getattr(special, name))(0.3) for name in names]
    np.testing.assert_allclose(kernel([[0.3, i, 0] for i in range(len(names))])[0], expected, rtol=1e-14)
    assert not code.callbacks


@pytest.mark.parametrize(
    ("function", "x"), [(pt.exp, 710), (pt.exp, np.nan), (pt.log, 0), (pt.log, -1), (pt.log, np.inf)]
)
def test_what_is_not_finite_is_a_divergence(function, x):
    assert compiled(function(z).sum())[0](np.array([[x]]))[0] == -np.inf


GRAPHS = {
    "products": lambda: pt.exp(z[None] @ matrix / 9).sum() + ((z[:, None] * matrix) @ matrix.T).max(0).sum(),
    "indices": lambda: (
        (z[index] ** 3).sum(0)[1:].sum() + z[index].inc(z[:3] ** 2)[-2] * (z[:, None] * matrix)[index, 2:-1].sum()
    ),
    "joins": lambda: (pt.concatenate([z[index].ravel(), z[:2]]).reshape((2, -1)) ** 2 * pt.arange(4)).cumsum(1)[0, 2],
    "running totals": lambda: pt.log(pt.exp(z[index] * matrix[:2, :3]).cumsum(-1))[:, 1:].sum() + z[::-1][1] ** 2,
    "special": lambda: (pt.gammaln(z**2) + PYTENSOR.log_ndtr(9 * z) + pt.erfcx(z) + pt.log1mexp(-abs(z))).sum(),
    "logic": lambda: pt.where((z > 0) & ~(z > 1), pt.sigmoid(z), pt.clip(z, -0.5, 2) * pt.sign(z)).sum(),
    "reductions": lambda: (
        (index[1].cumsum() * index.min(0) * z[:3]).sum() + index[1].prod() * z[3] + index.max() * z[4] + (z > 0).all()
    ),
    "indices apart": lambda: ((z[:, None, None] * matrix[:, :, None] * z)[index[0], :, index[1]] * matrix[:3]).sum(),
    "a dead branch": lambda: pt.where(z < 9, z**2, pt.log(z - 9)).sum(),
    "left to Python": lambda: pt.sort(pt.sinh(z))[::2].sum() + pt.gammainc(2.0, z**2).sum(),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_value_and_gradient(name):
    expression, point = GRAPHS[name](), np.random.default_rng(1).normal(size=6)
    plain = pytensor.function([z, matrix, index], expression, "FAST_COMPILE", on_unused_input="ignore")
    (kernel, code), steps = compiled(expression), 1e-6 * np.eye(6)
    value, gradient = kernel(point[None])
    with np.errstate(invalid="ignore"):
        assert value[0] == pytest.approx(plain(point, *ARRAYS), rel=1e-13)
        differences = [(plain(point + step, *ARRAYS) - plain(point - step, *ARRAYS)) / 2e-6 for step in steps]
    np.testing.assert_allclose(gradient[0], differences, rtol=1e-6, atol=1e-6)
    assert bool(code.callbacks) == (name == "left to Python")


def test_a_search_for_a_root_is_compiled():
    root = PYTENSOR.solve_increasing(lambda x: (x + pt.exp(x) - z, None), z)
    kernel, code = compiled((root * z).sum())
    point = np.array([-2.0, 0.3, 7.0])
    np.testing.assert_allclose(kernel(point[None])[1][0], point - special.lambertw(np.exp(point)).real, atol=1e-8)
    assert not code.callbacks


@pytest.mark.parametrize(
    ("dtype", "wide"), [(bool, np.int64), (np.uint8, np.int64), (np.int32, np.int64), (np.float32, np.float64)]
)
def test_arrays_are_widened_to_contiguous_words(dtype, wide):
    array = widened(np.array([[1, 0, 1], [0, 0, 1]], dtype).T)
    assert array.dtype == wide
    assert array.flags.c_contiguous
    assert array.tolist() == [[1, 0], [0, 0], [1, 1]]
    assert widened(array) is array


def test_an_allocation_that_fails_is_a_memory_error():
    # A cumulative sum is allocated before its loop begins. This one needs more bytes than any address space has.
    totals = pt.cumsum(pt.arange(index.sum() * 2**55))
    kernel, _ = compiled(totals[-1] * z[0])
    with pytest.raises(MemoryError, match="not enough memory"):
        kernel(np.zeros((1, 1)))


def test_an_exception_in_a_callback_comes_through():
    singular = pt.ones((2, 2)) * z[0]
    kernel, _ = compiled(pt.linalg.inv(singular).sum())
    with pytest.raises(np.linalg.LinAlgError):
        kernel(np.ones((1, 1)))


def test_a_missing_symbol_is_an_error_before_the_code_is_loaded():
    source = """
        declare double @no_such_function()
        define double @density() {
            %y = call double @no_such_function()
            ret double %y
        }
    """
    with pytest.raises(LookupError, match="no_such_function was not found"):
        NativeKernel.loaded(ObjectCode(assembled(source)))


@pytest.mark.parametrize(
    "triple",
    ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-pc-windows-msvc-elf", "arm64-apple-macos"],
)
def test_the_symbols_of_each_platforms_object_file_are_read(triple):
    # LLVM turns the intrinsic into a call of memset, which the source does not declare.
    source = """
        declare double @erf(double)
        declare double @unused(double)
        declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
        define double @density(double %x, ptr %memory, i64 %size) {
            call void @llvm.memset.p0.i64(ptr %memory, i8 1, i64 %size, i1 false)
            %y = call double @erf(double %x)
            ret double %y
        }
    """
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    machine = llvm.Target.from_triple(triple).create_target_machine(jit=True)
    assert undefined_symbols(machine.emit_object(llvm.parse_assembly(source))) == {"erf", "memset"}
