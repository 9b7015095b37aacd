"""The least that a Python program on this wire can do: unpack each state and send it back."""

import msgpack
import zmq


def main() -> None:
    context = zmq.Context()
    states, replies = context.socket(zmq.SUB), context.socket(zmq.PUB)
    states.subscribe(b"state")
    print(*(s.bind_to_random_port("tcp://127.0.0.1") for s in (states, replies)), flush=True)
    while True:
        _, payload = states.recv_multipart()
        replies.send_multipart([b"estimate", msgpack.packb(msgpack.unpackb(payload))])


if __name__ == "__main__":
    main()
