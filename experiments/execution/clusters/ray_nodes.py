"""A Ray cluster's nodes as they come and go, and what they have room for."""

import math
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from types import ModuleType
from typing import TypedDict

from de_core.errors import InputError

_REFRESH_SECONDS = 1.0
_HEAD_TIMEOUT_SECONDS = 30.0
_ROUNDING_TOLERANCE = 1e-9


class HeadLostError(InputError):
    """The head of the cluster has not answered for too long."""

    def __init__(self) -> None:
        super().__init__(
            "the head of the Ray cluster no longer answers. What has finished is stored, and the "
            "same command goes on from there."
        )


class _NodeRecord(TypedDict):
    """The keys that we read from an entry of `ray.nodes()`."""

    NodeID: str
    NodeName: str
    NodeManagerAddress: str
    Alive: bool
    Resources: dict[str, float]


class RayNodes:
    """The latest list of a cluster's nodes, and their room for tasks that each reserve `needs`.

    A thread refreshes the list, because the request hangs for as long as the head is away.
    """

    def __init__(self, ray: ModuleType, needs: Mapping[str, float]) -> None:
        self._ray, self._needs = ray, needs
        self._nodes: list[_NodeRecord] = ray.nodes()
        self._asked_at = self._answered_at = time.monotonic()
        self._request: threading.Thread | None = None
        self.dead_ids = {node["NodeID"] for node in self._nodes if not node["Alive"]}

    def take_newly_dead(self) -> dict[str, str]:
        """Return, by id, the addresses of the nodes that have died since the last call.

        Raise HeadLostError if the head no longer answers.
        """
        self._refresh_if_due()
        newly_dead = {
            node["NodeID"]: node["NodeManagerAddress"]
            for node in self._nodes
            if not node["Alive"] and node["NodeID"] not in self.dead_ids
        }
        self.dead_ids.update(newly_dead)
        return newly_dead

    def _refresh_if_due(self) -> None:
        now = time.monotonic()
        if self._answered_at >= self._asked_at or not self._request:
            if now > self._answered_at + _REFRESH_SECONDS:
                self._asked_at = now
                self._start_request()
        elif now > self._asked_at + _HEAD_TIMEOUT_SECONDS:
            raise HeadLostError
        elif not self._request.is_alive():  # it failed; the timeout still counts from the first
            self._start_request()

    def _start_request(self) -> None:
        self._request = threading.Thread(target=self._fetch_nodes, daemon=True)
        self._request.start()

    def _fetch_nodes(self) -> None:
        with suppress(Exception):  # a failure counts as no answer
            self._nodes = self._ray.nodes()
            self._answered_at = time.monotonic()

    @property
    def slots(self) -> int:
        """The number of tasks that the living nodes can work on at once."""
        return sum(self._slots_of(node) for node in self._nodes if node["Alive"])

    @property
    def gpus(self) -> float:
        """The number of GPUs on the living nodes."""
        return sum(node["Resources"].get("GPU", 0) for node in self._nodes if node["Alive"])

    @property
    def usable_gpus(self) -> int:
        """The number of GPUs that the tasks can keep busy."""
        share = _gpu_share(self._needs.get("GPU", 0))
        in_use = [self._slots_of(node) * share for node in self._nodes if node["Alive"]]
        return sum(math.ceil(gpus - _ROUNDING_TOLERANCE) for gpus in in_use)

    @property
    def needs_text(self) -> str:
        """What a task reserves, as in "1 CPU and 0.5 GPU"."""
        return " and ".join(f"{need:g} {name}" for name, need in self._needs.items())

    def names_without_room(self) -> list[str]:
        """Return the names of the nodes that have CPUs, but no room for a task."""
        with_cpus = [node for node in self._nodes if node["Resources"].get("CPU")]
        return sorted(node["NodeName"] for node in with_cpus if not self._slots_of(node))

    def _slots_of(self, node: _NodeRecord) -> int:
        """Return for how many tasks the node's scarcest resource suffices."""
        tasks = []
        for name, need in self._needs.items():
            taken = _gpu_share(need) if name == "GPU" else need
            tasks.append(node["Resources"].get(name, 0) / taken)
        return math.floor(min(tasks) + _ROUNDING_TOLERANCE)


def _gpu_share(need: float) -> float:
    """Return how much of a GPU a task keeps from others, since none gets parts of two."""
    return 1 / math.floor(1 / need + _ROUNDING_TOLERANCE) if 0 < need < 1 else need
