"""Run by python.ts. For each table and concurrency on standard input, streams the table and prints one line of JSON."""

import json
import sys
import time

import pyarrow.compute as pc

import cumulo

with cumulo.connect() as client:
    for line in sys.stdin:
        table, concurrency = line.split()
        started = time.perf_counter()
        count = 0
        for batch in client.scan(table, concurrency=int(concurrency)).batches():
            count += pc.call_function("binary_length", [batch["value"]]).cast("bool").true_count
        print(json.dumps({"count": count, "seconds": time.perf_counter() - started}), flush=True)
