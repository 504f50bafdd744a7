"""Small components whose utilities are held by their quantiles, as in the GHK simulator.

An item's strength is its utility, signed to be positive when it favours the item's response. A
response is best when the strengths add up to 0 or more over each of its *exchange sets*, the sets
whose flip gives a neighbouring response. Taking the items in turn, each set bounds its last item
from below. With each strength's quantile in its truncated normal held, the likelihood is the
product of the masses above those bounds, and no utility holds the coefficients back. Where the
record leaves several true responses possible, it is the sum over them.

See "Held quantiles" on the manual's Method page.
"""
