"""Holds `MPC` against a general solver of quadratic programs, and against TinyMPC."""
