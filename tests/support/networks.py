"""Small watersheds of like dams."""


def gully(name, peak, **keys):
    """A sound rockfill dam with a flood of its own, which peaks at this flow [m3/s]."""
    rock = {"width": 8, "length": 26, "face_angle": 20, "d50": 0.6}
    inflow = {"kind": "gamma", "peak": peak, "time_to_peak": "1 h", "shape": 4}
    pool = {"kind": "prism", "area": 3000}
    return {"name": name, "height": 4, "rockfill": rock, "storage": pool, "inflow": inflow} | keys


def watershed(first, *others):
    """The study of these dams, with the first one's flood as [inflow]."""
    first = dict(first)
    return {"inflow": first.pop("inflow"), "dam": [first, *others], "criteria": {"freeboard": 0.3}}
