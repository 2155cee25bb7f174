"""Submits job.toml with the policies in policies.csv, and prints the result.

It is written from the protos alone. Its argument is the coordinator's HOST:PORT.
"""

import csv
import json
import sys
from pathlib import Path

import grpc

from tailnest.v1 import coordinator_pb2 as messages
from tailnest.v1.coordinator_pb2_grpc import CoordinatorStub

authority, key, certificate, token = (
    Path("credentials", name).read_bytes()
    for name in ("ca.pem", "client.key", "client.pem", "token")
)
credentials = grpc.composite_channel_credentials(
    grpc.ssl_channel_credentials(authority, key, certificate),
    grpc.access_token_call_credentials(token.decode().strip()),
)
coordinator = CoordinatorStub(grpc.secure_channel(sys.argv[1], credentials))

with open("policies.csv", newline="") as file:
    policies = [
        {name: cell if name == "product" else float(cell) for name, cell in row.items()}
        for row in csv.DictReader(file)
    ]
chunk = "".join(json.dumps(policy) + "\n" for policy in policies).encode()
sha256 = coordinator.PutInput(messages.Input(data=chunk)).sha256

text = Path("job.toml").read_text() + f'policies = {{ chunks = ["{sha256}"] }}\n'
job = coordinator.Submit(messages.SubmitRequest(job=text))
*_, last = coordinator.Watch(messages.JobRequest(id=job.id))
if last.state != messages.JOB_STATE_DONE:
    sys.exit(last.error)
parts = coordinator.Fetch(messages.FetchRequest(id=job.id, names=["result.json"]))
print(b"".join(part.data for part in parts).decode())
