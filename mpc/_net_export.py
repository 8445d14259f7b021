"""The net of a plant, for people and for other tools."""

from ..petri import Net
from ..plant import Plant
from ..plantnet._interface import batch_net, recipes_of, step_net
from ..runs._interface import Progress, quiet


def plant_net(plant: Plant, *, progress: Progress = quiet) -> Net:
    """The net of a plant's units, changeovers and failures, with its materials counted in batches.

    A batch takes one token of each input, gives one of each output, and lasts its shortest
    duration. Real amounts, storage limits, utilities, outages, orders and costs are left out.
    A plant with steps gives the net of its steps, transfers and signals, without materials.
    """
    recipes = recipes_of(plant, progress=progress)[0]
    return step_net(plant, recipes) if plant._trains else batch_net(plant, recipes)
