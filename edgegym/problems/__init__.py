"""Per problem: instance, solution, the one definition of its cost, and a generator."""
