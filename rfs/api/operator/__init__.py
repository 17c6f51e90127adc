"""The operator's API, under /operator/v1, with Stripe's manners. `rfs/backoffice` has its rules.

`views` and `shapes` are what its routes share. `webhooks` pushes what `feed` serves.
"""
