"""Plots, HTML pages and CSV tables of plans, backtests and studies."""
