"""MCMC: `metropolis` makes the steps, and `chains` runs them until they converge."""
