"""Times Flink's SQL in streaming mode, on a cluster inside one JVM and on loopback."""

import os

from pyflink.common import Configuration
from pyflink.table import EnvironmentSettings, TableEnvironment
from pyflink.version import __version__

from protocol import Channel, Reply, Request

ADDRESSES = [
    "jobmanager.bind-host",
    "jobmanager.rpc.address",
    "rest.address",
    "rest.bind-address",
    "taskmanager.bind-host",
    "taskmanager.host",
]


def environment(threads: int, checkpoint: str) -> TableEnvironment:
    settings = dict.fromkeys(ADDRESSES, "127.0.0.1") | {
        "execution.checkpointing.dir": f"file://{checkpoint}",
        "execution.checkpointing.interval": "10s",
        "parallelism.default": str(threads),
        "pipeline.object-reuse": "true",
        "table.local-time-zone": "UTC",
        "web.cancel.enable": "false",
        "web.submit.enable": "false",
    }
    configuration = Configuration()
    for key, value in settings.items():
        configuration.set_string(key, value)
    builder = EnvironmentSettings.new_instance().in_streaming_mode()
    return TableEnvironment.create(builder.with_configuration(configuration).build())


def windows(threads: int, request: Request) -> Reply:
    """Drains the bids into CSV files, as the package from PyPI cannot write Parquet."""
    flink = environment(threads, request["checkpoint"])
    # Flink takes the files in any order, so with a short delay it would drop most bids as late.
    flink.execute_sql(f"""
        create table bids (
            auction bigint, bidder bigint, price bigint, channel string, ts timestamp_ltz(3),
            watermark for ts as ts - interval '1' hour
        ) with (
            'connector' = 'filesystem', 'path' = '{request["input"]}',
            'format' = 'json', 'json.timestamp-format.standard' = 'ISO-8601'
        )
    """)
    flink.execute_sql(f"""
        create table answer (window_start timestamp(3), auction bigint, bids bigint, highest bigint)
        with ('connector' = 'filesystem', 'path' = '{request["output"]}', 'format' = 'csv')
    """)
    size, slide = "interval '10' second", f"interval '{request['slide']}' second"
    function, lengths = ("tumble", size) if slide == size else ("hop", f"{slide}, {size}")
    job = flink.execute_sql(f"""
        insert into answer select window_start, auction, count(*), max(price)
        from table({function}(table bids, descriptor(ts), {lengths}))
        group by window_start, window_end, auction
    """).get_job_client()
    if job is None:
        raise RuntimeError("Flink started no job")
    # The job's own time, without that of starting the cluster.
    return Reply([job.get_job_execution_result().result().get_net_runtime() / 1000])


def main() -> None:
    channel = Channel()
    os.environ["JVM_ARGS"] = "-Xmx6g"
    channel.serve(__version__, lambda request: windows(channel.threads, request))


if __name__ == "__main__":
    main()
