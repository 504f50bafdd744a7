"""Rules split into independent blocks, and what can be done with each kind of block.

Each kind has a folder, whose class keeps `common.protocol.BlockKind`, and a line in `kinds`. The
modules beside them do one job for all the blocks of a plan.
"""
