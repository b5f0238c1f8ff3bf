"""The bridge to ROS 2."""

from typing import Annotated

import typer

from fusedwalk._cli._app import TokenOption, UrlOption, app
from fusedwalk._cli.drive import connect
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.settings import DEFAULT_URL


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def ros(
    context: typer.Context,
    url: UrlOption = DEFAULT_URL,
    token: TokenOption = None,
    ros_args: Annotated[
        bool,
        typer.Option("--ros-args", help="What follows is for ROS, such as -r __ns:=/robot1."),
    ] = False,
) -> None:
    """Connect a running robot to ROS 2, until Ctrl-C."""
    if context.args and not ros_args:
        raise FusedwalkError(f"no option {context.args[0]!r:.60}; put ROS's own after --ros-args")
    try:
        from fusedwalk._runtime.ros import node
    except ImportError as error:
        raise FusedwalkError(
            f"ROS 2 cannot be loaded ({error}); source its setup.bash, and install fusedwalk for "
            "the Python that ROS uses, as docs/ros.md describes"
        ) from None
    with connect(url, token) as client:
        node.run(client, ["--ros-args", *context.args])
