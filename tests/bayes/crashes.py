"""The programs that `test_crashes` runs, as ``python -m tests.bayes.crashes NAME``. Each imports only what it needs."""

import ctypes
import itertools
import signal
import sys
from contextlib import contextmanager

import numpy as np

import bayescr as bcr

CANNOT_BE_TRIED = 77
INTERRUPTS = 20


@contextmanager
def reporting():
    """Print the class and the first sentence of whatever is raised."""
    try:
        yield
    except BaseException as error:
        print(f"{type(error).__name__}: {str(error).partition('.')[0]}")


def compiled(expression, z, arguments=(), arrays=()):
    from bayescr.bayes.compilation.compiler import compile_density
    from bayescr.bayes.compilation.log_density import differentiated
    from bayescr.bayes.compilation.native_kernel import NativeKernel

    code = compile_density(differentiated(expression, z, arguments))
    return NativeKernel.loaded(code).with_arrays(list(arrays))


def start(seed):
    return np.array([0.1])


def no_start():
    """Some chains are still looking for a start when the first gives up, and the last of them as Python exits."""
    data = bcr.LifeData(np.linspace(0.9e6, 1.1e6, 20))
    for seed in (0, 1):
        with reporting():
            bcr.Model(data, "gompertz", fixed={"scale": 1}).fit(seed=seed, chains=8)


def exceptions_in_chains():
    """An operation in Python raises just once: at the start, where nutpie would try again, or well into a chain."""
    import pytensor.tensor as pt
    from pytensor.graph import Apply, Op

    from bayescr.bayes.sampling.nutpie_run import run_chains

    class Unreliable(Op):
        def __init__(self, exception, fatal_call):
            self.exception = exception(f"at call {fatal_call}")
            self.calls_left = itertools.count(fatal_call - 1, -1)

        def make_node(self, x):
            return Apply(self, [x], [x.type()])

        def perform(self, node, inputs, outputs):
            if next(self.calls_left) == 0:
                raise self.exception
            outputs[0][0] = inputs[0].copy()

        def pullback(self, inputs, outputs, gradients):
            return gradients

    z = pt.dvector()
    for operation in (Unreliable(ZeroDivisionError, 1), Unreliable(KeyboardInterrupt, 500)):
        kernel = compiled(-(operation(z) ** 2).sum(), z)
        with reporting():
            run_chains(kernel, 1, start, False, draws=10**6, thin=1, chains=8, tune=100, seed=1)


def ctrl_c_in_callbacks():
    """A timer raises what Ctrl-C does, at moments that fall in compiled code and in the Python that it calls."""
    import pytensor.tensor as pt

    z = pt.dvector()
    weights = pt.dvector()
    # The long sum keeps the kernel in compiled code, so that most interrupts are pending as a callback begins.
    given = np.linspace(0, 1, 20_000)
    kernel = compiled(pt.sinh(pt.exp(-z[0] * weights).mean()), z, [weights], [given])
    points = np.linspace(0, 1, 200)[:, None]
    expected = np.sinh(np.exp(-points * given).mean(1))

    signal.signal(signal.SIGALRM, signal.default_int_handler)
    for delay in np.linspace(0.001, 0.005, INTERRUPTS):
        fit = kernel.with_arrays([given])
        with reporting():
            signal.setitimer(signal.ITIMER_REAL, delay)
            for _ in range(10):
                if not np.allclose(fit(points)[0], expected):
                    print("a wrong density")


def missing_symbol():
    from llvmlite import ir

    from bayescr._facade import inner
    from bayescr.bayes.compilation import elementary, fallback, kernel
    from bayescr.bayes.sampling.density import Density

    def exp(builder, x):
        name = "no_such_function"
        module = builder.module
        function = module.globals.get(name) or ir.Function(module, ir.FunctionType(x.type, [x.type]), name)
        return builder.call(function, [x])

    elementary.exp = exp
    fallback.best_mode = lambda: fallback.PYTHON  # numba would take seconds
    density = Density(inner(bcr.Model(bcr.LifeData([1, 2]))))
    z = np.array([[0.0], [1.0]])
    value, _ = kernel.kernel_for(density.spec, density.coordinates, False)(z)
    np.testing.assert_allclose(np.diff(value), np.diff(density(z)))
    print("agrees with NumPy")


def too_little_memory():
    """A kernel needs two large arrays at once, in a process that has room for one."""
    import resource

    import pytensor.tensor as pt

    from bayescr.bayes.sampling.nutpie_run import run_chains

    z = pt.dvector()
    length = pt.lscalar()
    first = pt.exp(z[0] * pt.arange(length) / length)
    second = pt.log1p(first / first.sum())
    numbers = 2**25
    kernel = compiled((first * second / second.sum()).sum(), z, [length], [np.array(numbers)])

    # nutpie's threads reserve their memory in a first, small run.
    run_chains(kernel.with_arrays([np.array(3)]), 1, start, False, draws=10, thin=1, chains=1, tune=10, seed=1)
    with open("/proc/self/statm") as status:
        used = int(status.read().split()[0]) * resource.getpagesize()
    limit = used + int(1.9 * 8 * numbers)
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))

    with reporting():
        kernel(np.zeros((1, 1)))
    with reporting():
        too_long = kernel.with_arrays([np.array(100 * numbers)])
        run_chains(too_long, 1, start, False, draws=10, thin=1, chains=1, seed=1)
    np.empty(numbers)
    print("room for one array")


def compiling_forbidden():
    """The process gives up the right to make memory executable, as under systemd's MemoryDenyWriteExecute."""
    set_mdwe = 65  # the names are those of prctl(2), from Linux 6.3 on
    refuse_exec_gain = 1
    if ctypes.CDLL(None).prctl(set_mdwe, *map(ctypes.c_ulong, (refuse_exec_gain, 0, 0, 0))):
        sys.exit(CANNOT_BE_TRIED)
    from scipy import stats

    from tests.helpers import assert_within_mc_error

    post = bcr.Model(bcr.LifeData([1, 2, 3, 4]), prior=bcr.Gamma(2, 3)).fit(seed=1, chains=2, tune=200)
    exact = stats.gamma(2 + 4, 0, 1 / (3 + 10))
    assert_within_mc_error(post["rate"], exact.mean(), exact.interval(0.95))
    print("within Monte Carlo error")


if __name__ == "__main__":
    globals()[sys.argv[1]]()
