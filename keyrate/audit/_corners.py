"""Whether given matrices are a mixture of a receiver's corners."""

from collections.abc import Sequence

import numpy as np

from keyrate.receiver import Receiver
from keyrate.refusals import KeyRateError


def covered(receiver: Receiver, matrices: Sequence[np.ndarray]) -> None:
    if len(matrices) != receiver.corners.shape[1]:
        raise KeyRateError(f"not verified: the receiver needs {receiver.corners.shape[1]} equally large matrices")
    if receiver.load(matrices) > 1:
        raise KeyRateError("not verified: the detectors are too efficient for these corners")
    values, vectors = np.linalg.eigh(np.sum(matrices, axis=0))
    seen = values > 1e-14 * values[-1]
    frame = vectors[:, seen] / np.sqrt(values[seen])
    shares = receiver.shares
    # Each row gives one corner's flag. A single corner leaves each detector its exact share.
    facets = np.linalg.inv(shares.T) if len(shares) > 1 else np.eye(len(matrices)) - shares.T
    for facet in facets:
        flag = np.tensordot(facet / np.abs(facet).max(), matrices, 1)
        if np.linalg.eigvalsh(frame.conj().T @ flag @ frame)[0] < -1e-9:
            raise KeyRateError("not verified: a mode lies outside the receiver's corners")
