"""Scenario trees and the market models that they are sampled from."""
