"""What compiled code needs: the compiler, hash tables and caches of arrays."""
