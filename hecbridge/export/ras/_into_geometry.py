"""Dams into a geometry file: storage tables, outlet ratings and new inline structures."""

from collections.abc import Mapping

import numpy as np

from hecbridge._errors import listed
from hecbridge.export.ras._outlets import (
    outlet_edit,
    read_back,
    warn_of_earlier_places,
)
from hecbridge.export.ras._review import ProjectConflicts, if_readable
from hecbridge.files._text import Edit
from hecbridge.formats.ras._geometry import ReachSite, StorageArea, find_pool, read_geometry
from hecbridge.formats.ras._inputs import FlowFile, is_flow_file, read_flow
from hecbridge.formats.ras._unsteady import UnsteadyFlow
from hecbridge.models._request import DamTable
from hecbridge.models.ras._outlet import volume_rows, with_volumes
from hecbridge.models.ras._pool import area_volumes
from hecbridge.models.ras._target import GeometryTarget
from hecbridge.simulation._tables import PlacedPlan


def write_geometry(
    reviews: Mapping[int, ProjectConflicts], placed: PlacedPlan, target: GeometryTarget
) -> tuple[DamTable, ...]:
    review = reviews[0]
    path, files, tables = review.path, review.draft.files, list(review.tables)
    geometry, areas, outlets = target.geometry, target.areas, target.outlets
    partners = target.project.partners(path) if target.project else []
    flows = []
    for file in filter(is_flow_file, partners):
        with if_readable(file):
            flows.append(read_flow(file))

    edits: list[Edit] = []
    for dam, area in areas.items():
        _review_area(reviews[dam], tables[dam], area, flows, replaced=True)
        edits += area.with_table(volume_rows(tables[dam], review.units))
    for dam, outlet in outlets.items():
        if outlet.site:
            upper = (x.site for at, x in outlets.items() if placed.placing.drains_to[at] == dam)
            _review_site(reviews[dam], tables[dam], outlet.site, next(upper, None), flows)
        elif dam in target.kept_pools:
            _review_area(reviews[dam], tables[dam], target.kept_pools[dam], flows, replaced=False)
        warn_of_earlier_places(tables[dam], geometry, outlet.name)
        edits.append(outlet_edit(reviews[dam], tables[dam], placed.study.dams[dam], outlet))
    files.write(path, geometry.file.edited(edits))

    staged = read_geometry(path, files.read(path))
    for dam, area in areas.items():
        rows = find_pool(staged, area.name, path).table()
        tables[dam] = with_volumes(tables[dam], rows, review.units)
        review.notes.append(f'{tables[dam].name}: its storage is the table of "{area.name}".')
    for dam, outlet in outlets.items():
        tables[dam] = read_back(review, tables[dam], staged, outlet)
    if unplaced := [table.name for dam, table in enumerate(tables) if dam not in outlets]:
        review.notes.append(f"No rating is written for {listed(unplaced)}.")
    return tuple(tables)


def _review_site(
    review: ProjectConflicts,
    table: DamTable,
    site: ReachSite,
    dam_above: ReachSite | None,
    flows: list[FlowFile],
) -> None:
    review.valley_storage(table, site, dam_above)
    if dam_above is None:  # further down, the dams above have changed the flood
        for flow in flows:
            with if_readable(flow.file.path):
                review.flood(table, flow, site)


def _review_area(
    review: ProjectConflicts,
    table: DamTable,
    area: StorageArea,
    flows: list[FlowFile],
    replaced: bool,
) -> None:
    if len(rows := area_volumes(area, review.units, table.crest)) > 1:
        low, high = np.interp([table.stage[0], table.crest], *rows.T)
        review.storage(table, high - low, f'storage area "{area.name}" holds', replaced)
    for flow in flows:
        with if_readable(flow.file.path):
            review.flood(table, flow, area.name)
            if isinstance(flow, UnsteadyFlow):
                review.area_start(table, flow, area.name)
