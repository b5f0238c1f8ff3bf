"""The paper's tuning steps: maths on recorded states, and the walks that record them."""
