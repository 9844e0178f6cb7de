"""The tuned numbers of the default scheme's parts, each with its reason. N counts the particles."""

# --- The balance of errors -------------------------------------------------------------------
# The time tolerance is this / N**2, so that the error in time is a little less than that in space.
STEP_TOLERANCE = 0.1
# Newton stops at a step of this / N. What it leaves, about the square, is under a step's error.
NEWTON_TOLERANCE = 1.0
# A step is at most this many crossing times. A longer one would miss a leak through a thin tail.
CROSSINGS = 2

# --- Control of the step (bdf.py) ------------------------------------------------------------
# The most that a step in sqrt(t) may grow, by order. Sustained, more makes the formula unstable.
MAX_GROWTH = {1: 1.3, 2: 1.5, 3: 1.5, 4: 1.25, 5: 1.12}
# Steps aim at this share of the length that the tolerance allows, so that few are rejected.
SAFETY = 0.85
# A step is taken again only if its error is over this many times the tolerance.
REJECTION = 3.0
# With particles at an end, a step in sqrt(t) is at most this * tolerance**(1 / (order + 1)) times
# sqrt(next output time): a front can have detail that the error norm does not see.
FRONT_STEP = 1.2
# The first step under inflow moves particles at least this far, to clear the fixation threshold.
FIRST_RELEASE = 1e-9
# Dense output skips a past time that is nearer than this share of a step, which would magnify the
# noise of single particles landing.
NEAREST_PAST = 0.3
# The error norm resolves this share of the model's finest scale. Finer detail is soon forgotten.
FINEST_SCALE = 0.05
# Near an end a sample of 30 varies on about this share of the mean of x(1-x).
SHARPEST_SAMPLE = 0.05
# Release moves the mean by about size * inflow * threshold at random. The error norm ignores this
# share of that. With none, steps would fail without end; with more, selection magnifies the rest.
RELEASE_NOISE = 0.3
# The history is carried over a jump if that changes no gap by more than this share of itself.
SMALL_JUMP = 0.02
# A run has stalled if many of so many tries fail, and the rest get under a tenth of the way on.
STALL_WINDOW = 1500

# --- Newton's iteration (implicit.py, guess.py) ----------------------------------------------
# One iteration shrinks no gap by more than this share, which keeps the particles in order.
MAX_SHRINK = 0.8
# No link may miss its equation by more, however light it is: the next prediction would magnify it.
MAX_LINK_MISS = 0.1
# Backward Euler keeps step * max b' under this. At 1 its step would no longer have one solution.
MAX_EXPANSION = 0.5
# Within this share of drift's reach in a step, inflow makes the prediction useless as a guess...
CROWDED = 0.2
# ...but never further from the end than this.
MAX_CROWDED = 0.01
# Newly released particles get this many reaches from the end: exp(-20) of the mass lies beyond.
RELEASE_TAIL = 20.0
# A predicted gap under this share of its old length is not believed.
MIN_PREDICTED_GAP = 0.2
# The gap in logit(x) to guess between particles that had none before.
UNKNOWN_GAP = 0.1

# --- Fixation (fixation.py) ------------------------------------------------------------------
# With less mass than this free to move, the run is settled.
NEGLIGIBLE_MASS = 1e-11
# The fixation threshold is at most this. Under inflow it leaves an error of about its own size...
MAX_THRESHOLD = 1e-8
# ...so it is also at most this / N**2, like the others, or two runs would have it in common.
THRESHOLD_SCALE = 0.025
# It is at most this share of drift's reach in a step...
THRESHOLD_SHARE = 1e-4
# ...and at least this, where the gaps near 1 run out of digits.
MIN_THRESHOLD = 1e-11
# At 1 it is at least this * N, up to MAX_THRESHOLD, so that the gaps beside it have two digits.
ROOM_AT_ONE = 5e-15

# --- Remeshing (remeshing.py, slices.py) -----------------------------------------------------
# The slices are examined once in so many steps. More often costs more and gains nothing.
REMESH_INTERVAL = 5
# They are cut anew if one is this many times too heavy, or if there are that many times too many.
TOO_HEAVY, TOO_MANY = 1.4, 2.0
# ln(mass) differs by at most this between neighbours. A heavy neighbour would close the link.
GRADING = 0.4
# A lighter slice is lost in the running sum of the masses.
LIGHTEST = 1e-13
# A gap under this share of x has fewer than three digits.
NARROWEST = 1e-13
# Slices are not refined within this * (the history's duration) / size of an end, which the front
# is about to cross anyway.
FRONT_SWEEP = 2.0
# Behind a front that is releasing, this many times the mass that it released over the history is
# kept finely cut.
RELEASE_RESERVE = 1.5

# --- The start (start.py) --------------------------------------------------------------------
# The outermost slice of a spread point lies this many standard deviations out, and holds 1e-12.
START_TAIL = 7.0
# A point is spread for at most this * x(1-x) * size, so that those tails stay well inside (0, 1).
MAX_START_TIME = 4e-3
# With size * rate above this, the first spread is lost in round-off.
MAX_START_RATE = 1e16
# Nearer an end than this, a spread of particles has too few digits to work with.
START_ROOM = 1e-9
# An atom is spread by drift for this / N**2 of the quickest time scale, which no result can show.
ATOM_BLUR = 0.01

# --- The series at an end (reconstruction.py) ------------------------------------------------
# Nearer the end than this, the series is its leading power alone.
SPIKE_WIDTH = 1e-10
# Geometric cells from there to the slices. With so many, a linear density fits each to 0.5%.
SPIKE_CELLS = 120
# The fit starts where slices are under this / N**(1/3) wide in ln x, which keeps it second order.
FIT_FINENESS = 0.7
# Its further points lie at these multiples of its first. The last only checks it.
FIT_POINTS = (1.7, 2.4, 3.1)
# It moves nearer the end while one more term would change C by over this share of a slice.
FIT_TRUNCATION = 0.025
# A series is refused if it misses the first moment of the slices it replaces by over this share.
FIT_MISFIT = 0.05
