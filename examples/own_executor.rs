//! A function and a closure of your own on a cluster. One program is both executor and client.
//!
//! ```sh
//! cargo run --all-features --example own_executor                # on a cluster in this process
//!
//! purvey scheduler &
//! cargo run --all-features --example own_executor -- executor df://127.0.0.1:50050 &
//! cargo run --all-features --example own_executor -- client df://127.0.0.1:50050
//! ```

use std::sync::Arc;

use purvey::Closure;
use purvey::arrow::array::{AsArray, Int64Array};
use purvey::arrow::datatypes::DataType;
use purvey::cluster::{Executor, ExecutorBuilder, InProcess};
use purvey::datafusion::logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf};
use purvey::prelude::*;

fn words() -> Closure<String, String> {
    Closure::flat_map("words", |line: String| {
        line.split_whitespace().map(str::to_lowercase).collect::<Vec<_>>()
    })
}

fn vowels() -> ScalarUDF {
    let count = |word: &str| word.matches(['a', 'e', 'i', 'o', 'u']).count() as i64;
    let body = Arc::new(move |arguments: &[ColumnarValue]| {
        let words = ColumnarValue::values_to_arrays(arguments)?.remove(0);
        let counts: Int64Array =
            words.as_string::<i32>().iter().map(|word| word.map(count)).collect();
        Ok(ColumnarValue::Array(Arc::new(counts)))
    });
    create_udf("vowels", vec![DataType::Utf8], DataType::Int64, Volatility::Immutable, body)
}

/// A plan carries only the names, so each executor is given the code.
fn executor() -> ExecutorBuilder {
    Executor::builder().closure(&words()).function(vowels())
}

async fn client(url: &str) -> Result<()> {
    let session = Session::builder().cluster(url).build()?;
    let lines = Inline::new(["The quick brown fox", "jumps over the lazy dog"].map(String::from));
    let query =
        "select vowels(value) as vowels, count(*) as words from words group by 1 order by 1";
    let counts = Sql::new(["words"], query).function(vowels());
    lines.transform(words()).transform(counts).show(&session).await
}

#[tokio::main]
async fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => client(InProcess::start(2, executor()).await?.url()).await,
        ["client", url] => client(url).await,
        ["executor", url] => {
            let executor = executor().join(url).await?;
            tokio::signal::ctrl_c().await?;
            executor.stop().await;
            Ok(())
        }
        _ => Err(purvey::Error::plan("give no arguments, `executor URL` or `client URL`")),
    }
}
