"""A Ray cluster's nodes as they come and go, and what they have room for."""

import math
import threading
import time
from collections.abc import Mapping
from typing import Any

from de_core.errors import InputError

_LOOK_SECONDS, _SILENT_SECONDS = 1.0, 30.0


class HeadLost(InputError):
    def __init__(self) -> None:
        super().__init__(
            "the head of the Ray cluster no longer answers. What has finished is stored, and the "
            "same command goes on from there."
        )


class Nodes:
    """They are asked for in a thread, as the question hangs for as long as the head is away."""

    def __init__(self, ray: Any, needs: Mapping[str, float]) -> None:
        self._ray, self._needs = ray, needs
        self._nodes, self._heard = ray.nodes(), time.monotonic()
        self._asking: threading.Thread | None = None
        self._asked = self._heard
        self.dead = {node["NodeID"] for node in self._nodes if not node["Alive"]}

    def _ask(self) -> None:
        try:
            self._nodes, self._heard = self._ray.nodes(), time.monotonic()
        except Exception:  # silence is what counts
            return

    def newly_dead(self) -> dict[str, str]:
        """The names by id of those that have died since this was last called."""
        now = time.monotonic()
        if self._heard >= self._asked or not self._asking:
            if now > self._heard + _LOOK_SECONDS:
                self._asked = now
                self._start_asking()
        elif now > self._asked + _SILENT_SECONDS:
            raise HeadLost
        elif not self._asking.is_alive():
            self._start_asking()
        died = [node for node in self._nodes if not (node["Alive"] or node["NodeID"] in self.dead)]
        self.dead.update(node["NodeID"] for node in died)
        return {node["NodeID"]: node["NodeManagerAddress"] for node in died}

    def _start_asking(self) -> None:
        self._asking = threading.Thread(target=self._ask, daemon=True)
        self._asking.start()

    @property
    def slots(self) -> int:
        """How many tasks they can work on at once."""
        return sum(self._room(node["Resources"]) for node in self._nodes if node["Alive"])

    @property
    def gpus(self) -> float:
        return sum(node["Resources"].get("GPU", 0) for node in self._nodes if node["Alive"])

    @property
    def usable_gpus(self) -> int:
        """How many of their GPUs the tasks can keep busy."""
        rooms = [self._room(node["Resources"]) for node in self._nodes if node["Alive"]]
        need = self._needs.get("GPU", 0)
        return sum(math.ceil(room * _gpu_share(need) - 1e-9) for room in rooms)

    def too_small(self) -> list[str]:
        """Return the names of those that have CPUs, but no room for a task."""
        with_cpus = [node for node in self._nodes if node["Resources"].get("CPU")]
        return sorted(node["NodeName"] for node in with_cpus if not self._room(node["Resources"]))

    def _room(self, resources: Mapping[str, float]) -> int:
        return min(
            math.floor(
                resources.get(name, 0) / (_gpu_share(need) if name == "GPU" else need) + 1e-9
            )
            for name, need in self._needs.items()
        )

    @property
    def needs(self) -> str:
        return " and ".join(f"{need:g} {name}" for name, need in self._needs.items())


def _gpu_share(need: float) -> float:
    """Return how much of a GPU a task keeps from others, since none gets parts of two."""
    return 1 / math.floor(1 / need + 1e-9) if 0 < need < 1 else need
