"""The kinds of block, in the order in which they are offered a set of rules."""

from combgraph.blocks.closure import Closure
from combgraph.blocks.common.protocol import BlockKind
from combgraph.blocks.integral import Integral, Unimodular
from combgraph.blocks.listed import Listed
from combgraph.blocks.network import Network
from combgraph.blocks.solver import BySolver

# Only `Integral` searches against the clock, so short of it a seed always meets the same kernel.
KINDS: tuple[BlockKind, ...] = (
    Closure(),
    Network(),
    Unimodular(),
    Listed(),
    Integral(),
    BySolver(),
)
