"""MODFLOW 6 simulations for tests and benchmarks, built with FloPy, and a check of a design in the plain program.

`python -m benchmarks.aquifer_models` writes the example that ships again.
"""

import io
import subprocess
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from headwater import examples
from headwater.simulators.bundle import zipped
from headwater.simulators.groundwater.flow import FlowModel
from headwater.simulators.groundwater.pumping import PumpingRun
from headwater.simulators.modflow import program


def coupled(grid, periods, time_units, newton=False, vertex=False):
    """A simulation with its flow and transport models, which have their grids, solvers and output and no more."""
    from flopy import mf6

    simulation = mf6.MFSimulation(verbosity_level=0, write_headers=False)
    mf6.ModflowTdis(simulation, time_units=time_units, nper=len(periods), perioddata=periods)
    flow = mf6.ModflowGwf(simulation, modelname="flow", newtonoptions="NEWTON" if newton else None)
    transport = mf6.ModflowGwt(simulation, modelname="transport")
    for model, method in ((flow, "BICGSTAB" if newton else "CG"), (transport, "BICGSTAB")):
        closure = {"outer_dvclose": 1e-6, "inner_dvclose": 1e-7, "outer_maximum": 100, "inner_maximum": 300}
        solver = mf6.ModflowIms(
            simulation, linear_acceleration=method, relaxation_factor=0.97, filename=f"{model.name}.ims", **closure
        )
        simulation.register_ims_package(solver, [model.name])
    (mf6.ModflowGwfdisv if vertex else mf6.ModflowGwfdis)(flow, **grid)
    (mf6.ModflowGwtdisv if vertex else mf6.ModflowGwtdis)(transport, **grid)
    mf6.ModflowGwfoc(flow, head_filerecord="flow.hds", saverecord=[("HEAD", "ALL")])
    mf6.ModflowGwtoc(transport, concentration_filerecord="transport.ucn", saverecord=[("CONCENTRATION", "ALL")])
    mf6.ModflowGwfgwt(simulation, exgtype="GWF6-GWT6", exgmnamea="flow", exgmnameb="transport", filename="both.exg")
    return simulation, flow, transport


def files_of(simulation, external=None):
    """Its files by path. `external` is "text" or "binary", to keep its arrays and lists in a folder of their own."""
    with tempfile.TemporaryDirectory() as folder:
        simulation.set_sim_path(folder)
        if external:
            simulation.set_all_data_external(external_data_folder="arrays", binary=external == "binary")
        simulation.write_simulation(silent=True)
        paths = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def plain_mf6(content):
    """Unzip a simulation and run the program. Gives the times, and the heads and concentrations at each."""
    from flopy.utils import HeadFile

    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
        done = subprocess.run([program.find()], cwd=folder, capture_output=True, text=True)
        assert "Normal termination" in done.stdout, done.stdout[-1500:]
        heads, plumes = (next(Path(folder).rglob(pattern)) for pattern in ("*.hds", "*.ucn"))
        with HeadFile(heads) as heads, HeadFile(plumes, text="CONCENTRATION") as plumes:
            return np.array(plumes.get_times()), heads.get_alldata(), plumes.get_alldata()


def bell(shape, row, column, spread_rows, spread_columns, peak):
    rows, columns = np.indices(shape) + 1
    values = peak * np.exp(-(((rows - row) / spread_rows) ** 2 + ((columns - column) / spread_columns) ** 2) / 2)
    return np.where(values > 1e-3 * peak, values, 0).round(5)


def three_layers():
    """The example: a solvent in a water-table sand, over a leaky silt and a gravel that feeds a supply well."""
    from flopy import mf6

    grid = {"nlay": 3, "nrow": 13, "ncol": 24, "delr": 25, "delc": 25, "top": 32, "botm": [18, 14, 0]}
    simulation, flow, transport = coupled(grid | {"length_units": "meters"}, [(3650, 20, 1)], "days")
    mf6.ModflowGwfic(flow, strt=29)
    mf6.ModflowGwfnpf(flow, icelltype=[1, 0, 0], k=[12, 0.5, 20], k33=[1.2, 0.05, 2])
    ends = [((k, i, j), head) for k in (0, 2) for i in range(13) for j, head in ((0, 30), (23, 28))]
    mf6.ModflowGwfchd(flow, stress_period_data=ends)
    mf6.ModflowGwfrcha(flow, recharge=2e-4)
    mf6.ModflowGwfwel(flow, stress_period_data=[((2, 6, 20), -150)], pname="supply")
    plume = bell((13, 24), 7, 7, 0.9, 1.4, 2)
    mf6.ModflowGwtic(transport, strt=[plume, plume / 20, 0 * plume])
    sorption = {"sorption": "linear", "bulk_density": 1700, "distcoef": 6e-5}
    mf6.ModflowGwtmst(transport, porosity=0.25, first_order_decay=True, decay=1e-4, decay_sorbed=1e-4, **sorption)
    mf6.ModflowGwtadv(transport, scheme="upstream")
    mf6.ModflowGwtdsp(transport, xt3d_off=True, alh=5, ath1=0.5, atv=0.05)
    mf6.ModflowGwtssm(transport)
    return simulation


def strip(feet=False, vertex=False, convertible=False, k=None):
    """A small site, 7 cells by 14, that runs in milliseconds. With `feet`, it is the same site in feet and seconds."""
    from flopy import mf6

    length, time = (1 / 0.3048, 86400) if feet else (1, 1)
    rows, columns, width = 7, 14, 20 * length
    grid = {"nlay": 1, "top": 12 * length, "botm": 0, "length_units": "feet" if feet else "meters"}
    if vertex:
        points = [(i * (columns + 1) + j, j * width, (rows - i) * width) for i, j in np.ndindex(rows + 1, columns + 1)]
        cells = [
            (
                i * columns + j,
                (j + 0.5) * width,
                (rows - i - 0.5) * width,
                4,
                n,
                n + 1,
                n + columns + 2,
                n + columns + 1,
            )
            for i, j in np.ndindex(rows, columns)
            for n in [i * (columns + 1) + j]
        ]
        grid |= {"ncpl": len(cells), "nvert": len(points), "vertices": points, "cell2d": cells}
    else:
        grid |= {"nrow": rows, "ncol": columns, "delr": width, "delc": width}
    periods, units = [(600 * time, 4, 1), (900 * time, 6, 1)], "seconds" if feet else "days"
    simulation, flow, transport = coupled(grid, periods, units, newton=convertible, vertex=vertex)
    shape = (1, rows * columns) if vertex else (1, rows, columns)
    k = np.full(shape, 10.0) + np.arange(rows * columns).reshape(shape) % 3 if k is None else np.reshape(k, shape)
    mf6.ModflowGwfic(flow, strt=11 * length)
    mf6.ModflowGwfnpf(flow, icelltype=int(convertible), k=k * length / time)
    ends = [(i, j, head) for i in range(rows) for j, head in ((0, 11), (columns - 1, 10))]
    ends = [((0, i * columns + j) if vertex else (0, i, j), head * length) for i, j, head in ends]
    mf6.ModflowGwfchd(flow, stress_period_data=ends)
    mf6.ModflowGwtic(transport, strt=bell((rows, columns), 4, 4, 0.7, 0.9, 1).reshape(shape))
    mf6.ModflowGwtmst(transport, porosity=0.25)
    mf6.ModflowGwtadv(transport)
    mf6.ModflowGwtdsp(transport, xt3d_off=True, alh=2 * length, ath1=0.2 * length)
    mf6.ModflowGwtssm(transport)
    return simulation


def exported(site, conductivity_m_d, wells, steps, scheme):
    """The screening aquifer while its wells pump. Its heads are fixed at the ends' faces, half a cell from a centre."""
    from flopy import mf6

    aquifer, k = site.aquifer, conductivity_m_d[::-1]  # MODFLOW's rows run downwards
    grid = {"nrow": aquifer.rows, "ncol": aquifer.columns, "delr": aquifer.dx_m, "delc": aquifer.dy_m}
    grid |= {"nlay": 1, "top": aquifer.thickness_m, "botm": 0, "length_units": "meters"}
    simulation, flow, transport = coupled(grid, [(site.pumping_d, steps, 1)], "days")
    mf6.ModflowGwfic(flow, strt=aquifer.upgradient_head_m)
    mf6.ModflowGwfnpf(flow, k=k)
    face = 2 * aquifer.dy_m * aquifer.thickness_m / aquifer.dx_m
    ends = (0, 0), (aquifer.columns - 1, aquifer.gradient * aquifer.length_m)
    rows = [((0, i, j), aquifer.upgradient_head_m - fall, face * k[i, j]) for i in range(len(k)) for j, fall in ends]
    mf6.ModflowGwfghb(flow, stress_period_data=rows)
    mf6.ModflowGwfwel(flow, stress_period_data=[((0, len(k) - 1 - i, j), -rate) for (i, j), rate in wells])
    mf6.ModflowGwtic(transport, strt=site.plume_mg_l[::-1])
    sorbed = aquifer.porosity * (aquifer.retardation - 1)
    mf6.ModflowGwtmst(transport, porosity=aquifer.porosity, sorption="linear", bulk_density=1, distcoef=sorbed)
    mf6.ModflowGwtadv(transport, scheme=scheme)
    spreading = {"alh": aquifer.longitudinal_dispersivity_m, "ath1": aquifer.transverse_dispersivity_m}
    mf6.ModflowGwtdsp(transport, diffc=aquifer.diffusion_m2_d, **spreading)
    mf6.ModflowGwtssm(transport)
    return simulation


def refined(site, conductivity_m_d, wells, times):
    """The same site, field and wells, with each cell cut into `times` by `times`."""
    aquifer, block = site.aquifer, np.ones((times, times))
    finer = replace(aquifer, rows=times * aquifer.rows, columns=times * aquifer.columns)
    parts = list(np.ndindex(times, times))
    wells = [((times * i + a, times * j + b), rate / times**2) for (i, j), rate in wells for a, b in parts]
    return (
        replace(site, aquifer=finer, plume_mg_l=np.kron(site.plume_mg_l, block)),
        np.kron(conductivity_m_d, block),
        wells,
    )


def beside_modflow(site, conductivity_m_d, wells, steps=100, scheme="TVD"):
    """The largest difference in head, as a share of the range of heads; and the g removed by us and by MODFLOW."""
    times, heads, plumes = plain_mf6(zipped(files_of(exported(site, conductivity_m_d, wells, steps, scheme))))
    ours = FlowModel(site.aquifer, conductivity_m_d).solve(wells).heads_m
    removed = sum(rate * plumes[:, 0, -1 - i, j] @ np.diff(times, prepend=0) for (i, j), rate in wells)
    our_removed = PumpingRun(site, conductivity_m_d, tuple(wells)).run()["masses_g"][1]
    return float(abs(ours - heads[-1, 0, ::-1]).max() / np.ptp(ours)), float(our_removed), float(removed)


def p09():
    """Problem 9 of the MT3DMS manual, as USGS's ex-gwt-mt3dms-p09 has it: a year's injection above a tight block."""
    from flopy import mf6

    grid = {"nlay": 1, "nrow": 18, "ncol": 14, "delr": 100, "delc": 100, "top": 0, "botm": -10}
    simulation, flow, transport = coupled(grid | {"length_units": "meters"}, [(365 * 86400, 365, 1)] * 2, "seconds")
    k = np.full((1, 18, 14), 1.474e-4)
    k[0, 5:8, 1:8] = 1.474e-7
    edges = [((0, i, j), head) for j in range(14) for i, head in ((0, 250), (17, 20 + 2.5 * j))]
    mf6.ModflowGwfic(flow, strt=0)
    mf6.ModflowGwfnpf(flow, k=k, k33=k)
    mf6.ModflowGwfsto(flow, ss=1e-5)
    mf6.ModflowGwfchd(flow, stress_period_data=edges)
    wells = {period: [((0, 3, 6), 0.001, mg_l), ((0, 10, 6), -0.0189, 0)] for period, mg_l in enumerate((57.87, 0))}
    mf6.ModflowGwfwel(flow, auxiliary="concentration", stress_period_data=wells, pname="wells")
    mf6.ModflowGwtic(transport, strt=0)
    mf6.ModflowGwtmst(transport, porosity=0.3)
    mf6.ModflowGwtadv(transport, scheme="TVD")
    mf6.ModflowGwtdsp(transport, alh=20, ath1=4)
    mf6.ModflowGwtssm(transport, sources=[("wells", "AUX", "concentration")])
    return simulation


def p10(data, steps=500):
    """Problem 10, as ex-gwt-mt3dms-p10 has it: a field site in feet, with eight wells, whose plume is in ppb.

    `data` is the folder of that example's p10shead.dat and p10cinit.dat.
    """
    from flopy import mf6

    heads, plume = (
        np.array((Path(data) / name).read_text().split(), dtype=float).reshape(61, 40)
        for name in ("p10shead.dat", "p10cinit.dat")
    )
    widening = [100, 200, 400, 800, 1600, 2000]
    grid = {"nlay": 4, "nrow": 61, "ncol": 40, "top": 780, "botm": [755, 730, 705, 680], "length_units": "feet"}
    grid["delr"] = widening[::-1] + [50] * 28 + widening
    grid["delc"] = [2000] * 2 + widening[::-1] + [50] * 45 + widening + [2000] * 2
    simulation, flow, transport = coupled(grid, [(1000, steps, 1)], "days")
    mf6.ModflowGwfic(flow, strt=[heads] * 4)
    mf6.ModflowGwfnpf(flow, k=[60, 60, 520, 520], k33overk=True, k33=0.1)
    rim = [((k, i, j), heads[i, j]) for k, i, j in np.ndindex(4, 61, 40) if i in (0, 60) or j in (0, 39)]
    mf6.ModflowGwfchd(flow, stress_period_data=rim)
    mf6.ModflowGwfrcha(flow, recharge=12.7 / 365 / 30.48)
    rates = dict.fromkeys([(11, 29), (19, 26), (26, 23), (33, 20), (40, 17), (48, 14)], 19230)
    rates |= {(48, 9): 15384, (52, 17): 17307}
    mf6.ModflowGwfwel(flow, stress_period_data=[((2, i - 1, j - 1), -rate) for (i, j), rate in rates.items()])
    mf6.ModflowGwtic(transport, strt=[0 * plume, 0.2 * plume, plume, 0 * plume])
    mf6.ModflowGwtmst(transport, porosity=0.3, sorption="linear", bulk_density=1.7, distcoef=0.176)
    mf6.ModflowGwtadv(transport, scheme="upstream")
    mf6.ModflowGwtdsp(transport, alh=10, ath1=2, atv=2)
    mf6.ModflowGwtssm(transport)
    return simulation


if __name__ == "__main__":
    examples.find("site").network.write_bytes(zipped(files_of(three_layers())))
