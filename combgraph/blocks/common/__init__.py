"""The protocol of a kind of block, and the parts that several kinds are built from."""
