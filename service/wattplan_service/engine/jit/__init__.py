"""What kernels are written with: the compiler's settings, arrays, structs, vectors and random numbers."""

from wattplan_service.engine.jit.kernels import inline, kernel

__all__ = ["inline", "kernel"]
