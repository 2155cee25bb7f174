"""The kernels again, in the tools that a quant would otherwise use."""
