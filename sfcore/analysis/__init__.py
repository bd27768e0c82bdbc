"""Whatever refits a design or compares fits: comparison, robustness, simulation, diagnostics."""
