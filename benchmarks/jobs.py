"""One timed job, run in a process of its own so that its peak memory is its own.

Each job prepares itself and returns the work to be timed. Work that is only part of the job
returns the seconds that the rest would take.
"""

import json
import os
import resource
import subprocess
import sys
import time

import numpy as np


def algorithm(name, parameters, triangulator="", scaled_by=1):
    from qgis.core import QgsApplication

    os.environ["TERRAINFIT_TRIANGULATOR"] = triangulator
    algorithm.application = QgsApplication([], False)
    algorithm.application.initQgis()
    sys.path.append(f"{QgsApplication.pkgDataPath()}/python/plugins")
    import processing
    from processing.core.Processing import Processing

    import terrainfit

    Processing.initialize()
    algorithm.plugin = terrainfit.classFactory(None)
    algorithm.plugin.initProcessing()

    def work():
        start = time.perf_counter()
        algorithm.results = processing.run(name, parameters)
        return (scaled_by - 1) * (time.perf_counter() - start)

    return work


def command(*arguments):
    environment = {**os.environ, "GDAL_NUM_THREADS": "ALL_CPUS"}
    folder = os.environ["TERRAINFIT_BENCHMARKS"]
    return lambda: subprocess.run(
        arguments, check=True, env=environment, capture_output=True, cwd=folder
    )


def pydelatin(dem, tolerance, output):
    from osgeo import gdal
    from pydelatin import Delatin

    heights = gdal.Open(dem).ReadAsArray()
    return lambda: np.save(output, Delatin(heights, max_error=tolerance).vertices)


def scipy_spline(count, neighbors, every, output):
    """Fits in full, evaluates one row of cells in ``every``, and scales that time up."""
    import inputs
    from scipy.interpolate import RBFInterpolator

    table, line = inputs.scattered(count), np.arange(inputs.SIDE) + 0.5
    cells = np.stack(np.meshgrid(line, line[::-every]), axis=-1)

    def work():
        spline, start = RBFInterpolator(table[:, :2], table[:, 2], neighbors), time.perf_counter()
        np.save(output, spline(cells.reshape(-1, 2)).reshape(cells.shape[:2]))
        return (every - 1) * (time.perf_counter() - start)

    return work


def deformation(layers):
    import inputs

    from terrainfit.core.deformation import Multiscale

    skin, volume = inputs.wing_volume(229, 269, layers)
    bend = np.c_[
        0 * skin[:, :2], 0.3 * (skin[:, 1] / 4) ** 3 + 0.05 * np.sin(2 * skin[:, 1]) * skin[:, 0]
    ]

    def work():
        moves = Multiscale(skin, 4, base_points=750).fit(bend)(volume)
        assert np.abs(moves[: len(skin)] - bend).max() < 1e-9

    return work


def sequencing(around, along):
    import meshes

    from terrainfit.core.deformation.sequencing import sequence
    from terrainfit.core.deformation.wendland import Norm

    skin, _ = meshes.wing(around, along)
    return lambda: sequence(Norm(skin))


def direct_lift(case, lifted, every, output):
    """Step 4's sum for one node in ``every``, in NumPy blocks on all cores, scaled up.

    Its sources are taken from our result; reading and writing are not counted.
    """
    from terrainfit.core.deformation.topography import _from_faces, faces_at
    from terrainfit.core.meshfiles import read_mesh
    from terrainfit.core.work import SILENT, in_chunks

    mesh, rise = read_mesh(case).mesh, read_mesh(lifted).mesh.points[:, 2]
    points, height = mesh.points, mesh.points[:, 2].max()
    rise, ground, top = rise - points[:, 2], faces_at(mesh, 0), faces_at(mesh, height)
    sources = np.vstack([points[ground.nodes], top.centres])
    rises = np.append(rise[ground.nodes], np.full(len(top.areas), rise[points[:, 2].argmax()]))
    areas = np.append(
        _from_faces(
            ground.centres[:, :2],
            ground.areas[:, None],
            sources[: len(ground.nodes), :2],
            4,
            1,
            SILENT,
        ),
        top.areas,
    )
    length = np.linalg.norm(np.ptp(points, axis=0)) / 2
    alpha = 5 / length * np.abs(rises - np.average(rises, weights=areas)).max()
    chosen = np.flatnonzero((points[:, 2] > 1e-6) & (points[:, 2] < height - 1e-6))[::every]
    columns, axes = np.c_[areas, areas * rises], np.ascontiguousarray(sources.T)

    def block(places):
        ratio = length**2 / sum((places[:, [axis]] - axes[axis]) ** 2 for axis in range(3))
        sums = (ratio * np.sqrt(ratio) * (1 + alpha**5 * ratio)) @ columns
        return sums[:, 1] / sums[:, 0]

    def work():
        start, spread = time.perf_counter(), in_chunks(block, points[chosen], 16)
        seconds, share = time.perf_counter() - start, points[chosen, 2] / height
        floor = rise[ground.nodes][chosen % len(ground.nodes)]
        np.save(output, [rise[chosen], floor + share * (spread - floor)])
        return (every - 1) * seconds

    return work


if __name__ == "__main__":
    job, *arguments = json.loads(sys.argv[1])
    work = globals()[job](*arguments)
    start = time.perf_counter()
    extra = work()
    spent = time.perf_counter() - start
    seconds = spent + (extra if isinstance(extra, float) else 0)
    # A new process inherits its parent's ru_maxrss, but not its VmHWM.
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    if job == "command":
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print("\n" + json.dumps([seconds, peak * 1024, spent]), flush=True)
    os._exit(0)
