"""What acts: networks, solvers as policies, and policies as solvers."""
