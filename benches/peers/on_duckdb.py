"""Times SQL on DuckDB, in memory."""

import time

import duckdb

from protocol import Channel, Reply, Request


def main() -> None:
    channel = Channel()
    database = duckdb.connect(
        config={"threads": channel.threads, "autoinstall_known_extensions": False}
    )
    database.execute("set enable_progress_bar = false")

    def answer(request: Request) -> Reply:
        """Gives the rows of `timed`, or those of `after` if there is such a query."""
        for statement in request["before"]:
            database.execute(statement)
        start = time.perf_counter()
        rows = database.execute(request["timed"]).fetchall()
        seconds = time.perf_counter() - start
        if "after" in request:
            rows = database.execute(request["after"]).fetchall()
        return Reply([seconds], rows)

    channel.serve(duckdb.__version__, answer)


if __name__ == "__main__":
    main()
