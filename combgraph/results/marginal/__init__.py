"""Each variable's effect as a change in probability, by a contrast that is chosen for it."""
