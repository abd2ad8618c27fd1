"""A site as an intruder walks it: one graph of steps, made from floors or from a network."""

from stockade.geo.sites.floor_steps import FloorSteps
from stockade.geo.sites.level_steps import Flights, LevelSteps
from stockade.geo.sites.network_steps import network_steps
from stockade.geo.sites.steps import Steps

__all__ = ["Flights", "FloorSteps", "LevelSteps", "Steps", "network_steps"]
