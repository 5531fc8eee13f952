"""The grid in z for a Cox diffusion: where z goes, what the reserve asks of the grid, and the stencils."""
