"""Proofs and counterexamples: total unimodularity, integrality, and lists of feasible responses."""

from combgraph.verification.integral import integrality, verify
from combgraph.verification.listing import feasible_responses
from combgraph.verification.unimodular import total_unimodularity
from combgraph.verification.verdict import Verdict, VerificationReport

__all__ = [
    "Verdict",
    "VerificationReport",
    "feasible_responses",
    "integrality",
    "total_unimodularity",
    "verify",
]
