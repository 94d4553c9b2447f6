"""The IEEE 37-node test feeder in three forms: as published for OpenDSS, and two simpler ones for pandapower."""

import numpy as np
import pandapower as pp

from grids.dss_files import from_script
from grids.flow import PHASES, ComplexArray, Net
from grids.ieee37_data import (
    CABLES,
    CONSTANT_CURRENT_BUSES,
    CONSTANT_IMPEDANCE_BUSES,
    HZ,
    KV,
    LOADS_KVA,
    REGULATOR_TAPS,
    SEGMENTS,
    SOURCE_BUS,
    TAP_STEP_PU,
    XFM_IMPEDANCE_PU,
    XFM_KVA,
    Cable,
    Segment,
)

_KM_PER_MILE = 1.609344
_KM_PER_FOOT = 0.0003048
# OpenDSS's numbers for the models of a load.
_CONSTANT_POWER = 1
_CONSTANT_IMPEDANCE = 2
_CONSTANT_CURRENT = 5


def delta_feeder() -> Net:
    """The three-wire feeder with constant-power delta loads, a stiff source and no regulator.

    Lines are averaged to sequence impedances, and XFM-1 is its series impedance, referred to 4.8 kV.
    """
    net = _without_loads()
    for bus, kva in LOADS_KVA.items():
        _add_load(net, bus, np.array(kva), "delta")
    return net


def grounded_feeder() -> Net:
    """The variant on which single-phase homes can sit: grounded wye, with the equivalent wye loads.

    At balanced voltages these draw the same currents: S_a = (S_ab e^(−j30°) + S_ca e^(j30°)) / √3, and so on.
    """
    net = _without_loads()
    turn_30_deg = np.exp(1j * np.pi / 6)
    for bus, kva in LOADS_KVA.items():
        ab_bc_ca_kva = np.array(kva)
        ca_ab_bc_kva = np.roll(ab_bc_ca_kva, 1)
        wye_kva = (ab_bc_ca_kva / turn_30_deg + ca_ab_bc_kva * turn_30_deg) / np.sqrt(3)
        _add_load(net, bus, wye_kva, "wye")
    return net


def _without_loads() -> Net:
    net = pp.create_empty_network(name="IEEE 37", f_hz=HZ)
    pp.create_bus(net, KV, index=SOURCE_BUS, name=str(SOURCE_BUS), geodata=(0.0, 0.0))
    # Stiff in every sequence: 3.3 × 4.8² / s_sc gives Z0 = Z2 = 0.8 µΩ.
    pp.create_ext_grid(net, SOURCE_BUS, s_sc_max_mva=1e8, rx_max=0.1, x0x_max=1.0, r0x0_max=0.1)
    for bus, segment in SEGMENTS.items():
        pp.create_bus(net, KV, index=bus, name=str(bus), geodata=(segment.x, segment.y))
    for bus, segment in SEGMENTS.items():
        _add_cable(net, bus, segment)
    _add_transformer_as_line(net)
    return net


def _add_cable(net: Net, bus: int, segment: Segment) -> None:
    """As if transposed: with the mean self and mutual impedances, Z1 = Zs − Zm and Z0 = Zs + 2 Zm."""
    cable = CABLES[segment.cable]
    self_ohm_per_km = (2 * cable.z_outer + cable.z_middle) / 3 / _KM_PER_MILE
    mutual_ohm_per_km = (2 * cable.z_near + cable.z_far) / 3 / _KM_PER_MILE
    _add_line(
        net,
        segment.parent,
        bus,
        length_km=segment.feet * _KM_PER_FOOT,
        z1_ohm_per_km=self_ohm_per_km - mutual_ohm_per_km,
        z0_ohm_per_km=self_ohm_per_km + 2 * mutual_ohm_per_km,
        c_nf_per_km=_capacitance_nf_per_mile(cable) / _KM_PER_MILE,
        ampacity_a=cable.ampacity_a,
    )


def _add_transformer_as_line(net: Net) -> None:
    """XFM-1 as one metre of line with the transformer's impedance, z V² / S."""
    pp.create_bus(net, KV, index=775, name="775", geodata=(0.0, -4.94))
    impedance_ohm = XFM_IMPEDANCE_PU * KV**2 / (XFM_KVA / 1000)
    _add_line(
        net,
        709,
        775,
        length_km=0.001,
        z1_ohm_per_km=1000 * impedance_ohm,
        z0_ohm_per_km=1000 * impedance_ohm,
        c_nf_per_km=0.0,
        ampacity_a=XFM_KVA / KV / np.sqrt(3),
    )


def _add_line(
    net: Net,
    from_bus: int,
    to_bus: int,
    *,
    length_km: float,
    z1_ohm_per_km: complex,
    z0_ohm_per_km: complex,
    c_nf_per_km: float,
    ampacity_a: float,
) -> None:
    pp.create_line_from_parameters(
        net,
        from_bus,
        to_bus,
        name=f"{from_bus}-{to_bus}",
        length_km=length_km,
        max_i_ka=ampacity_a / 1000,
        r_ohm_per_km=z1_ohm_per_km.real,
        x_ohm_per_km=z1_ohm_per_km.imag,
        c_nf_per_km=c_nf_per_km,
        r0_ohm_per_km=z0_ohm_per_km.real,
        x0_ohm_per_km=z0_ohm_per_km.imag,
        c0_nf_per_km=c_nf_per_km,
    )


def _add_load(net: Net, bus: int, kva: ComplexArray, connection: str) -> None:
    powers = {}
    for phase, phase_kva in zip(PHASES, kva, strict=True):
        powers[f"p_{phase}_mw"] = phase_kva.real / 1000
        powers[f"q_{phase}_mvar"] = phase_kva.imag / 1000
    pp.create_asymmetric_load(net, bus, name=str(bus), type=connection, **powers)


def _capacitance_nf_per_mile(cable: Cable) -> float:
    """C = B / ω."""
    return 1000 * cable.susceptance_us_per_mile / (2 * np.pi * HZ)


def opendss_feeder() -> Net:
    """As published: full impedance matrices, loads of all three kinds, and the open-delta regulator's taps."""
    commands = [
        f"Set DefaultBaseFrequency={HZ:g}",
        f"New Circuit.ieee37 basekv={KV} bus1={SOURCE_BUS} angle=-30 MVAsc3=1e8 MVAsc1=1e8",
        *(_line_code_command(number, cable) for number, cable in CABLES.items()),
        *_regulator_commands(),
        *(_line_command(bus, segment) for bus, segment in SEGMENTS.items()),
        _transformer_command(),
        *_load_commands(),
        f"Set VoltageBases=[{KV} 0.48]",
        "CalcVoltageBases",
    ]
    return from_script("\n".join(commands))


def _line_code_command(number: int, cable: Cable) -> str:
    """OpenDSS takes a symmetric matrix as its lower triangle, with a bar between the rows."""
    triangle = "[{outer} | {near} {middle} | {far} {near} {outer}]"
    impedances = {"outer": cable.z_outer, "middle": cable.z_middle, "near": cable.z_near, "far": cable.z_far}
    r = triangle.format_map({place: z.real for place, z in impedances.items()})
    x = triangle.format_map({place: z.imag for place, z in impedances.items()})
    nf_per_mile = _capacitance_nf_per_mile(cable)
    c = triangle.format(outer=nf_per_mile, middle=nf_per_mile, near=0, far=0)
    return f"New LineCode.{number} nphases=3 units=mi rmatrix={r} xmatrix={x} cmatrix={c} normamps={cable.ampacity_a}"


def _regulator_commands() -> list[str]:
    """Two ideal transformers of one phase from bus 799 to bus 799r, and a jumper for the phase that they share."""
    commands = []
    for nodes, tap in REGULATOR_TAPS.items():
        commands.append(
            f"New Transformer.regulator{nodes[0]} phases=1 buses=[799.{nodes} 799r.{nodes}] conns=[delta delta] "
            f"kvs=[{KV} {KV}] kvas=[2000 2000] taps=[1 {1 + TAP_STEP_PU * tap}] xhl=0.001 %loadloss=0.00001"
        )
    commands.append(
        "New Line.jumper phases=1 bus1=799.2 bus2=799r.2 r1=1e-5 r0=1e-5 x1=0 x0=0 c1=0 c0=0 length=0.1 "
        "units=m normamps=700"
    )
    return commands


def _line_command(bus: int, segment: Segment) -> str:
    start = "799r" if segment.parent == SOURCE_BUS else segment.parent  # the feeder begins behind the regulator
    return (
        f"New Line.{segment.parent}-{bus} bus1={start} bus2={bus} linecode={segment.cable} "
        f"length={segment.feet} units=ft"
    )


def _transformer_command() -> str:
    return (
        f"New Transformer.xfm1 buses=[709 775] conns=[delta delta] kvs=[{KV} 0.48] kvas=[{XFM_KVA} {XFM_KVA}] "
        f"%loadloss={100 * XFM_IMPEDANCE_PU.real:g} xhl={100 * XFM_IMPEDANCE_PU.imag:g}"
    )


def _load_commands() -> list[str]:
    """A load of one phase for each pair of phases that has power."""
    commands = []
    for bus, pairs_kva in LOADS_KVA.items():
        for nodes, kva in zip(("1.2", "2.3", "3.1"), pairs_kva, strict=True):
            if kva != 0:
                commands.append(
                    f"New Load.{bus}-{nodes[0]} bus1={bus}.{nodes} phases=1 conn=delta model={_load_model(bus)} "
                    f"kv={KV} kw={kva.real} kvar={kva.imag} vminpu=0.7 vmaxpu=1.3"
                )
    return commands


def _load_model(bus: int) -> int:
    if bus in CONSTANT_CURRENT_BUSES:
        return _CONSTANT_CURRENT
    if bus in CONSTANT_IMPEDANCE_BUSES:
        return _CONSTANT_IMPEDANCE
    return _CONSTANT_POWER
