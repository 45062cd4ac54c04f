"""What the kernels share: their cache, vector arithmetic and slice sampling."""
