"""The IEEE 37-node test feeder, in the figures of the IEEE PES Distribution System Analysis Subcommittee."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cable:
    """Three cables side by side, with b in the middle. Impedances are in ohm a mile."""

    z_outer: complex  # Zaa = Zcc
    z_middle: complex  # Zbb
    z_near: complex  # Zab = Zbc
    z_far: complex  # Zac
    susceptance_us_per_mile: float
    ampacity_a: int


@dataclass(frozen=True)
class Segment:
    """The cable that leads to a bus from its parent, and the bus's schematic position in 1000 ft."""

    parent: int
    feet: int
    cable: int
    x: float
    y: float


KV = 4.8
HZ = 60.0
SOURCE_BUS = 799

CABLES = {
    721: Cable(
        z_outer=0.2926 + 0.1973j,
        z_middle=0.2646 + 0.1900j,
        z_near=0.0673 - 0.0368j,
        z_far=0.0337 - 0.0417j,
        susceptance_us_per_mile=159.7881,
        ampacity_a=698,
    ),
    722: Cable(
        z_outer=0.4751 + 0.2973j,
        z_middle=0.4488 + 0.2678j,
        z_near=0.1629 - 0.0326j,
        z_far=0.1234 - 0.0607j,
        susceptance_us_per_mile=127.8276,
        ampacity_a=483,
    ),
    723: Cable(
        z_outer=1.2936 + 0.6713j,
        z_middle=1.3022 + 0.6326j,
        z_near=0.4871 + 0.2111j,
        z_far=0.4585 + 0.1521j,
        susceptance_us_per_mile=74.8387,
        ampacity_a=230,
    ),
    724: Cable(
        z_outer=2.0952 + 0.7758j,
        z_middle=2.1068 + 0.7398j,
        z_near=0.5204 + 0.2738j,
        z_far=0.4926 + 0.2123j,
        susceptance_us_per_mile=60.2469,
        ampacity_a=156,
    ),
}

# By the bus that each leads to.
SEGMENTS = {
    701: Segment(parent=799, feet=1850, cable=721, x=0.0, y=-1.85),
    702: Segment(parent=701, feet=960, cable=722, x=0.0, y=-2.81),
    703: Segment(parent=702, feet=1320, cable=722, x=0.0, y=-4.13),
    704: Segment(parent=713, feet=520, cable=723, x=0.88, y=-2.81),
    705: Segment(parent=702, feet=400, cable=724, x=-0.4, y=-2.81),
    706: Segment(parent=720, feet=600, cable=723, x=1.68, y=-3.41),
    707: Segment(parent=720, feet=920, cable=724, x=1.68, y=-1.89),
    708: Segment(parent=709, feet=320, cable=723, x=-0.32, y=-4.93),
    709: Segment(parent=730, feet=200, cable=723, x=0.0, y=-4.93),
    710: Segment(parent=734, feet=520, cable=724, x=-0.84, y=-5.81),
    711: Segment(parent=738, feet=400, cable=723, x=0.48, y=-6.45),
    712: Segment(parent=705, feet=240, cable=724, x=-0.4, y=-2.57),
    713: Segment(parent=702, feet=360, cable=723, x=0.36, y=-2.81),
    714: Segment(parent=704, feet=80, cable=724, x=0.88, y=-2.89),
    718: Segment(parent=714, feet=520, cable=724, x=0.88, y=-3.41),
    720: Segment(parent=704, feet=800, cable=723, x=1.68, y=-2.81),
    722: Segment(parent=707, feet=120, cable=724, x=1.56, y=-1.89),
    724: Segment(parent=707, feet=760, cable=724, x=1.68, y=-1.13),
    725: Segment(parent=706, feet=280, cable=724, x=1.68, y=-3.69),
    727: Segment(parent=703, feet=240, cable=724, x=-0.24, y=-4.13),
    728: Segment(parent=744, feet=200, cable=724, x=-0.52, y=-4.33),
    729: Segment(parent=744, feet=280, cable=724, x=-0.8, y=-4.13),
    730: Segment(parent=703, feet=600, cable=723, x=0.0, y=-4.73),
    731: Segment(parent=709, feet=600, cable=723, x=0.6, y=-4.93),
    732: Segment(parent=708, feet=320, cable=724, x=-0.64, y=-4.93),
    733: Segment(parent=708, feet=320, cable=723, x=-0.32, y=-5.25),
    734: Segment(parent=733, feet=560, cable=723, x=-0.32, y=-5.81),
    735: Segment(parent=710, feet=200, cable=724, x=-0.84, y=-6.01),
    736: Segment(parent=710, feet=1280, cable=724, x=-0.84, y=-4.53),
    737: Segment(parent=734, feet=640, cable=723, x=-0.32, y=-6.45),
    738: Segment(parent=737, feet=400, cable=723, x=0.08, y=-6.45),
    740: Segment(parent=711, feet=200, cable=724, x=0.48, y=-6.25),
    741: Segment(parent=711, feet=400, cable=723, x=0.88, y=-6.45),
    742: Segment(parent=705, feet=320, cable=724, x=-0.72, y=-2.81),
    744: Segment(parent=727, feet=280, cable=723, x=-0.52, y=-4.13),
}

# By bus: the power between a and b, b and c, and c and a.
LOADS_KVA: dict[int, tuple[complex, complex, complex]] = {
    701: (140 + 70j, 140 + 70j, 350 + 175j),
    712: (0, 0, 85 + 40j),
    713: (0, 0, 85 + 40j),
    714: (17 + 8j, 21 + 10j, 0),
    718: (85 + 40j, 0, 0),
    720: (0, 0, 85 + 40j),
    722: (0, 140 + 70j, 21 + 10j),
    724: (0, 42 + 21j, 0),
    725: (0, 42 + 21j, 0),
    727: (0, 0, 42 + 21j),
    728: (42 + 21j, 42 + 21j, 42 + 21j),
    729: (42 + 21j, 0, 0),
    730: (0, 0, 85 + 40j),
    731: (0, 85 + 40j, 0),
    732: (0, 0, 42 + 21j),
    733: (85 + 40j, 0, 0),
    734: (0, 0, 42 + 21j),
    735: (0, 0, 85 + 40j),
    736: (0, 42 + 21j, 0),
    737: (140 + 70j, 0, 0),
    738: (126 + 62j, 0, 0),
    740: (0, 0, 85 + 40j),
    741: (0, 0, 42 + 21j),
    742: (8 + 4j, 85 + 40j, 0),
    744: (42 + 21j, 0, 0),
}

# The loads at all other buses are of constant power.
CONSTANT_CURRENT_BUSES = (714, 722, 729, 733, 737, 741)
CONSTANT_IMPEDANCE_BUSES = (718, 724, 730, 731, 736, 742)

# The open-delta regulator at the source: the tap of each of its two units, by the nodes that the unit is between.
REGULATOR_TAPS = {"1.2": 7, "3.2": 4}
TAP_STEP_PU = 0.00625

# The transformer XFM-1, from bus 709 to bus 775.
XFM_KVA = 500
XFM_IMPEDANCE_PU = 0.0009 + 0.0181j
