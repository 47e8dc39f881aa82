"""The smooth blend: C = ∫ w·f ds / ∫ w ds along the free edges, with weights w that fall as 1/d⁴.

Each place on an edge has Latham's hill f, and a *span* S. Its weight is
``exp(−d²/S²) · (S⁻⁴ + Σ σ⁻⁴·exp(−d²/σ²))`` over σ = …, h/2, h, 2h, … up to S. That is within 4% of
a multiple of 1/d⁴ until the span ends it. Summed along an edge the weights fall as 1/d³; a lone
point is given that law too.

The integrals are split at h, the spacing of the edge samples, so they hardly depend on it:

- `far` has the terms from σ = h up, as Gaussians at the samples. A Gaussian is the product of one
  along the rows and one along the columns, so on a grid the sums are matrix products.
- `near` has all the narrower terms, along the links between the samples. They have no bound at the
  edge, so the blend meets it everywhere, however low its hills.
"""

from .blend import SmoothBlend

__all__ = ["SmoothBlend"]
