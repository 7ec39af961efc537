"""From expressions to machine code: CasADi for derivatives, LLVM and Numba for speed."""
