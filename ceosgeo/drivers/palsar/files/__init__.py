"""Finding a product's files (`delivery`, `missions`) and reading their headers.

Start at `scene`, which holds the `headers`, each `image`, the `summary` and the `state_vectors`.
"""
