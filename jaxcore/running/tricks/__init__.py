"""All that makes XLA's code fast on a CPU, each trick beside the plain code that it stands for.

The tricks are off, except while `runtime` traces a kernel for a CPU's tiles. Under a caller's own `jit` or
`grad`, for a GPU, and with plain kernels chosen, every function here is ordinary, differentiable JAX.
"""
