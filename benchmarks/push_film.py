"""Draws the README's film: the simulated igus takes the same push with and without its balance."""

import sys

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

from fusedwalk._measuring.skills.film import surface
from fusedwalk._measuring.walk.push import WARM_UP, shove
from fusedwalk._measuring.walk.trial import Setup, Trial
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot

IMPULSE = 6.0  # N·s, from behind
TICKS_A_FRAME = 3
PUSH_FRAME = 20
# World to screen: to the right, up, and towards the viewer.
VIEW = np.array([[0.94, -0.34, 0.0], [0.07, 0.19, 0.98], [-0.33, -0.92, 0.2]])


def draw(axes: Axes, trial: Trial, title: str, pushed: bool) -> None:
    model, data = trial.sim.model, trial.sim.data
    axes.clear()
    lines = [[(x, -0.4, 0), (x, 0.4, 0)] for x in np.arange(-0.4, 1.3, 0.2)]
    lines += [[(-0.4, y, 0), (1.2, y, 0)] for y in np.arange(-0.4, 0.5, 0.2)]
    for line in lines:
        axes.plot(*(np.array(line) @ VIEW.T).T[:2], color="#d5d9de", lw=0.8, zorder=0)
    own = [geom for geom in range(model.ngeom) if model.body_rootid[model.geom_bodyid[geom]] == 1]
    for geom in sorted(own, key=lambda geom: data.geom_xpos[geom] @ VIEW[2]):
        local = surface(model.geom_type[geom], model.geom_size[geom])
        world = local @ data.geom_xmat[geom].reshape(3, 3).T + data.geom_xpos[geom]
        flat = world @ VIEW[:2].T
        outline = flat[ConvexHull(flat).vertices]
        axes.fill(*outline.T, fc=model.geom_rgba[geom], ec="#30343a", lw=0.7)
    if pushed:
        x, y = VIEW[:2] @ data.xipos[1]
        axes.arrow(x - 0.36, y, 0.2, 0.0, width=0.02, color="#d1495b")
        axes.text(x - 0.36, y + 0.05, f"{IMPULSE:g} N·s", color="#d1495b", fontweight="bold")
    axes.set(xlim=(-0.45, 1.2), ylim=(-0.14, 0.98), aspect="equal", title=title)
    axes.axis("off")


def main(path: str) -> None:
    robot = load_robot("igus")
    setup = Setup(robot, robot_defaults(robot))
    trials = {"Feedback off": setup.changed({"feedback.enabled": False})(0), "fusedwalk": setup(0)}
    for trial in trials.values():
        trial.walk()
        trial.run(WARM_UP)
    figure = Figure((8, 3), layout="tight")
    panels, film = figure.subplots(1, 2), PillowWriter(fps=20)
    with film.saving(figure, path, dpi=90):
        for frame in range(90):
            for axes, (title, trial) in zip(panels, trials.items(), strict=True):
                if frame == PUSH_FRAME:
                    shove(trial, IMPULSE, 0.0)
                for _ in range(TICKS_A_FRAME):  # `run` would stop at the fall.
                    goals = trial.pipeline.step(trial.sim.read())
                    trial.sim.step(goals.positions, goals.torque)
                draw(axes, trial, title, 0 <= frame - PUSH_FRAME < 8)
            film.grab_frame()


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "push.gif")
