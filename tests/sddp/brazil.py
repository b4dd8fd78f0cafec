"""Brazil's power system, from the CSV files that come with MSPPy: four regions and a transit node."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wealth import sddp

REGIONS = 4
DISCOUNT = 0.9906
SPILL_COST = 0.001
FIRST_INFLOW = [39717.564, 6632.5141, 15897.183, 2525.2938]


class System(NamedTuple):
    capacity: np.ndarray
    stored: np.ndarray
    turbines: np.ndarray
    demand: np.ndarray  # (months, regions)
    inflows: np.ndarray  # (months, years, regions)
    plants: pd.DataFrame
    tiers: pd.DataFrame
    lines: pd.DataFrame

    def inflows_at(self, stage):
        return self.inflows[stage % 12] if stage else np.array([FIRST_INFLOW])


def read_system(folder):
    def table(name, **options):
        return pd.read_csv(folder / f"{name}.csv", index_col=0, encoding="utf-8-sig", **options)

    hydro, limits, tolls = table("hydro"), table("exchange").to_numpy(), table("exchange_cost").to_numpy()
    history = np.stack([table(f"hist_{region}", sep=";") for region in range(REGIONS)], axis=2)
    source, sink = np.nonzero(limits)
    return System(
        capacity=hydro.filter(like="StoredEnergy", axis=0)["UB"].to_numpy(),
        stored=hydro.filter(like="StoredEnergy", axis=0)["INITIAL"].to_numpy(),
        turbines=hydro.filter(like="hydro_", axis=0)["UB"].to_numpy(),
        demand=table("demand").to_numpy(float),
        inflows=history[~np.isnan(history).any(axis=(1, 2))].transpose(1, 0, 2),
        plants=pd.concat([table(f"thermal_{region}").assign(region=region) for region in range(REGIONS)]),
        tiers=pd.concat([table("deficit").assign(region=region) for region in range(REGIONS)]),
        lines=pd.DataFrame(
            {"source": source, "sink": sink, "UB": limits[source, sink], "OBJ": tolls[source, sink]}
        ),
    )


def at_node(nodes):
    """The matrix (regions and transit node, items) that adds up the items at each node."""
    return np.eye(REGIONS + 1)[:, nodes]


def power_system(system, stages):
    plants, tiers, lines = system.plants, system.tiers, system.lines
    problem = sddp.Problem(discount=DISCOUNT)
    for t in range(stages):
        stage, demand = problem.add_stage(), system.demand[t % 12]
        storage = stage.state("storage", REGIONS, initial=system.stored, upper=system.capacity)
        spill, hydro = stage.control("spill", REGIONS), stage.control("hydro", REGIONS, upper=system.turbines)
        thermal = stage.control("thermal", len(plants), lower=plants["LB"], upper=plants["UB"])
        deficit = stage.control("deficit", len(tiers), upper=tiers["DEPTH"] * demand[tiers["region"]])
        flow = stage.control("flow", len(lines), upper=lines["UB"])
        inflow = stage.noise("inflow", system.inflows_at(t))
        stage.add(storage.outgoing + spill + hydro == storage.incoming + inflow, "water")
        supply = at_node(range(REGIONS)) @ hydro + at_node(plants["region"]) @ thermal
        imports = (at_node(lines["sink"]) - at_node(lines["source"])) @ flow
        stage.add(supply + at_node(tiers["region"]) @ deficit + imports == [*demand, 0], "load")
        stage.minimize(
            thermal @ plants["OBJ"] + deficit @ tiers["OBJ"] + flow @ lines["OBJ"] + SPILL_COST * spill.sum()
        )
    return problem
