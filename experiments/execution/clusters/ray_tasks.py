"""The function and the actor that run on Ray's workers.

Both are defined within functions, so that Ray sends their code and not their names. They must work
even on a node without delab, so they may use nothing of it that they have not imported themselves.
For the same reason, what they send back is made of built-in types.
"""

from collections.abc import Callable
from typing import Any

# The name of the CPU, the pickled outcomes and whether messages were posted; or why a node refuses.
TaskAnswer = tuple[str, bytes, bool] | str
# The task's number, the index of its piece and the content; or the number, None and the node's id.
MailboxMessage = tuple[int, int | None, Any]


def task_function() -> Callable[..., TaskAnswer]:
    """Return the function that does one task on a worker."""

    def delab_runs(  # Ray names the worker's process after it
        driver_fingerprint: str,
        delab_folder: str | None,  # given if the worker is on the driver's machine
        command_id: str,
        packed_pieces: bytes,
        snapshot_references: dict[str, Any],
        time_limit: float | None,
        mailbox: Any,
        task_number: int,
    ) -> TaskAnswer:
        import functools
        import pickle
        import socket
        import sys

        import ray

        node_id = ray.get_runtime_context().get_node_id()
        last_post: list[Any] = []  # its reference, once there is one

        def refusal(reason: str) -> str:
            address = ray.util.get_node_ip_address()
            return f"the node {socket.gethostname()} ({address}, id {node_id[:8]}) {reason}"

        def post(piece: int, content: object) -> None:
            last_post[:] = [mailbox.post.remote(task_number, piece, content)]

        if not delab_folder:  # this node may be lost, and then the driver must know what was on it
            mailbox.post.remote(task_number, None, node_id)
        elif sys.path[0] != delab_folder:
            sys.path.insert(0, delab_folder)
        try:
            from de_core.errors import InputError
            from de_core.worker import node, task

            fingerprint = node.installation_fingerprint()
        except Exception as error:
            fingerprint = f"no usable delab ({error})"
        if fingerprint != driver_fingerprint:
            return refusal(f"has {fingerprint}, but this command has {driver_fingerprint}")
        fetchers = {
            token: functools.partial(ray.get, reference)
            for token, reference in snapshot_references.items()
        }
        try:
            outcomes = task.do_packed_task(command_id, packed_pieces, fetchers, time_limit, post)
        except InputError as error:
            return refusal(f"cannot be used: {error}")
        ray.get(last_post)  # a run's evaluations must arrive before its outcome
        # Ray would give each of the outcomes' many small arrays its own buffer, which is slow.
        return node.processor_name(), pickle.dumps(outcomes), bool(last_post)

    return delab_runs


def mailbox_class() -> type:
    """Return the class of the actor through which running tasks reach the driver."""

    class Mailbox:
        """Keeps the messages of tasks until the driver collects them."""

        def __init__(self) -> None:
            self._messages: list[MailboxMessage] = []

        def post(self, task_number: int, piece: int | None, content: object) -> None:
            self._messages.append((task_number, piece, content))

        def collect(self) -> list[MailboxMessage]:
            messages, self._messages = self._messages, []
            return messages

    return Mailbox
