"""MJCF as a tree of bodies. MuJoCo works out defaults, frames and units, but opens no file."""

import warnings
from math import isnan
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import mujoco
import numpy as np

from fusedwalk._bringup.importer import geometry
from fusedwalk._bringup.importer.equalities import tie_hinges
from fusedwalk._bringup.importer.meshes import Meshes
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.tree import MAX_LINKS, Body, Hinge, Part, Shape
from fusedwalk._bringup.importer.xml_file import MAX_BYTES, MAX_DEPTH, read_xml
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array

MAX_INCLUDES = 100

_SECTIONS = ("compiler", "default", "asset", "worldbody", "actuator", "equality", "tendon")
_UNUSED = (
    "texture", "material", "hfield", "skin", "model", "plugin", "composite", "flexcomp", "camera",
    "light", "adhesion", "flex",
)  # fmt: skip
_PLACEMENT = ("pos", "quat", "axisangle", "xyaxes", "zaxis", "euler")
_CAMERA = "camera "  # Before the name of a site that stands in for one.
_GEOM = mujoco.mjtGeom


def read_mjcf(root: Element, path: Path, meshes: Meshes, notes: Notes) -> list[Body]:
    """The root of each tree in the world."""
    _Includes(path).expand(root, path, 0)
    _strip(root)
    try:
        spec = mujoco.MjSpec.from_string(tostring(root, encoding="unicode"))
        missing = _supply_meshes(spec, meshes)
        inertias = _take_inertias(spec)
        with warnings.catch_warnings(action="ignore"):  # Advice on a file that is only read once.
            model = spec.compile()
    except ValueError as error:
        # Its line numbers are those of the text that it was handed.
        cause = " ".join(str(error).split()).removeprefix("XML ").removeprefix("Error: ")
        raise FusedwalkError(
            f"MuJoCo cannot read it: {cause.partition(', line ')[0]}; mend that element"
        ) from None
    data = mujoco.MjData(model)
    mujoco.mj_kinematics(model, data)
    hinges = _hinges(model, data, notes)

    bodies = [Body("world", np.eye(4))]
    for index, source in enumerate(sorted(spec.bodies, key=lambda b: b.id)[1:], start=1):
        frame = geometry.placement(data.xmat[index].reshape(3, 3), data.xpos[index])
        body = Body(source.name or f"body_{index}", frame)
        body.frames = {source.name: frame} if source.name else {}
        for site in (site for site in source.sites if site.name):
            at = geometry.placement(data.site_xmat[site.id].reshape(3, 3), data.site_xpos[site.id])
            body.frames[site.name.removeprefix(_CAMERA)] = at
        body.parts.append(_part(body, model, data, index, inertias.get(source.name)))
        for geom in source.geoms:
            shape = _shape(model, data, geom.id)
            if geom.name in missing:
                shape.points, shape.mesh = np.empty((0, 3)), missing[geom.name]
            body.shapes.append(shape)
        parent = bodies[model.body_parentid[index]]
        own = [hinge for k, hinge in hinges.items() if model.jnt_bodyid[k] == index]
        for hinge in own[:-1]:  # Several joints in one body are a chain of massless links.
            parent.adopt(parent := Body(hinge.name, frame, joint=hinge))
        body.joint = own[-1] if own else None
        parent.adopt(body)
        bodies.append(body)
    for top in bodies[0].children:
        top.parent = top.joint = None
    return bodies[0].children


class _Includes:
    def __init__(self, main: Path) -> None:
        self._main = main
        self._seen = [main.resolve()]
        self._bytes = main.stat().st_size

    def expand(self, element: Element, path: Path, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise FusedwalkError(f"its includes nest over {MAX_DEPTH} levels deep; flatten them")
        children: list[Element] = []
        for child in element:
            if child.tag == "include":
                file = self._admit(child.get("file", ""), path)
                included = read_xml(file)
                self.expand(included, file, depth + 1)
                children += included
            else:
                self.expand(child, path, depth + 1)
                children.append(child)
        element[:] = children

    def _admit(self, name: str, within: Path) -> Path:
        places = (file.parent / name.replace("\\", "/")[:250] for file in (self._main, within))
        file = next((place for place in places if place.is_file()), None)
        if file is None:
            raise FusedwalkError(
                f"it includes {name!r}, which is missing; put that beside {within}"
            )
        if file.resolve() in self._seen:
            raise FusedwalkError(f"it includes {name!r} twice or in a loop; remove one <include>")
        self._seen.append(file.resolve())
        self._bytes += file.stat().st_size
        if self._bytes > MAX_BYTES or len(self._seen) > MAX_INCLUDES + 1:
            raise FusedwalkError(
                f"its includes are over the limit of {MAX_INCLUDES} files or {MAX_BYTES >> 20} MB "
                "in all; import the file that holds the robot alone"
            )
        return file


def _strip(root: Element) -> None:
    """Drop what says nothing about the robot's body, and all that would load a file or a plugin."""
    root[:] = [section for section in root if section.tag in _SECTIONS]
    if root.find(".//attach") is not None:
        raise FusedwalkError("it attaches another model; import that model's own file")
    for camera in root.findall("worldbody//camera[@name]"):  # Only its frame is of use.
        placement = {key: camera.attrib[key] for key in _PLACEMENT if key in camera.attrib}
        camera.tag, camera.attrib = "site", {"name": _CAMERA + camera.attrib["name"], **placement}
    for element in list(root.iter()):
        element[:] = [
            child
            for child in element
            if child.tag not in _UNUSED and child.get("type") not in ("plane", "hfield", "sdf")
        ]
        element.attrib.pop("material", None)
    if _count_bodies(root) > MAX_LINKS:
        raise FusedwalkError(f"it has over {MAX_LINKS} bodies; give a file with the robot alone")


def _count_bodies(element: Element) -> float:
    count = (element.tag == "body") + sum(map(_count_bodies, element))
    if element.tag == "replicate":
        copies = element.get("count", "").strip()
        return max(count, 1) * (float(copies) if copies.isdecimal() else np.inf)
    return count


def _supply_meshes(spec: Any, meshes: Meshes) -> dict[str, str]:
    """Hand MuJoCo each mesh's hull. Returns the files that are missing, by the name of a geom."""
    absent = {}
    for mesh in list(spec.meshes):
        if not mesh.file:
            continue
        file = mesh.file.replace("\\", "/")
        mesh.name = mesh.name or Path(file).stem
        reference = str(Path(spec.meshdir, file))
        points = meshes.points(reference, np.array(mesh.scale))
        if len(points) < 4 or np.linalg.svd(points - points.mean(axis=0))[1][2] < 1e-7:
            absent[mesh.name] = reference
            spec.delete(mesh)
            continue
        mesh.file, mesh.content_type, mesh.scale = "", "", (1.0, 1.0, 1.0)
        mesh.uservert = points.ravel()
        mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_CONVEX
    missing = {}
    for index, geom in enumerate(spec.geoms):
        if geom.meshname in absent:  # A speck keeps any mass that the geom states.
            geom.name = geom.name or f"missing mesh {index}"
            missing[geom.name] = absent[geom.meshname]
            geom.type, geom.meshname, geom.size = _GEOM.mjGEOM_SPHERE, "", (1e-4, 0.0, 0.0)
    return missing


def _take_inertias(spec: Any) -> dict[str, Array]:
    """The stated inertias. MuJoCo gets harmless ones, as it refuses those that need repair."""
    compiler = spec.compiler
    compiler.fusestatic = compiler.discardvisual = False
    compiler.boundmass, compiler.boundinertia = 1e-9, 1e-14
    inertias = {}
    for index, body in enumerate(spec.bodies):
        if body.explicitinertial and compiler.inertiafromgeom != 1:
            body.name = body.name or f"body_{index}"
            if isnan(body.fullinertia[0]):
                inertias[body.name] = np.diag(body.inertia)
            else:
                xx, yy, zz, xy, xz, yz = body.fullinertia
                inertias[body.name] = np.array(((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)))
                body.fullinertia[0] = np.nan
            body.inertia = (1.0, 1.0, 1.0)
    return inertias


def _part(body: Body, model: Any, data: Any, index: int, stated: Array | None) -> Part:
    moments = model.body_inertia[index]
    # The harmless moments were ones, so they now hold the scale that `settotalmass` asks for.
    inertia = np.diag(moments) if stated is None else np.nan_to_num(stated) * moments[0]
    axes = data.ximat[index].reshape(3, 3)
    mass = float(model.body_mass[index])
    return Part(body.name, mass, data.xipos[index].copy(), axes @ inertia @ axes.T)


def _shape(model: Any, data: Any, geom: int) -> Shape:
    size, kind = model.geom_size[geom], _GEOM(model.geom_type[geom])
    if kind == _GEOM.mjGEOM_MESH:
        mesh = model.geom_dataid[geom]
        shape = Shape(model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]])
    elif kind == _GEOM.mjGEOM_BOX:
        shape = Shape(geometry.box_points(size))
    elif kind == _GEOM.mjGEOM_CYLINDER:
        shape = Shape(geometry.cylinder_points(size[0], size[1]))
    elif kind == _GEOM.mjGEOM_ELLIPSOID:
        shape = Shape(geometry.BALL * size)
    elif kind == _GEOM.mjGEOM_CAPSULE:
        shape = Shape(np.outer((-1.0, 1.0), size[1] * geometry.Z), float(size[0]))
    else:
        shape = Shape(np.zeros((1, 3)), float(size[0]))
    shape.points = shape.points @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
    # Files that list contact pairs switch every geom off; group 3 is where they keep colliders.
    if not (
        model.geom_contype[geom] or model.geom_conaffinity[geom] or model.geom_group[geom] == 3
    ):
        shape.use = "visual"
    return shape


def _hinges(model: Any, data: Any, notes: Notes) -> dict[int, Hinge]:
    hinges, others = {}, []
    for index in range(model.njnt):
        name = model.joint(index).name or f"joint_{index}"
        if model.jnt_type[index] == mujoco.mjtJoint.mjJNT_HINGE:
            lower, upper = model.jnt_range[index].tolist()
            hinges[index] = Hinge(
                name,
                data.xanchor[index].copy(),
                data.xaxis[index].copy(),
                angle=float(model.qpos0[model.jnt_qposadr[index]]),
                limits=(lower, upper) if model.jnt_limited[index] else None,
                effort=float(model.jnt_actfrcrange[index, 1]),
                passive=model.nu > 0,
            )
        elif model.body_parentid[model.jnt_bodyid[index]]:
            others.append(name)
    if others:
        notes.repaired.append(f"Joints that are not hinges were made rigid: {listed(others)}.")

    for index, target in enumerate(model.actuator_trnid[:, 0]):
        kind = model.actuator_trntype[index]
        if kind == mujoco.mjtTrn.mjTRN_TENDON:
            wraps = slice(
                model.tendon_adr[target], model.tendon_adr[target] + model.tendon_num[target]
            )
            on_joint = model.wrap_type[wraps] == mujoco.mjtWrap.mjWRAP_JOINT
            for joint in hinges.keys() & model.wrap_objid[wraps][on_joint].tolist():
                hinges[joint].passive = False
        elif kind <= int(mujoco.mjtTrn.mjTRN_JOINTINPARENT) and target in hinges:
            force = model.actuator_forcerange[index, 1]
            if not force and model.actuator_biastype[index] == mujoco.mjtBias.mjBIAS_NONE:
                force = model.actuator_ctrlrange[index, 1] * model.actuator_gainprm[index, 0]
            hinge = hinges[target]
            hinge.passive = False
            hinge.effort = hinge.effort or abs(float(force * model.actuator_gear[index, 0]))
    for k in np.flatnonzero(model.eq_active0):
        first, second = model.eq_obj1id[k], model.eq_obj2id[k]
        if model.eq_type[k] == mujoco.mjtEq.mjEQ_JOINT and first in hinges and second in hinges:
            # An equality has no direction: the joint with the actuator leads.
            leader, follower = sorted((hinges[second], hinges[first]), key=lambda h: h.passive)
            follower.leader = leader.name
    tie_hinges(model, hinges)
    return hinges
