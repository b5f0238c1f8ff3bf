"""Films a match as a GIF."""

from math import cos, sin, tau
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from fusedwalk._measuring.outline import outline, surface
from fusedwalk._measuring.skills.match import GOAL_WIDTH, LENGTH, WIDTH, Match
from fusedwalk._measuring.walk.size import Size
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array

_SIZE = (560, 280)  # Pixels.
_FINE = 2  # It is drawn this much larger and then reduced, to smooth the edges.
_FRAME_TIME = 0.08  # s
_COLOURS = 16
_FOLLOW_TIME = 1.0  # s in which the camera catches up with the robot
_SHOVE_SHOWN = 1.0  # s
_GOAL_HEIGHT = 1.2  # m
# World to screen: to the right, up, and towards the viewer.
_VIEW = np.array([[0.94, -0.34, 0.0], [0.11, 0.31, 0.94], [-0.32, -0.89, 0.33]])
_GRASS, _SHADOW = "#86b574", "#5f8f52"
_WHITE, _INK, _RED = "#ffffff", "#30343a", "#d1495b"


class Film:
    """Call it after every tick of the match. It keeps the first `seconds`."""

    def __init__(self, match: Match, seconds: float) -> None:
        self._match, self._count = match, round(seconds / _FRAME_TIME)
        self._scale = 165.0 * _FINE / Size.of(match.trial.sim.robot).length  # Pixels a metre.
        self._centre = np.zeros(3)
        self._font = ImageFont.load_default(15 * _FINE)
        self._frames: list[Image.Image] = []

    def __call__(self) -> None:
        if len(self._frames) < min(self._count, self._match.t / _FRAME_TIME):
            self._frames.append(self._draw().reduce(_FINE))

    def save(self, path: Path) -> Path:
        # One palette for all frames lets the file hold only what changes.
        frames = self._frames
        samples = np.vstack([np.asarray(each) for each in frames[:: len(frames) // 40 + 1]])
        palette = Image.fromarray(samples).quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
        first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
        try:
            first.save(
                path, "GIF", save_all=True, append_images=rest, duration=1000 * _FRAME_TIME, loop=0
            )
        except OSError as error:
            raise FusedwalkError(f"cannot save {path}: {error.strerror}") from None
        return path

    def _on_screen(self, points: Any) -> list[tuple[float, float]]:
        flat = (np.asarray(points) - self._centre) @ _VIEW[:2].T * (self._scale, -self._scale)
        return [(x, y) for x, y in flat + _FINE * np.multiply(_SIZE, (0.36, 0.78))]

    def _outline(self, points: Array) -> list[tuple[float, float]]:
        return self._on_screen(outline(points, _VIEW))

    def _draw(self) -> Image.Image:
        sim = self._match.trial.sim
        model, data = sim.model, sim.data
        self._centre[:2] += _FRAME_TIME / _FOLLOW_TIME * (data.qpos[:2] - self._centre[:2])
        image = Image.new("RGB", (_FINE * _SIZE[0], _FINE * _SIZE[1]), _GRASS)
        pen = ImageDraw.Draw(image)
        self._draw_field(pen)
        moving = np.flatnonzero(model.body_dofnum[model.body_rootid[model.geom_bodyid]])
        shapes = {
            geom: surface(model, data, geom)
            for geom in sorted(moving.tolist(), key=lambda geom: data.geom_xpos[geom] @ _VIEW[2])
        }
        for points in shapes.values():
            pen.polygon(self._outline(points * (1.0, 1.0, 0.0)), _SHADOW)
        for geom, points in shapes.items():
            colour, edge = (255 * model.geom_rgba[geom, :3]).astype(int), self._outline(points)
            pen.polygon(edge, tuple(colour))
            pen.line([*edge, edge[0]], _INK, _FINE)
        self._draw_words(pen, data.xipos[1])
        return image

    def _draw_field(self, pen: ImageDraw.ImageDraw) -> None:
        x, y, post = 0.5 * LENGTH, 0.5 * WIDTH, 0.5 * GOAL_WIDTH
        border = [(-x, -y, 0), (x, -y, 0), (x, y, 0), (-x, y, 0), (-x, -y, 0)]
        circle = [(0.75 * cos(a), 0.75 * sin(a), 0.0) for a in np.linspace(0.0, tau, 40)]
        goal = [(x, -post, 0), (x, -post, _GOAL_HEIGHT), (x, post, _GOAL_HEIGHT), (x, post, 0)]
        for line in (border, circle, [(0, -y, 0), (0, y, 0)], goal):
            pen.line(self._on_screen(line), _WHITE, 4 * _FINE)

    def _draw_words(self, pen: ImageDraw.ImageDraw, trunk: Array) -> None:
        match = self._match
        state, doing = match.trial.state, str(match.phase)
        if state.motion == "get_up":
            doing = "getting up"
        elif state.mode in ("playing", "fallen"):
            doing = "falling"
        elif state.task == "recover":
            doing = "catching itself"
        text = f"{match.t:.0f} s    goals: {match.result.goals}    {doing}"
        pen.rectangle((0, 0, _FINE * _SIZE[0], 26 * _FINE), _WHITE)
        pen.text((10 * _FINE, 4 * _FINE), text, _INK, self._font)
        when, impulse, direction = match.shove
        if match.t - when < _SHOVE_SHOWN:
            way = np.array((cos(direction), sin(direction), 0.0)) * 165.0 * _FINE / self._scale
            tail, tip = self._on_screen((trunk - 0.5 * way, trunk - 0.15 * way))
            pen.line((tail, tip), _RED, 4 * _FINE)
            pen.circle(tip, 6 * _FINE, _RED)
            pen.text((390 * _FINE, 4 * _FINE), f"shoved with {impulse:.1f} N·s", _RED, self._font)
