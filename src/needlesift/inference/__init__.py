"""The fit of the tensor-to-scalar ratio r to bandpowers. `joint.py` puts the pieces together.

data         bandpowers.py; with wishart.py or covariance.py as their likelihood
model        model.py, a chain of blocks.py and of power_law.py or marginalised.py
parameters   priors.py
solver       fisher_scoring.py, on the algebra of gaussian.py
posterior    log_posterior.py, which sampling.py draws from
results      profile.py, goodness.py, diagnostics.py, components.py, export.py
"""
