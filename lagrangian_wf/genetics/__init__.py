"""Models in individuals and generations: `Population`, its scaling, Demes, and the chain."""
