"""What a whole dam holds and passes. Tables call this as Python; routing compiles it.

Depths on both sides are measured from the dam's own invert, which a tailwater may lie below.
"""

from hecbridge._series import Floats, Row, interpolate
from hecbridge.hydraulics._manning import manning_flow
from hecbridge.hydraulics._rockfill import Flow, added
from hecbridge.hydraulics._rows import CHANNEL, FIXED, FREE, POWER, Cascade
from hecbridge.hydraulics._storage import channel_storage, power_storage
from hecbridge.hydraulics.outlets._kinds import outlet_flow

# Flow rises with infinite slope from equal levels, which no Newton step can follow.
# Within this fraction of the depth we take the chord instead.
_LEVEL_BAND = 1e-5
_NO_DEPTH = 1e-30  # m; powers of anything smaller underflow


def stored(dam: Row, points: Floats, depth: float) -> tuple[float, float]:
    """The pool's volume and surface area. Below the top of its sediment the volume is negative."""
    if dam["storage_kind"] == POWER:
        volume, area = power_storage(dam["k"], dam["z0"], dam["n"], depth)
    elif dam["storage_kind"] == CHANNEL:
        volume, area = channel_storage(
            dam["bottom_width"], dam["side_slope"], dam["slope"], dam["pool_length"], depth
        )
    else:
        stage = dam["invert"] + depth
        volume, area = interpolate(points, dam["storage_first"], dam["storage_last"], stage)
    return volume - dam["silt"], area


def passed(chain: Cascade, dam: Row, upstream: float, downstream: float) -> Flow:
    """Flow through all outlets, negative if reversed, and its slopes against the two depths."""
    high, low, reverse = max(upstream, downstream), min(upstream, downstream), upstream < downstream
    if high < _NO_DEPTH:
        return 0.0, 0.0, 0.0
    band, total, at = _LEVEL_BAND * high, (0.0, 0.0, 0.0), dam["outlets_from"]
    lower = min(low, high - band)
    while at < dam["outlets_to"]:
        found = outlet_flow(chain.outlets, at, chain.points, high, lower, reverse, chain.iterates)
        total, at = added(total, found), at + chain.outlets[at]["rows"]
    flow, by_high, by_low = total
    if high - low < band:
        by_high, by_low = flow / band, -flow / band
        flow = by_high * (high - low)
    return (-flow, -by_low, -by_high) if reverse else (flow, by_high, by_low)


def released(chain: Cascade, depth: float, guess: float) -> Flow:
    """The last dam's flow into its tailwater, solved together with it; its slope; the next `guess`.

    The guess is the tailwater's rise as a share of the pool's, which changes slowly.
    """
    dam, tailwater = chain.dams[-1], chain.tailwater[0]
    floor = tailwater["still"]
    span = depth - floor
    is_still = tailwater["kind"] == FREE or tailwater["kind"] == FIXED or span < _NO_DEPTH
    least, most, share = 0.0, 1.0, 0.0 if is_still else guess
    flow = slope = 0.0
    for _ in range(100):
        below = floor + share * span
        offered, by_depth, by_below = passed(chain, dam, depth, below)
        if is_still or (offered == 0 and by_depth == 0):  # or the pool stands below every outlet
            return offered, by_depth, guess
        carried, by_rise = _carried(tailwater, chain.points, dam["invert"], below)
        stiffness = max(by_rise - by_below, 1e-300)
        rise = (offered - carried) / stiffness
        flow, slope = offered + by_below * rise, by_depth * by_rise / stiffness
        least, most = (share, most) if offered > carried else (least, share)
        step = rise / span
        # The flow has taken this last step already, so its error is the square of the gap.
        if abs(offered - carried) <= tailwater["gap"] * offered or most - least < 1e-15:
            return max(flow, 0.0), slope, min(max(share + step, least), most)
        # Newton's step, unless it leaves the bracket or jumps across most of it.
        share = share + step if abs(step) < 0.75 * (most - least) else (least + most) / 2
    return max(flow, 0.0), slope, share


def _carried(tailwater: Row, points: Floats, invert: float, depth: float) -> tuple[float, float]:
    if tailwater["kind"] == CHANNEL:
        width, sides = tailwater["bottom_width"], tailwater["side_slope"]
        deep = depth - tailwater["still"]
        return manning_flow(width, sides, tailwater["slope"], tailwater["manning_n"], deep)
    return interpolate(points, tailwater["first"], tailwater["last"], invert + depth)
