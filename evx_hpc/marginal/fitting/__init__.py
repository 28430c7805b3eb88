"""Making a fit. `main_fit` is the way in, for either model.

The smooth model runs `procedure`, with its penalties from `cross_validation`, and is then
corrected by `bias`.
"""
