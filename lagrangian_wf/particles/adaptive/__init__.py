"""The default scheme: its steppers, fixation rule, remeshing, start and reconstruction."""
