"""Every storm of a study, with the numbers of the file that it names."""

from collections.abc import Iterator

from hecbridge.study._contents import StudyContents
from hecbridge.study._tables import TableSources
from hecbridge.study.floods._changes import KeyedFlood, flood_tables, own_tables
from hecbridge.study.floods._schema import StormSpec
from hecbridge.study.floods._storms import with_files_read


def storms_as_read(study: StudyContents) -> Iterator[tuple[KeyedFlood, StormSpec]]:
    """Each storm that enters a pool in any flood: as it is written, and as it is read."""
    own, sources = own_tables(study.spec, study.path), TableSources(study.path, study.units)
    floods = [flood_tables(study.spec, flood, own, study.path) for flood in study.spec.flood]
    for keyed in (one for tables in (own, *floods) for one in (tables.inflow, *tables.sides)):
        if keyed and isinstance(keyed.table, StormSpec):
            yield keyed, with_files_read(keyed.table, keyed.key, sources, study.rain_files)
