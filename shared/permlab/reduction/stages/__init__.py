"""Groups points into stages, applies the operator's actions, and gives each stage its k and its verdict."""
