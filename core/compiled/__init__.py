"""What kernels are built from: the compiler set-up and the SIMD type."""
