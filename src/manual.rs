//! Compiles and runs the Rust code in the README and in the pages under `docs/`. Their plans and
//! queries are run by `tests/purvey/manual.rs`.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {$(
        #[doc = include_str!(concat!("../", $path))]
        mod $name {}
    )*};
}

pages! {
    readme: "README.md",
    checkpoints: "docs/checkpoints.md",
    factories: "docs/factories.md",
    files: "docs/files.md",
    pipelines: "docs/pipelines.md",
    plan_files: "docs/plan-files.md",
    formats: "docs/formats.md",
    from_spark: "docs/from-spark.md",
    limits: "docs/limits.md",
    records: "docs/records.md",
    sql: "docs/sql.md",
    stream_sources: "docs/stream-sources.md",
    streams: "docs/streams.md",
    suppliers: "docs/suppliers.md",
    testing: "docs/testing.md",
    writing: "docs/writing.md",
}

#[cfg(feature = "kafka")]
pages! {
    kafka: "docs/kafka.md",
}

#[cfg(feature = "cluster")]
pages! {
    cluster: "docs/cluster.md",
}
