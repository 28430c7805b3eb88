"""From values to chances of exceedance, and back.

Read `scales` first, for what all margins give. Fitted ones come from the `basin` model, or from one
site's record: a GP tail in `site`, or the Bayesian `gamma_gp`.
"""
