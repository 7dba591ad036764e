"""The likelihoods on the tensor-to-scalar ratio r."""
