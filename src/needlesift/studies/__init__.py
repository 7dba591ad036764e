"""The paper's experiments on intensity maps: sparsity, denoising, and the CMB as a residual."""
