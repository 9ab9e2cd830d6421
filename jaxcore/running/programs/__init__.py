"""From a kernel to a program: compiling it, keeping it on disk, and calling it."""
