"""What every part needs: errors, files, threads, compiled kernels and progress."""
