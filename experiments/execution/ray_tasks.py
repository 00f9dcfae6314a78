"""What runs on Ray's workers. Both are defined within functions so that they travel by value: they
must work even where delab is missing."""

from typing import Any


def task_function() -> Any:
    def delab_runs(
        expected: str,
        home: str | None,
        command: str,
        runs: bytes,
        stored: Any,
        limit: float | None,
        mailbox: Any,
        number: int,
    ) -> Any:
        import functools
        import pickle
        import socket
        import sys

        import ray

        node_id, posted = ray.get_runtime_context().get_node_id(), list[Any]()

        def refusal(reason: str) -> str:
            node = f"{socket.gethostname()} ({ray.util.get_node_ip_address()}"
            return f"the node {node}, id {node_id[:8]}) {reason}"

        def post(index: int, evaluations: Any) -> None:
            posted[:] = [mailbox.post.remote(number, index, evaluations)]

        if not home:  # another machine may be lost, and then the driver must know what was on it
            mailbox.post.remote(number, None, node_id)
        elif sys.path[0] != home:
            sys.path.insert(0, home)
        try:
            from de_core.errors import InputError
            from de_core.worker import node, task

            found = node.fingerprint()
        except Exception as error:
            found = f"no usable delab ({error})"
        if found != expected:
            return refusal(f"has {found}, but this command has {expected}")
        fetchers = {token: functools.partial(ray.get, ref) for token, ref in stored.items()}
        try:
            outcomes = task.work(command, runs, fetchers, limit, post)
        except InputError as error:
            return refusal(f"cannot be used: {error}")
        ray.get(posted)  # a run's evaluations must arrive before it does
        # Ray would give each of their many small arrays a buffer of its own, which is slow.
        return node.processor(), pickle.dumps(outcomes), bool(posted)

    return delab_runs


def mailbox_class() -> Any:
    class Mailbox:
        """For what a task has to say before it returns."""

        def __init__(self) -> None:
            self._letters: list[Any] = []

        def post(self, *letter: Any) -> None:
            self._letters.append(letter)

        def collect(self) -> list[Any]:
            letters, self._letters = self._letters, []
            return letters

    return Mailbox
