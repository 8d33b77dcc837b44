"""Counts the words of film titles with Spark: reads one table, and bulk-writes sums to another.

pip install "./python[spark]" && npm run build && python examples/word_count.py [--url URL]
"""

import argparse
import json
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from pyspark.sql import SparkSession

import cumulo
import cumulo.spark

REPOSITORY = Path(__file__).parents[1]
TITLES, COUNTS = "example_titles", "example_word_counts"


def count_words(spark: SparkSession, login: dict[str, str], client: cumulo.Client) -> None:
    for table in {TITLES, COUNTS}.intersection(client.tables.list()):
        client.tables.delete(table)
    client.tables.create(TITLES, splits=["1600"])
    movies = json.loads((REPOSITORY / "node_modules/vega-datasets/data/movies.json").read_bytes())
    client.write(
        TITLES,
        (cumulo.Mutation(f"{n:04}").put("title", "", str(movie["Title"] or "")) for n, movie in enumerate(movies)),
    )

    # With a summing combiner, a later job could add its counts to these.
    client.tables.create(COUNTS, splits=["m"])
    summing = {"priority": 10, "name": "sum", "type": "SummingCombiner", "options": {"all": "true", "type": "STRING"}}
    client.call("tables.attachIterator", table=COUNTS, iterator=summing, scopes=["scan", "minc", "majc"])

    titles = spark.read.format("cumulo").schema("value string").options(**login, table=TITLES).load()
    words = titles.selectExpr("explode(regexp_extract_all(lower(value), '[a-z0-9]+', 0)) AS row")
    counts = words.groupBy("row").count().selectExpr("row", "string(count) AS value")
    by_tablet = cumulo.spark.partition_by_tablet(counts, client.tables.list_splits(COUNTS))
    by_tablet.write.format("cumulo").options(**login, table=COUNTS, bulk="true").mode("append").save()

    for entry in sorted(client.scan(COUNTS), key=lambda entry: -int(entry.value))[:5]:
        print(entry.row.decode(), entry.value.decode())


@contextmanager
def temporary_instance() -> Iterator[dict[str, str]]:
    password = secrets.token_hex()
    with tempfile.TemporaryDirectory() as folder:
        command = ["node", str(REPOSITORY / "dist/cli/main.js"), "start", "--data", folder, "--port", "0"]
        environment = {**os.environ, "CUMULO_PASSWORD": password}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as instance:
            try:
                ready = instance.stdout and instance.stdout.readline()
                if not ready:
                    sys.exit("The instance did not start. Has `npm run build` been run?")
                yield {"url": ready.split()[-1], "user": "root", "password": password}
            finally:
                instance.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--url", help="an instance to use, as CUMULO_USER with CUMULO_PASSWORD (default: a temporary one)"
    )
    url = parser.parse_args().url
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    given = {"url": url, "user": os.environ.get("CUMULO_USER", ""), "password": os.environ.get("CUMULO_PASSWORD", "")}
    with (
        nullcontext(given) if url else temporary_instance() as login,
        cumulo.connect(login["url"], user=login["user"], password=login["password"]) as client,
    ):
        spark = SparkSession.builder.config("spark.ui.enabled", "false").getOrCreate()
        cumulo.spark.register(spark)
        count_words(spark, login, client)


if __name__ == "__main__":
    main()
