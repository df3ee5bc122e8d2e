"""The equations, written once."""

from bayescov.ode.catalogue import BUILT_IN, REFRACTORY, SCHUH, TARGET_CELL, find_system
from bayescov.ode.formula import Formula
from bayescov.ode.system import System, define_system

__all__ = [
    "BUILT_IN",
    "REFRACTORY",
    "SCHUH",
    "TARGET_CELL",
    "Formula",
    "System",
    "define_system",
    "find_system",
]
