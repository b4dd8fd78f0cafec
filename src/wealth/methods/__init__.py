"""The ways to solve a problem. SDDP shares nothing but the `Problem` with the other two, which check it."""
