"""Random cascades, from a laboratory flume to a river, with every outlet, pool and flood."""

import numpy as np

LAWS = ["samani", "riahi", "ergun", "wilkins", "stephenson", "herrera-felton"]


def random_study(seed, most_dams=6):
    rng = np.random.default_rng(seed)
    size = _between(rng, 0.3, 30)  # the width: a flume, up to a river
    count = int(rng.integers(1, most_dams + 1))
    drops = size * rng.choice([0, 0, 0.02, 0.2, 1, -0.02], count) * rng.random(count)
    inverts = float(rng.choice([0, -20, 1500])) + np.cumsum(drops[::-1])[::-1]
    dams = [_dam(rng, size, float(invert)) for invert in inverts]
    peak = 0.05 * size**2.2 * _between(rng, 0.01, 5)
    return {
        "dam": dams,
        "tailwater": _tailwater(rng, size, dams[-1], peak),
        "inflow": _inflow(rng, peak, 600 * size**0.5 * _between(rng, 0.1, 10)),
    }


def random_real_study(seed, most_dams=4):
    """The same in valleys and on slopes, with pipes, risers and side inflows."""
    study, rng = random_study(seed, most_dams), np.random.default_rng([seed, 1])
    for dam in study["dam"]:
        height = dam["height"]
        pipe = {"diameter": height * rng.uniform(0.05, 0.4), "length": 4 * height}
        pipe |= {"slope": float(rng.choice([0, 0.005, 0.1])), "manning_n": 0.02, "inlet": "2/2"}
        riser = {"crest": 0.6 * height, "diameter": height * _between(rng, 0.1, 1), "barrel": pipe}
        riser["orifice"] = {"diameter": 0.05 * height, "sill": float(rng.choice([0, 0.2 * height]))}
        riser["weir"] = {"crest": 0.45 * height, "length": 0.1 * height}
        side = _inflow(rng, study["inflow"]["peak"] * _between(rng, 0.01, 3), 2000 * height**0.5)
        more = {"pipe": pipe, "riser": riser, "inflow": side}
        dam |= {name: table for name, table in more.items() if rng.random() < 0.4}
        if rock := dam.get("rockfill"):
            shape = {"side_slope": 2, "bed_slope": _between(rng, 1e-3, 0.2), "sill": 0.1 * height}
            rock |= {name: value for name, value in shape.items() if rng.random() < 0.5}
            rock["width"] *= "side_slope" not in rock or int(rng.integers(2))
    return study


def random_network(seed, most_dams=6):
    """The same as a tree in any order, with some travel times and some tailwaters."""
    study, rng = random_study(seed, most_dams), np.random.default_rng([seed, 2])
    dams, flood, tailwater = study["dam"], study["inflow"], study.pop("tailwater")
    for at, dam in enumerate(dams):
        below = int(rng.integers(at + 1, len(dams) + 1))
        dam |= {"name": f"D{at}", "drains_to": f"D{below}" if below < len(dams) else "outlet"}
        dam["travel_time"] = float(rng.choice([0, _between(rng, 1, 1e4)]))
        dam["inflow"] = _inflow(rng, flood["peak"] * _between(rng, 0.1, 3), _between(rng, 300, 1e4))
    dams[-1]["tailwater"] = tailwater
    rng.shuffle(dams)
    return study


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _dam(rng, size, invert):
    height, area = size * rng.uniform(0.3, 1), 30 * size**2 * _between(rng, 1e-4, 30)
    levels = (invert + height * np.array([0, 0.2, 0.5, 1.2])).tolist()
    pools = [
        {"kind": "prism", "area": area},
        {"kind": "volume-power", "k": area / height**2, "n": rng.uniform(1, 4)},
        {"kind": "area-power", "k": area / height**2, "z0": 0.1 * height, "n": rng.uniform(0, 3)},
        {"kind": "channel", "bottom_width": size, "side_slope": 1, "slope": 0.01},
        {"kind": "table", "stage": levels, "area": [0, 0.1 * area, area, 2 * area]},
    ]
    flows = (0.1 * size**2.2 * np.array([0, 0, 0.3, 2])).tolist()
    outlets = {
        "rockfill": {
            "width": size,
            "length": 2.5 * height,
            "face_angle": float(rng.choice([45, 90])),
            "d50": 0.0145 * (size / 0.3) ** rng.uniform(0, 1),
            "porosity": 0.4,
            "law": str(rng.choice(LAWS)),
        },
        "spillway": {"crest": height * rng.uniform(0, 0.9), "length": 0.5 * size},
        "orifice": {
            "width": 0.1 * size,
            "height": 0.1 * height,
            "sill": height * rng.uniform(0, 0.3),
        },
        "rating": {"stage": levels, "discharge": flows},
    }
    chosen = [name for name in outlets if rng.random() < (0.7 if name == "rockfill" else 0.3)]
    dam = {"invert": invert, "height": height, "storage": pools[rng.integers(len(pools))]}
    if rng.random() < 0.15:
        dam["initial_stage"] = invert + height * rng.random()
    return dam | {name: outlets[name] for name in chosen or ["spillway"]}


def _tailwater(rng, size, dam, peak):
    levels = (dam["invert"] + dam["height"] * np.array([rng.uniform(-0.2, 0.2), 0.3, 0.9])).tolist()
    kinds = [
        {"kind": "free"},
        {"kind": "fixed", "stage": dam["invert"] + dam["height"] * rng.uniform(0, 0.8)},
        {
            "kind": "channel",
            "bottom_width": size,
            "slope": _between(rng, 1e-5, 0.05),
            "manning_n": 0.03,
        },
        {"kind": "table", "stage": levels, "discharge": [0, 0.2 * peak, peak]},
    ]
    return kinds[rng.integers(len(kinds))]


def _inflow(rng, peak, time):
    kinds = [
        {"kind": "gamma", "time_to_peak": time, "shape": _between(rng, 0.5, 30)},
        {"kind": "triangle", "time_to_peak": time, "duration": 2.67 * time},
        {"kind": "rectangle", "duration": time},
        {"kind": "exponential", "lag": time},
    ]
    base = float(rng.choice([0, 0, 0.01, 0.2])) * peak
    return kinds[rng.integers(len(kinds))] | {"peak": peak, "base_flow": base}
