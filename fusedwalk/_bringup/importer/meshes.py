"""Finding and reading the meshes that a file names. Only their convex hulls are kept."""

import io
import logging
import os
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from fusedwalk._bringup.importer.geometry import hull_points
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.packages import Packages
from fusedwalk_common.model import Array

MAX_MESH_BYTES = 64 << 20
_FORMATS = ("stl", "obj", "dae", "ply")
_MOST_FOLDERS = 500  # to search for a mesh that is not where its path says
_LARGEST = 3.0  # m. A larger part of a humanoid is in millimetres.


class Meshes:
    def __init__(self, file: Path, folders: Sequence[Path], packages: Packages) -> None:
        self._packages = packages
        self._home = file.resolve().parent
        self._folders = list(folders)
        self._hulls: dict[str, Array] = {}
        self._missing: list[str] = []
        self._unreadable: list[str] = []
        self._shrunk: list[str] = []

    def points(self, reference: str, scale: Array) -> Array:
        """In metres; none if the mesh cannot be had."""
        if reference not in self._hulls:
            self._hulls[reference] = self._load(reference)
        points: Array = self._hulls[reference] * scale
        if len(points) and np.ptp(points, axis=0).max() > _LARGEST:
            self._shrunk.append(reference)
            return 0.001 * points
        return points

    def report(self, notes: Notes) -> None:
        if self._missing:
            notes.assumed.append(
                f"Meshes not found: {listed(self._missing, 2)}. Links without any shape are drawn "
                "from their joints and inertias (--mesh-dir)."
            )
        if self._unreadable:
            notes.assumed.append(
                f"Meshes left out, as they are damaged, over {MAX_MESH_BYTES >> 20} MB or not STL, "
                f"OBJ, DAE or PLY: {listed(self._unreadable, 3)}."
            )
        if self._shrunk:
            notes.repaired.append(f"Meshes taken to be in millimetres: {listed(self._shrunk, 3)}.")

    def _load(self, reference: str) -> Array:
        path = self._find(reference)
        if path is None:
            self._missing.append(reference)
            return np.empty((0, 3))
        try:
            return hull_points(_vertices(path))
        except Exception:  # The readers have no common error for a damaged file.
            self._unreadable.append(reference)
            return np.empty((0, 3))

    def _find(self, reference: str) -> Path | None:
        """Try ever shorter tails of the path around the file, then its package, then its name."""
        path = unquote(reference.strip()).replace("\\", "/").rpartition("://")[2]
        steps = [step for step in path.split("/") if step][-12:]
        if not steps:
            return None
        bases = [*self._folders, self._home, *self._home.parents[:2]]
        places = [base.joinpath(*steps[k:]) for k in range(len(steps)) for base in bases]
        # os.path.isfile, since it takes a path that is too long or forbidden for a missing one.
        found = next(filter(os.path.isfile, (self._home / path, *places)), None)
        if not found and "package://" in reference and (package := self._packages.find(steps[0])):
            found = next(filter(os.path.isfile, [package.joinpath(*steps[1:])]), None)
        return found or self._by_name.get(steps[-1].lower())

    @cached_property
    def _by_name(self) -> dict[str, Path]:
        files: dict[str, Path] = {}
        for base in (*self._folders, self._home, self._home.parent / "meshes"):
            for folder, _, names in sorted(islice(os.walk(base), _MOST_FOLDERS)):
                for name in names:
                    files.setdefault(name.lower(), Path(folder, name))
        return files


def _vertices(path: Path) -> Array:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS or not path.is_file() or path.stat().st_size > MAX_MESH_BYTES:
        raise ValueError("not a mesh that is read")
    # From memory, so that no reader follows a reference to a material or texture.
    data = path.read_bytes()
    if kind == "dae":
        vertices = _collada_vertices(data)
    else:
        import trimesh

        logging.getLogger("trimesh").setLevel(logging.CRITICAL)
        mesh = trimesh.load_mesh(io.BytesIO(data), kind, process=False, skip_materials=True)
        vertices = np.array(mesh.vertices, dtype=float)
    if len(vertices) < 3 or not np.abs(vertices).max() < 1e7:
        raise ValueError("no usable vertices")
    return vertices


def _collada_vertices(data: bytes) -> Array:
    """As ROS reads COLLADA: with its unit and its nodes' transforms, but not its up axis."""
    import collada

    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise ValueError("entities are never read")
    document = collada.Collada(io.BytesIO(data), ignore=[collada.DaeError])
    vertices = [
        primitive.vertex
        for geometry in document.scene.objects("geometry")
        for primitive in geometry.primitives()
        if primitive.vertex is not None
    ]
    metres: Array = np.concatenate(vertices, dtype=float) * (document.assetInfo.unitmeter or 1.0)
    return metres
