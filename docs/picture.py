"""Draws the README's picture: python docs/picture.py"""

from pathlib import Path

from matplotlib.figure import Figure

import wealth

tree = wealth.GBM().fit(wealth.sample_prices()).sample(periods=12)
model = wealth.Model(wealth.MaxWealth(), [wealth.CVaRLimit(0.10)], cost=0.002)
simulation = wealth.solve(model, tree).simulate(2000)

figure = Figure(figsize=(10, 2.9), layout="constrained")
left, right = figure.subplots(1, 2)
wealth.plots.wealth_fan(simulation, left)
wealth.plots.allocation(simulation, right)
figure.savefig(Path(__file__).with_name("plan.png"), dpi=110)
