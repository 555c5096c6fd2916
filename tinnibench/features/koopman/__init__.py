"""Koopman eigenvalues by Hankel dynamic mode decomposition, or DMD (Balaji et al. 2026)."""
