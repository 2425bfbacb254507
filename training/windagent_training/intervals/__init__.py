"""Lower and upper bounds, evolved as a front of width against risk (LUBE; Ren et al., 2024)."""
