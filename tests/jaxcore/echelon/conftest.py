import pytest

from jaxcore.running import machine, runtime
from jaxcore.running.tricks import options


@pytest.fixture(scope="module")
def unoptimized_programs():
    """LLVM's optimizer takes most of the half minute that all features need to compile. No other test sees these."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(options.CPU_OPTIONS, "xla_backend_optimization_level", 0)
        patch.setenv(machine.DISK_VARIABLE, "0")
        patch.setattr(runtime, "_state", type(runtime._state)())
        yield
