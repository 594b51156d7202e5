"""Simulated runs with a known answer: a breathing person, their sensors and a head phantom. Internal."""

from rtcvr.simulation.run import SimulatedRun, simulate
from rtcvr.simulation.scenarios import SCENARIOS, Condition

__all__ = ["SCENARIOS", "Condition", "SimulatedRun", "simulate"]
