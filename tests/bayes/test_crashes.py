"""What could end the process. Each test runs one function of `crashes` in a process of its own.

`test_lowering` and `test_fallback` check the faults of the slow tests within one process.
"""

import os
import subprocess
import sys

import pytest

from tests.bayes import crashes
from tests.helpers import ROOT

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on a process")


def outcome_of(function, **environment):
    """Return the lines that a function prints to each stream. The process must end well, its exit included."""
    command = [sys.executable, "-X", "faulthandler", "-m", crashes.__name__, function.__name__]
    process = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=os.environ | environment)
    if process.returncode == crashes.CANNOT_BE_TRIED:
        pytest.skip("this system cannot set the test up")
    assert process.returncode == 0, process.stderr
    return process.stdout.splitlines(), process.stderr.splitlines()


def test_a_fit_with_no_start_is_an_error_and_no_more():
    printed, _ = outcome_of(crashes.no_start)
    assert printed == ["InputError: NUTS found no point to start from"] * 2


@pytest.mark.slow
def test_an_exception_in_a_callback_ends_a_fit_and_no_more():
    printed, errors = outcome_of(crashes.exceptions_in_chains)
    assert printed == ["ZeroDivisionError: at call 1", "KeyboardInterrupt: at call 500"]
    assert not errors


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_in_a_callback_comes_through_and_leaves_no_wrong_density():
    printed, errors = outcome_of(crashes.ctrl_c_in_callbacks)
    assert printed == ["KeyboardInterrupt: "] * crashes.INTERRUPTS
    assert not errors


@pytest.mark.slow
def test_a_missing_symbol_leads_to_the_fallback(tmp_path):
    printed, errors = outcome_of(crashes.missing_symbol, BAYESCR_CACHE=str(tmp_path))
    assert printed == ["agrees with NumPy"]
    (line,) = errors
    assert "(the function no_such_function was not found), so this fit uses PyTensor" in line


@pytest.mark.slow
@linux
def test_too_little_memory_is_a_memory_error_and_leaks_nothing():
    printed, _ = outcome_of(crashes.too_little_memory)
    assert printed == ["MemoryError: There is not enough memory to evaluate this model"] * 2 + ["room for one array"]


@pytest.mark.slow
@linux
def test_a_system_that_forbids_compiling_still_gets_the_exact_posterior():
    printed, errors = outcome_of(crashes.compiling_forbidden)
    assert printed == ["within Monte Carlo error"]
    (line,) = errors
    assert "does not allow code to be compiled at run time), so this fit uses PyTensor's Python backend" in line
