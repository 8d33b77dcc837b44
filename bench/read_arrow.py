"""The Python side of python.ts. For each table named on standard input, streams it and prints one line of JSON."""

import json
import sys
import time

import pyarrow.compute as pc

import cumulo

with cumulo.connect() as client:
    for line in sys.stdin:
        started = time.perf_counter()
        count = 0
        for batch in client.scan(line.strip()).batches():
            count += pc.call_function("binary_length", [batch["value"]]).cast("bool").true_count
        print(json.dumps({"count": count, "seconds": time.perf_counter() - started}), flush=True)
