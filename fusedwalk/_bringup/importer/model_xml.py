"""A surveyed robot as `model.xml`."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from scipy.spatial.transform import Rotation

from fusedwalk._bringup.importer.geometry import norm, placement
from fusedwalk._bringup.importer.masses import combined
from fusedwalk._bringup.importer.shapes import Solid
from fusedwalk._bringup.importer.survey import Survey
from fusedwalk._bringup.importer.tree import Body
from fusedwalk_common.model import Array

_HEADER = """\
<!-- The robot in primitive shapes. With every joint at its `zero` of robot.toml, each body's axes
     are the trunk's: x forward, y left, z up. A body's quat only accounts for that zero.
     The sites are the frames of the imported file's links, with their own names and axes. -->
"""


def model_xml(robot: Survey) -> str:
    root = Element("mujoco", model=robot.name)
    SubElement(root, "compiler", angle="radian")
    default = SubElement(root, "default")
    SubElement(default, "geom", rgba="0.92 0.92 0.9 1")
    SubElement(SubElement(default, "default", {"class": "dark"}), "geom", rgba="0.25 0.27 0.3 1")
    elements: dict[Body | None, tuple[Element, Array]] = {
        None: (SubElement(root, "worldbody"), np.zeros(3))
    }
    names, sites = {"world"}, {"world"}
    for body in robot.trunk.subtree():
        name = body.name
        while name in names:
            name += "_"
        names.add(name)
        parent, parent_origin = elements[body.parent]
        element, origin = SubElement(parent, "body", name=name), np.zeros(3)
        if hinge := body.joint:
            origin = hinge.point
            element.set("pos", _lengths(origin - parent_origin))
            if abs(hinge.angle) > 1e-7:
                half = -0.5 * hinge.angle
                element.set("quat", _lengths([np.cos(half), *np.sin(half) * hinge.axis], 8))
            SubElement(element, "joint", name=hinge.name, axis=_lengths(hinge.axis, 7))
        whole = combined(body)
        moments = whole.inertia[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
        moments[np.abs(moments) < 1e-7 * moments.max()] = 0.0
        SubElement(
            element,
            "inertial",
            mass=f"{whole.mass:.6g}",
            pos=_lengths(whole.centre - origin),
            fullinertia=" ".join(f"{moment:.6g}" for moment in moments),
        )
        element.extend(_geom(solid, origin) for solid in robot.solids[body])
        for site, frame in body.frames.items():
            own = site == name and np.allclose(frame, placement(np.eye(3), origin), atol=1e-7)
            if not own and site not in sites:
                sites.add(site)
                element.append(_site(site, frame, origin))
        elements[body] = (element, origin)
    indent(root)
    return _HEADER + tostring(root, encoding="unicode") + "\n"


def _geom(solid: Solid, origin: Array) -> Element:
    geom = Element("geom", {"name": solid.name} if solid.name else {})
    if solid.dark:
        geom.set("class", "dark")
    a, b, digits = solid.a - origin, solid.b - origin, 6 if solid.name else 4
    if solid.kind == "box":
        middle, half = _lengths(0.5 * (a + b), digits), _lengths(0.5 * (b - a), digits)
        geom.attrib |= {"type": "box", "pos": middle, "size": half}
    elif norm(b - a) < 1e-3:
        geom.attrib |= {"type": "sphere", "pos": _lengths(a, 4), "size": f"{solid.radius:.3g}"}
    else:
        ends = _lengths([*a, *b], 4)
        geom.attrib |= {"type": "capsule", "fromto": ends, "size": f"{solid.radius:.3g}"}
    return geom


def _site(name: str, frame: Array, origin: Array) -> Element:
    x, y, z, w = Rotation.from_matrix(frame[:3, :3]).as_quat(canonical=True)
    pos, quat = _lengths(frame[:3, 3] - origin), _lengths((w, x, y, z), 7)
    return Element("site", name=name, pos=pos, quat=quat)


def _lengths(values: Iterable[float], digits: int = 6) -> str:
    return " ".join(f"{round(value, digits) + 0.0:.9g}" for value in values)
