"""The floods that a basin's runs send into one of its reservoirs."""

from contextlib import suppress

from hecbridge._errors import InputError
from hecbridge._notices import collecting
from hecbridge._series import Floats
from hecbridge.formats.hms._project import BasinFile, HmsProjectFiles
from hecbridge.formats.hms._textfile import HmsBlock, MissingError, same_name
from hecbridge.models.hms._level_pool import LevelPool
from hecbridge.models.hms._network import BasinNetwork
from hecbridge.models.hms._run import BasinRun
from hecbridge.models.hms._solve import arriving, solve


def runs_on(project: HmsProjectFiles, basin: BasinFile) -> list[HmsBlock]:
    blocks = project.blocks(".run", "run")
    return [run for run in blocks if same_name(run.value("Basin"), basin.name)]


def pool_floods(
    project: HmsProjectFiles, basin: BasinFile, name: str
) -> list[tuple[LevelPool, Floats]]:
    """Return the pool and its inflow in each run for which they are known."""
    found = []
    for block in runs_on(project, basin):
        with collecting(), suppress(InputError):  # a run's faults are for `check` to tell
            run = BasinRun(project, block, BasinNetwork(basin))
            if element := run.network.find(name):
                found.append((run.level_pool(element), inflow_of(run, name)))
    return found


def inflow_of(run: BasinRun, name: str) -> Floats:
    """Return it as the run stored it above the pool, or else as its rain and gages give it."""
    element = run.network.find(name)
    assert element is not None
    with suppress(InputError):
        return run.arriving_flows(element)[0].flow
    solution = solve(run, only=set(run.network.above(element)))
    links = run.network.links_into(element)
    for link in links:
        if cause := solution.unsolved.get(link.upstream):
            raise MissingError(f'It depends on "{cause.first.name}". {cause.reason}')
    return arriving(run, solution.outflows, links).flow
