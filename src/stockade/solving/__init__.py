"""What every search shares: limits, progress, compiled kernels, threads and MIPs."""
