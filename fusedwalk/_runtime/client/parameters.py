"""The part of the client that reads and changes parameters."""

from collections.abc import Mapping
from typing import Any

from fusedwalk._runtime.client.reading import Reading


class ParameterMethods(Reading):
    async def parameters(self) -> dict[str, Any]:
        """Read the parameters.

        Returns:
            Every parameter, in nested dictionaries.
        """
        return await self._call("GET", "/parameters")

    async def set_parameters(self, patch: Mapping[str, Any]) -> dict[str, Any]:
        """Change and save some parameters, all of them or none. They fade in over a second.

        Args:
            patch: New values, nested or by path, such as `{"feedback.enabled": False}`.

        Returns:
            Every parameter, after the change.

        Raises:
            RefusedError: A name is unknown or a value is out of range (422), or the saved file
                cannot be read (409).
        """
        return await self._call("PATCH", "/parameters", dict(patch))

    async def reset_parameters(self) -> dict[str, Any]:
        """Go back to the robot's defaults.

        Returns:
            Every parameter, after the change.
        """
        return await self._call("POST", "/parameters/reset")

    async def parameter_diff(self) -> dict[str, Any]:
        """Ask which parameters differ from the robot's defaults.

        Returns:
            The `value` and `default` of each, by its path.
        """
        return await self._call("GET", "/parameters/diff")

    async def outdated_parameters(self) -> dict[str, Any]:
        """Ask which parameters are still at an earlier default of a preset that was tuned anew.

        Returns:
            The `value` and the present `default` of each, by its path.
        """
        return await self._call("GET", "/parameters/outdated")

    async def upgrade_parameters(self) -> dict[str, Any]:
        """Take the preset's present defaults in place of earlier ones, and keep your own changes.

        Returns:
            Every parameter, after the change.
        """
        return await self._call("POST", "/parameters/upgrade")

    async def profiles(self) -> list[str]:
        """List the profiles, which are sets of parameters saved under a name.

        Returns:
            Their names.
        """
        return list((await self._call("GET", "/profiles"))["profiles"])

    async def save_profile(self, name: str, *, overwrite: bool = False) -> None:
        """Save the present parameters as a profile.

        Args:
            name: Up to 50 characters.
            overwrite: Replace a profile of that name.

        Raises:
            RefusedError: The name is taken, or there are too many profiles (409).
        """
        await self._call("POST", "/profiles/save", {"name": name, "overwrite": overwrite})

    async def load_profile(self, name: str) -> dict[str, Any]:
        """Replace every parameter with a profile's.

        Args:
            name: One of `profiles`.

        Returns:
            Every parameter, after the change.

        Raises:
            RefusedError: There is no such profile (404).
        """
        return await self._call("POST", "/profiles/load", {"name": name})

    async def delete_profile(self, name: str) -> None:
        """Delete a profile. The parameters in force stay.

        Args:
            name: One of `profiles`.

        Raises:
            RefusedError: There is no such profile (404).
        """
        await self._call("POST", "/profiles/delete", {"name": name})

    async def save_integral(self) -> dict[str, Any]:
        """Move the lean that the feedback's I term has learnt into the standing pose, and save it.

        Returns:
            Every parameter, after the change.
        """
        return await self._call("POST", "/gait/save-integral")
