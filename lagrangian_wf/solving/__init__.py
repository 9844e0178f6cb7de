"""`solve`: the choice of method and resolution, and the check of the result."""
