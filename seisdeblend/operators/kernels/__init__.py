"""Vector types, the FFT, and how kernels are compiled and cached."""
