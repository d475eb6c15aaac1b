"""Sends again the jobs whose message the broker lost, or that a dead runner held."""

from permway_worker.broker import Broker
from permway_worker.store.leases import Leases

# A job that waits while the queue is empty has most likely lost its message. Behind a full queue
# it most likely has not, and sending it often would only lengthen the queue.
_RESEND_SECONDS_IF_EMPTY = 3.0
_RESEND_SECONDS = 600.0


def sweep_once(leases: Leases, broker: Broker) -> None:
    leases.take_back_expired()
    waiting = broker.waiting()
    if waiting is not None:
        broker.send(leases.due(_RESEND_SECONDS if waiting else _RESEND_SECONDS_IF_EMPTY))
