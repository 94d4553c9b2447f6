"""The IEEE 37-node test feeder, from the figures of the IEEE PES Distribution System Analysis Subcommittee."""

import numpy as np
import pandapower as pp

from grids.flow import ComplexArray, Net

_KV = 4.8
_HZ = 60.0
_KM_PER_MILE = 1.609344
_KM_PER_FOOT = 0.0003048

# Cable type: Zaa = Zcc, Zbb, Zab = Zbc and Zac in ohm a mile, susceptance in µS a mile, ampacity in A.
CABLES = {
    721: (0.2926 + 0.1973j, 0.2646 + 0.1900j, 0.0673 - 0.0368j, 0.0337 - 0.0417j, 159.7881, 698),
    722: (0.4751 + 0.2973j, 0.4488 + 0.2678j, 0.1629 - 0.0326j, 0.1234 - 0.0607j, 127.8276, 483),
    723: (1.2936 + 0.6713j, 1.3022 + 0.6326j, 0.4871 + 0.2111j, 0.4585 + 0.1521j, 74.8387, 230),
    724: (2.0952 + 0.7758j, 2.1068 + 0.7398j, 0.5204 + 0.2738j, 0.4926 + 0.2123j, 60.2469, 156),
}

# Bus: its parent, the length in feet and the cable type between them, and schematic x and y in 1000 ft.
SEGMENTS = {
    701: (799, 1850, 721, 0.0, -1.85),
    702: (701, 960, 722, 0.0, -2.81),
    703: (702, 1320, 722, 0.0, -4.13),
    704: (713, 520, 723, 0.88, -2.81),
    705: (702, 400, 724, -0.4, -2.81),
    706: (720, 600, 723, 1.68, -3.41),
    707: (720, 920, 724, 1.68, -1.89),
    708: (709, 320, 723, -0.32, -4.93),
    709: (730, 200, 723, 0.0, -4.93),
    710: (734, 520, 724, -0.84, -5.81),
    711: (738, 400, 723, 0.48, -6.45),
    712: (705, 240, 724, -0.4, -2.57),
    713: (702, 360, 723, 0.36, -2.81),
    714: (704, 80, 724, 0.88, -2.89),
    718: (714, 520, 724, 0.88, -3.41),
    720: (704, 800, 723, 1.68, -2.81),
    722: (707, 120, 724, 1.56, -1.89),
    724: (707, 760, 724, 1.68, -1.13),
    725: (706, 280, 724, 1.68, -3.69),
    727: (703, 240, 724, -0.24, -4.13),
    728: (744, 200, 724, -0.52, -4.33),
    729: (744, 280, 724, -0.8, -4.13),
    730: (703, 600, 723, 0.0, -4.73),
    731: (709, 600, 723, 0.6, -4.93),
    732: (708, 320, 724, -0.64, -4.93),
    733: (708, 320, 723, -0.32, -5.25),
    734: (733, 560, 723, -0.32, -5.81),
    735: (710, 200, 724, -0.84, -6.01),
    736: (710, 1280, 724, -0.84, -4.53),
    737: (734, 640, 723, -0.32, -6.45),
    738: (737, 400, 723, 0.08, -6.45),
    740: (711, 200, 724, 0.48, -6.25),
    741: (711, 400, 723, 0.88, -6.45),
    742: (705, 320, 724, -0.72, -2.81),
    744: (727, 280, 723, -0.52, -4.13),
}

# Bus: kVA between a and b, b and c, and c and a.
LOADS_KVA = {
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

# Loads that are not of constant power, by OpenDSS's model: 5 is constant current and 2 constant impedance.
_LOAD_MODELS = dict.fromkeys((714, 722, 729, 733, 737, 741), 5) | dict.fromkeys((718, 724, 730, 731, 736, 742), 2)
_REGULATOR_TAPS = {"1.2": 7, "3.2": 4}


def opendss_script() -> str:
    """As published: full impedance matrices, loads of all three kinds, and the open-delta regulator's taps."""
    lines = [
        "Set DefaultBaseFrequency=60",
        f"New Circuit.ieee37 basekv={_KV} bus1=799 angle=-30 MVAsc3=1e8 MVAsc1=1e8",
    ]
    for cable, (outer, middle, near, far, susceptance_us, amperes) in CABLES.items():
        r, x = (
            f"[{part(outer)} | {part(near)} {part(middle)} | {part(far)} {part(near)} {part(outer)}]"
            for part in (np.real, np.imag)
        )
        c = 1000 * susceptance_us / (2 * np.pi * _HZ)
        lines.append(
            f"New LineCode.{cable} nphases=3 units=mi rmatrix={r} xmatrix={x} cmatrix=[{c} | 0 {c} | 0 0 {c}] "
            f"normamps={amperes}"
        )
    for nodes, tap in _REGULATOR_TAPS.items():
        windings = (
            f"buses=[799.{nodes} 799r.{nodes}] conns=[delta delta] kvs=[{_KV} {_KV}] kvas=[2000 2000] taps=[1 "
            f"{1 + 0.00625 * tap}]"
        )
        lines.append(f"New Transformer.regulator{nodes[0]} phases=1 {windings} xhl=0.001 %loadloss=0.00001")
    lines.append(
        "New Line.jumper phases=1 bus1=799.2 bus2=799r.2 r1=1e-5 r0=1e-5 x1=0 x0=0 c1=0 c0=0 length=0.1 "
        "units=m normamps=700"
    )
    for bus, (parent, feet, cable, _, _) in SEGMENTS.items():
        lines.append(
            f"New Line.{parent}-{bus} bus1={parent}{'r' * (parent == 799)} bus2={bus} linecode={cable} "
            f"length={feet} units=ft"
        )
    lines.append(
        f"New Transformer.xfm1 buses=[709 775] conns=[delta delta] kvs=[{_KV} 0.48] kvas=[500 500] "
        "%loadloss=0.09 xhl=1.81"
    )
    for bus, kva in LOADS_KVA.items():
        for nodes, power in zip(("1.2", "2.3", "3.1"), kva, strict=True):
            figures = (
                f"model={_LOAD_MODELS.get(bus, 1)} kv={_KV} kw={power.real} kvar={power.imag} vminpu=0.7 vmaxpu=1.3"
            )
            lines += [f"New Load.{bus}-{nodes[0]} bus1={bus}.{nodes} phases=1 conn=delta {figures}"] * bool(power)
    return "\n".join([*lines, f"Set VoltageBases=[{_KV} 0.48]", "CalcVoltageBases", ""])


def delta_feeder() -> Net:
    """The three-wire feeder with constant-power delta loads, a stiff source and no regulator.

    Lines are averaged to sequence impedances, and XFM-1 is its series impedance, referred to 4.8 kV.
    """
    net = _wires()
    for bus, kva in LOADS_KVA.items():
        _add_load(net, bus, np.array(kva), "delta")
    return net


def grounded_feeder() -> Net:
    """The variant on which single-phase homes can sit: grounded wye, with the equivalent wye loads."""
    net = _wires()
    turn = np.exp(1j * np.pi / 6)
    for bus, kva in LOADS_KVA.items():
        delta_kva = np.array(kva)
        _add_load(net, bus, (delta_kva / turn + np.roll(delta_kva, 1) * turn) / np.sqrt(3), "wye")
    return net


def _wires() -> Net:
    net = pp.create_empty_network(name="IEEE 37", f_hz=_HZ)
    pp.create_bus(net, _KV, index=799, name="799", geodata=(0.0, 0.0))
    # Stiff in every sequence: 3.3 × 4.8² / s_sc gives Z0 = Z2 = 0.8 µΩ.
    pp.create_ext_grid(net, 799, s_sc_max_mva=1e8, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    for bus, (*_, x, y) in SEGMENTS.items():
        pp.create_bus(net, _KV, index=bus, name=str(bus), geodata=(x, y))
    for bus, (parent, feet, cable, _, _) in SEGMENTS.items():
        outer, middle, near, far, susceptance_us, amperes = CABLES[cable]
        own, mutual = (2 * outer + middle) / 3 / _KM_PER_MILE, (2 * near + far) / 3 / _KM_PER_MILE
        c_nf = 1000 * susceptance_us / (2 * np.pi * _HZ) / _KM_PER_MILE
        _add_line(net, parent, bus, feet * _KM_PER_FOOT, own - mutual, own + 2 * mutual, c_nf, amperes)
    pp.create_bus(net, _KV, index=775, name="775", geodata=(0.0, -4.94))
    xfm_ohm = (0.0009 + 0.0181j) * _KV**2 / 0.5
    _add_line(net, 709, 775, 0.001, 1000 * xfm_ohm, 1000 * xfm_ohm, 0.0, 500 / _KV / np.sqrt(3))
    return net


def _add_line(net: Net, start: int, end: int, km: float, z1: complex, z0: complex, c_nf: float, amperes: float) -> None:
    pp.create_line_from_parameters(
        net, start, end, km, z1.real, z1.imag, c_nf, amperes / 1000, name=f"{start}-{end}",
        r0_ohm_per_km=z0.real, x0_ohm_per_km=z0.imag, c0_nf_per_km=c_nf,
    )  # fmt: skip


def _add_load(net: Net, bus: int, kva: ComplexArray, connection: str) -> None:
    powers = {f"p_{phase}_mw": value.real / 1000 for phase, value in zip("abc", kva, strict=True)}
    powers |= {f"q_{phase}_mvar": value.imag / 1000 for phase, value in zip("abc", kva, strict=True)}
    pp.create_asymmetric_load(net, bus, name=str(bus), type=connection, **powers)
