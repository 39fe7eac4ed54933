"""Send tensors or samples to gr-nfirs and print its estimates, with pyzmq and NumPy alone.

    python plain_client.py Y.npy tcp://127.0.0.1:5555 --estimates tcp://127.0.0.1:5556

A .npy file holds tensors, (Q, Ta, P) or (soundings, Q, Ta, P). Any other file holds complex64
samples. This end connects, so the other end binds. docs/zmq.md describes the messages.
"""

import argparse
import json
import sys

import numpy as np
import zmq

MESSAGE_SAMPLES = 32768


def messages(path: str):
    if path.endswith(".npy"):
        tensors = np.load(path, mmap_mode="r")
        for tensor in tensors.reshape(-1, *tensors.shape[-3:]):
            yield tensor.astype("<c8").tobytes()
    else:
        with open(path, "rb") as file:
            while message := file.read(8 * MESSAGE_SAMPLES):
                yield message


def print_estimates(socket: zmq.Socket, quiet_ms: int) -> None:
    while socket.poll(quiet_ms):
        print(json.dumps(socket.recv_json()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", help="tensors (.npy) or raw complex64 samples")
    parser.add_argument("address", help="the PULL socket that takes them")
    parser.add_argument("--estimates", metavar="ADDRESS", help="the PUSH socket of JSON estimates")
    parser.add_argument("--timeout-s", type=float, default=10, help="the longest wait for the peer")
    arguments = parser.parse_args()
    timeout_ms = round(1000 * arguments.timeout_s)

    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        if arguments.estimates:
            pull.connect(arguments.estimates)
        with context.socket(zmq.PUSH) as push:
            push.immediate = 1  # wait for the peer, rather than queue for nobody
            push.sndtimeo = push.linger = timeout_ms
            push.connect(arguments.address)
            try:
                for message in messages(arguments.file):
                    push.send(message)
                    print_estimates(pull, 0)
            except zmq.Again:
                sys.exit(f"nobody takes messages at {arguments.address}")
        if arguments.estimates:
            print_estimates(pull, timeout_ms)


if __name__ == "__main__":
    main()
