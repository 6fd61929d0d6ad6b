"""Times Spark's Structured Streaming, in local mode and on loopback."""

import os
import time

from pyspark.sql import SparkSession

from protocol import Channel, Reply, Request

BID = "auction bigint, bidder bigint, price bigint, channel string, ts timestamp"


def windows(spark: SparkSession, request: Request) -> Reply:
    """Drains the bids into Parquet files. One batch for all files is Spark's quickest way."""
    bids = spark.readStream.schema(BID).json(request["input"]).withWatermark("ts", "5 seconds")
    bids.createOrReplaceTempView("bids")
    answer = spark.sql(f"""
        select window.start as window_start, auction, count(*) as bids, max(price) as highest
        from bids group by window(ts, '10 seconds', '{request["slide"]} seconds'), auction
    """)
    writer = answer.writeStream.format("parquet").trigger(availableNow=True)
    start = time.perf_counter()
    writer.start(request["output"], checkpointLocation=request["checkpoint"]).awaitTermination()
    return Reply([time.perf_counter() - start])


def epochs(spark: SparkSession, request: Request) -> Reply:
    """Runs a batch for each file, and gives the sum of all totals that came out."""
    reader = spark.readStream.schema(request["columns"]).option("maxFilesPerTrigger", 1)
    reader.json(request["input"]).createOrReplaceTempView("events")
    writer = spark.sql(request["query"]).writeStream.format("memory").queryName("updates")
    writer = writer.outputMode("update").trigger(availableNow=True)
    query = writer.start(checkpointLocation=request["checkpoint"])
    query.awaitTermination()
    seconds = [batch["durationMs"]["triggerExecution"] / 1000 for batch in query.recentProgress]
    return Reply(seconds, spark.sql("select sum(total) from updates").collect())


def main() -> None:
    channel = Channel()
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "6g",
        "spark.log.level": "ERROR",
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.shuffle.partitions": str(channel.threads),
        "spark.sql.streaming.numRecentProgressUpdates": "1000",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
    }
    builder = SparkSession.builder.master(f"local[{channel.threads}]")
    for key, value in settings.items():
        builder = builder.config(key, value)
    spark = builder.getOrCreate()
    works = {"windows": windows, "epochs": epochs}
    channel.serve(spark.version, lambda request: works[request["work"]](spark, request))
    spark.stop()


if __name__ == "__main__":
    main()
